from pathlib import Path

import numpy as np
import pytest

from msaf_deep import Analysis, Section


@pytest.fixture(scope="session")
def song(tmp_path_factory, write_song):
    """Twelve seconds, ABAB."""
    path = tmp_path_factory.mktemp("song") / "song.wav"
    write_song(path, "ABAB", 3)
    return path


@pytest.fixture(scope="session")
def make_analysis(song):
    """An analysis of `song` with known contents, whatever the networks would say."""

    def level(times, labels, functions):
        rows = zip(times, times[1:], labels, functions, strict=False)
        return tuple(Section(*row, confidence=0.75) for row in rows)

    def make(audio=song, sr=None, labels="ABAB", **changes):
        functions = ["verse", "chorus"] * 4
        fields = {
            "file": str(audio) if isinstance(audio, Path) else None,
            "duration": 12.0,
            "levels": (
                level([0.0, 6.0, 12.0], "AA", functions),
                level([0.0, 3.0, 6.0, 9.0, 12.0], labels, functions),
                level([1.5 * n for n in range(9)], "ABCDEFGH", functions),
            ),
            "main_level": 1,
            "beats": np.arange(24) / 2,
            "beat_positions": np.arange(24) % 4 + 1,
            "curve": np.array([0.0, 0.75, 0.25]),
            "curve_times": np.array([0.0, 3.0, 12.0]),
            "similarity": np.array([[1, -1, 0], [-1, 1, 1], [0, 1, 1]], np.float32),
            "pipeline": {"boundaries_id": "deep", "labels_id": "deep", "feature": None},
            "_audio": (audio, sr),
        }
        return Analysis(**fields | changes)

    return make


@pytest.fixture
def show(browser, tmp_path):
    """Opens an analysis offline; any script error or outside request fails the test."""
    contexts, errors, requests = [], [], []

    def show(analysis, phone=False, **options):
        device = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
        contexts.append(browser.new_context(offline=True, **device if phone else {}))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url[:200]))
        page.goto(analysis.save(tmp_path / "page.html", overwrite=True, **options).as_uri())
        page.wait_for_function("audio.readyState >= 2")
        return page

    yield show
    for context in contexts:
        context.close()
    assert not errors
    assert all(url.startswith(("blob:", "data:", tmp_path.as_uri())) for url in requests)

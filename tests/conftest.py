"""Isolation from the user's cache and settings, and the songs that tests share."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, settings
from scipy.signal import lfilter

from msaf_deep import MsafDeepError, register_feature
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.algorithms.table import ALGORITHMS
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.timeline import Beats
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.features.table import FEATURES

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

RATE, BEAT_SECONDS = 22050, 0.5
# Each letter's chords (roots as MIDI pitches), strength of overtones, and level of drums.
PARTS = {
    "A": ((48, 53, 55, 48), 0.2, 0.15),
    "B": ((61, 58, 63, 56), 0.8, 0.6),
    "C": ((71, 76, 66, 69), 0.05, 0.3),
}
FORMANTS = [(730, 1090, 2440), (270, 2290, 3010), (530, 1840, 2480), (570, 840, 2410)]


def pytest_addoption(parser):
    parser.addoption("--renew", action="store_true", help="write the goldens and docs/api.md anew")


@pytest.fixture(autouse=True, scope="session")
def _no_user_settings(tmp_path_factory):
    """Fixtures that outlive one test get a cache of their own too."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("MSAF_DEEP_")]:
            patch.delenv(name)
        patch.setenv("MSAF_DEEP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Outside `tmp_path`, so that a test can check that nothing was written there."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("MSAF_DEEP_CACHE", str(folder))
    return folder


@pytest.fixture(autouse=True)
def _no_methods_left_behind():
    yield
    host = sys.modules.get("msaf")
    for table in (FEATURES, ALGORITHMS):
        for name in [name for name, record in table.items() if record.is_users]:
            del table[name]
            if host:
                host.features_registry.pop(name, None)
                vars(host.algorithms).pop(name, None)
                host.algorithms.__all__[:] = [n for n in host.algorithms.__all__ if n != name]


@pytest.fixture(scope="session")
def outside_data():
    if not os.environ.get("MSAF_TEST_DATA"):
        pytest.skip("needs the outside data that MSAF_TEST_DATA names; see docs/architecture.md")
    return Path(os.environ["MSAF_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def hub_feature():
    """`hub_feature(name, model)` registers it, or skips the test if the hub does not give it."""

    def register(name, model):
        pytest.importorskip("transformers")
        try:
            register_feature(name, f"hf:{model}")
        except MsafDeepError as error:
            pytest.skip(f"needs the hub: {error}")

    return register


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture(scope="session")
def write_song():
    """`write_song(path, form="ABAB", seconds=8, seed=0)` returns the song's Reference.

    Each letter lasts `seconds`, at 120 beats per minute.
    """
    return _write_song


@pytest.fixture(scope="session")
def write_collection():
    """`write_collection(folder, forms, seconds)` writes audio/song<i>.wav with references."""

    def write(folder, forms=("ABAB", "ABCA", "BACB"), seconds=8):
        for index, form in enumerate(forms):
            reference = _write_song(folder / "audio" / f"song{index}.wav", form, seconds, index)
            write_reference(folder / "references" / f"song{index}.jams", reference)
        return folder

    return write


@pytest.fixture(scope="session")
def singing():
    """`singing(seconds)` gives the samples of a synthetic voice."""
    return _singing


def _singing(seconds, seed=0):
    """A source-filter voice: a new note and vowel every 0.25 s, with scoops and a hiss between."""
    rng, age, notes = np.random.default_rng(seed), np.arange(RATE // 4 + 1) / RATE, []
    for _ in range(4 * seconds):
        pitch = rng.choice([0, 2, 4, 7]) - 2 * np.exp(-age / 0.05) + 0.4 * np.sin(35 * age)
        note = np.cumsum(200 * 2 ** (pitch / 12) / RATE) % 1 - 0.5
        for hertz in FORMANTS[rng.integers(len(FORMANTS))]:
            note = lfilter([1], [1, -1.97 * np.cos(2 * np.pi * hertz / RATE), 0.985**2], note)
        note = np.diff(note, prepend=0) * np.sin(np.pi * age * 4) ** 0.5
        notes.append(note / note.std() + 0.1 * rng.normal(size=len(age)) * (age < 0.04))
    return np.concatenate(notes)[: seconds * RATE]


def _write_song(path, form="ABAB", seconds=8, seed=0):
    rng, per_section = np.random.default_rng(seed), round(seconds / BEAT_SECONDS)
    audio = np.concatenate([_beat(part, i, rng) for part in form for i in range(per_section)])
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.8 * audio / np.abs(audio).max(), RATE)
    beats = np.arange(len(form) * per_section)
    sections = Segmentation(np.arange(len(form) + 1) * per_section * BEAT_SECONDS, tuple(form))
    return Reference(
        len(audio) / RATE, (Annotation(sections),), Beats(beats * BEAT_SECONDS, beats % 4 + 1)
    )


def _beat(part, index, rng):
    roots, overtones, drums = PARTS[part]
    time = np.arange(round(BEAT_SECONDS * RATE)) / RATE
    hertz = 440 * 2 ** ((roots[index // 4 % 4] + np.array([[-12], [0], [4], [7]]) - 69) / 12)
    chord = sum(overtones**n * np.sin(2 * np.pi * (n + 1) * hertz * time).sum(0) for n in range(4))
    kick = np.sin(2 * np.pi * 60 * time) * (2, 0, 1, 0)[index % 4]
    hit = (kick + rng.normal(size=len(time))) * np.exp(-30 * time)
    return 0.1 * rng.uniform(0.8, 1) * chord * np.exp(-2 * time) + drums * hit


@pytest.fixture(scope="module")
def demo():
    """The demo song's samples, at 22,050 Hz."""
    return Recording(DEMO_SONG).samples(22050)

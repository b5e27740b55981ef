"""Everything that we write, we read: through `Analysis.load` and through `import`."""

import shutil
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import Analysis, MsafDeepError, Section
from msaf_deep.algorithms.structure import FUNCTIONS
from msaf_deep.cli.main import main
from msaf_deep.datasets.references import read_reference

# What each suffix holds besides the labels, and to how many seconds it keeps a time.
HOLDS = {
    "json": ("function confidence levels beats corrected", 0),
    "jams": ("function confidence levels beats corrected", 1e-9),
    "lab": ("corrected", 1e-6),
    "txt": ("function", 1e-6),
    "csv": ("function confidence", 1e-6),
    "mid": ("function", 1e-3),
    "cue": ("function", 1 / 150),
    "ffmetadata": ("function", 5e-4),
}
ODD = ["pre chorus", "7", "B'", "=1+1", "a, b; c", "#1", "Überleitung", "サビ", "x\\", "[CHAPTER]"]
NAMES = st.sampled_from(["A", "B", "AB", *ODD])
PARTS = st.tuples(
    st.floats(0.5, 100),
    NAMES,
    st.sampled_from([None, *FUNCTIONS, "guitar solo"]),
    st.none() | st.integers(0, 1000).map(lambda n: n / 1000),
)


def described(sections, holds):
    fields = [name for name in ("function", "confidence") if name in holds]
    return [(s.label, *(getattr(s, name) for name in fields)) for s in sections]


@pytest.mark.parametrize("suffix", HOLDS)
@settings(max_examples=25)
@given(st.lists(PARTS, min_size=1, max_size=6), st.booleans())
def test_a_format_returns_with_all_that_it_holds(
    make_analysis, tmp_path_factory, suffix, parts, corrected
):
    times = np.cumsum([0, *(part[0] for part in parts)]).tolist()
    level = tuple(Section(*s, *part[1:]) for s, part in zip(pairwise(times), parts, strict=True))
    halves = [(s.start, (s.start + s.end) / 2, s.end) for s in level]
    finer = tuple(Section(*it[n : n + 2], "XY"[n]) for it in halves for n in (0, 1))
    beats = np.arange(0.2, times[-1], 0.7)
    analysis = make_analysis(
        file=None,
        duration=times[-1],
        levels=(level, level, finer),
        beats=beats,
        beat_positions=np.arange(len(beats)) % 3 + 1,
        corrected=corrected,
    )
    folder, (holds, seconds) = tmp_path_factory.mktemp("trip"), HOLDS[suffix]
    path = analysis.save(folder / "saved" / f"song.{suffix}")
    assert main(["import", str(path.parent), str(folder / "collection")]) == 0
    imported = folder / "collection" / "references" / "song.jams"
    assert len(read_reference(imported).annotators) == 1
    for loaded in map(Analysis.load, (path, imported)):
        assert loaded.boundaries == pytest.approx(times, abs=seconds + 1e-9)
        assert described(loaded.sections, holds) == described(level, holds)
        assert loaded.corrected == (corrected and "corrected" in holds)
        if "levels" in holds:
            assert [[s.label for s in it] for it in loaded.levels] == [
                [s.label for s in it] for it in analysis.levels
            ]
        if "beats" in holds:
            assert loaded.beats.tolist() == beats.tolist()
            assert loaded.bars.tolist() == analysis.bars.tolist()


def test_midi_returns_with_its_beats_and_jams_with_its_pipeline(make_analysis, tmp_path):
    analysis = make_analysis(beat_positions=np.array([3, 4, *[1, 2, 3] * 2, *[1, 2, 3, 4] * 4]))
    loaded = Analysis.load(analysis.save(tmp_path / "song.mid"))
    assert loaded.beats == pytest.approx(analysis.beats)
    assert loaded.bars == pytest.approx([0, *analysis.bars])  # MIDI has no upbeat
    pipeline = Analysis.load(analysis.save(tmp_path / "song.jams")).pipeline
    assert pipeline.items() >= analysis.pipeline.items()


@pytest.mark.parametrize("suffix", ["cue", "ffmetadata"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_markers_are_read_as_an_editor_saves_them(make_analysis, tmp_path, suffix, line_end):
    path = make_analysis().save(tmp_path / f"song.{suffix}")
    path.write_text(path.read_text().replace(" ", "\xa0"), "utf-16", newline=line_end)
    assert described(Analysis.load(path).sections, "function")[1] == ("B", "chorus")


def test_several_forms_of_one_result_import_as_one_song(make_analysis, tmp_path):
    for suffix in ("json", "mid", "cue", "ffmetadata"):
        make_analysis().save(tmp_path / "saved" / f"song.{suffix}")
    assert main(["import", str(tmp_path / "saved"), str(tmp_path / "collection")]) == 0
    assert len(Analysis.load(tmp_path / "collection" / "references" / "song.jams").levels) == 3


def test_a_reference_finds_its_audio_and_is_made_to_cover_it(song, tmp_path):
    for folder in ("audio", "references"):
        (tmp_path / folder).mkdir()
    shutil.copy(song, tmp_path / "audio")
    (path := tmp_path / "references" / "song.lab").write_text("1 6 first\n6 10 second\n")
    loaded = Analysis.load(path)
    assert loaded.boundaries.tolist() == [0, 1, 6, 10, 12]
    assert loaded.labels == ("unlabelled", "first", "second", "unlabelled")
    assert loaded.save(tmp_path / "page.html").stat().st_size


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("song.mid", "MThd", "not a MIDI file"),
        ("song.cue", "TRACK 01 AUDIO\nINDEX 01 00:00:00", "needs its audio"),
        ("song.cue", "REM DURATION 9\nTRACK 01 AUDIO\nINDEX 01 1.5", "expected INDEX 01"),
        ("song.cue", 'FILE "a" WAVE\nTRACK 01 AUDIO\nFILE "b" WAVE', "several audio files"),
        ("song.ffmetadata", "[CHAPTER]\nSTART=0", "chapter 1: expected"),
        ("song.ffmetadata", ";FFMETADATA1\ntitle=x", "no markers"),
    ],
)
def test_damaged_markers_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(MsafDeepError, match=f"{name}.*{message}"):
        Analysis.load(tmp_path / name)

"""MIDI, cue sheets, chapters, audio pieces and previews, checked with other programs."""

import json
import subprocess
from dataclasses import replace
from itertools import accumulate, pairwise

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import Analysis, MsafDeepError, Section

LABELS = ["A", 'x=1;#"y"\\', "../歌\n[CHAPTER]", "con"]
MARKERS = ["A verse", 'x=1;#"y"\\ | chorus', "../歌?[CHAPTER] | verse", "con | chorus"]


def timed(path, kind):
    """(seconds, tick, message) for each message of one kind."""
    file = mido.MidiFile(path, charset="utf-8")
    seconds, ticks = (accumulate(m.time for m in each) for each in (file, file.tracks[0]))
    return [row for row in zip(seconds, ticks, file.tracks[0], strict=True) if row[2].type == kind]


def test_ffmpeg_reads_the_chapters(make_analysis, song, tmp_path):
    chapters = make_analysis(labels=LABELS).save(tmp_path / "song.ffmetadata")
    merge = ["ffmpeg", "-v", "error", "-i", song, "-i", chapters, "-map_chapters", "1"]
    subprocess.run([*merge, "-c", "copy", tmp_path / "song.mka"], check=True)
    probe = ["ffprobe", "-v", "error", "-show_chapters", "-of", "json", tmp_path / "song.mka"]
    found = json.loads(subprocess.check_output(probe))["chapters"]
    spans = [(float(it["start_time"]), float(it["end_time"])) for it in found]
    assert spans == list(pairwise([0, 3, 6, 9, 12]))
    assert [it["tags"]["title"] for it in found] == MARKERS


def test_midi_has_the_markers_the_tempo_and_each_change_of_metre(make_analysis, tmp_path):
    positions = np.array([3, 4, 1, 2, 3, 4, 1, 2, 3, 4, *[1, 2, 3] * 4, 1, 2])
    path = make_analysis(labels=LABELS, beat_positions=positions).save(tmp_path / "song.mid")
    assert [(t, m.text) for t, _, m in timed(path, "marker")] == list(
        zip([0, 3, 6, 9], MARKERS, strict=True)
    )
    assert {m.tempo for *_, m in timed(path, "set_tempo")} == {mido.bpm2tempo(120)}
    metres = [(t, m.numerator) for t, _, m in timed(path, "time_signature")]
    assert (metres, mido.MidiFile(path).length) == ([(0, 2), (1, 4), (5, 3)], 12)


@settings(max_examples=30)
@given(st.floats(0, 200), st.lists(st.floats(0.3, 0.9) | st.floats(1, 60), max_size=12))
def test_midi_beats_fall_on_the_songs(make_analysis, tmp_path_factory, first, gaps):
    beats = first + np.cumsum(gaps)
    duration = first + sum(gaps) + 7.3
    level = Section(0, duration / 3, "A"), Section(duration / 3, duration, "B")
    fields = {"beats": beats, "beat_positions": np.arange(len(beats)) % 4 + 1}
    analysis = make_analysis(levels=(level,), main_level=0, duration=duration, **fields)
    path = analysis.save(tmp_path_factory.mktemp("midi") / "song.mid")
    assert [t for t, *_ in timed(path, "marker")] == pytest.approx([0, duration / 3], abs=0.005)
    quarters = np.array([t for t, tick, _ in timed(path, "set_tempo") if tick % 960 == 0])
    assert all(np.abs(quarters - beat).min() < 1e-5 for beat in beats[beats > 1])


def test_a_cue_sheet_counts_75_frames_a_second(make_analysis, tmp_path):
    level = Section(0, 61.2, "A", "verse"), Section(61.2, 70, 'a "b"\nc')
    analysis = make_analysis(file="x/song.mp3", levels=(level,), main_level=0, duration=70.0)
    assert analysis.save(tmp_path / "song.cue").read_text("utf-8").splitlines()[2:] == [
        'FILE "song.mp3" MP3',
        "  TRACK 01 AUDIO",
        '    TITLE "A verse"',
        "    INDEX 01 00:00:00",
        "  TRACK 02 AUDIO",
        '    TITLE "a \u201db\u201d?c"',
        "    INDEX 01 01:01:15",
    ]


def test_the_pieces_join_to_the_very_song_and_have_safe_names(make_analysis, tmp_path):
    samples = np.random.default_rng(0).integers(-(2**23), 2**23, (12 * 48000, 2), np.int32) << 8
    soundfile.write(tmp_path / "song.flac", samples, 48000, "PCM_24")
    analysis = make_analysis(tmp_path / "song.flac", labels=LABELS)
    paths = sorted(analysis.save(tmp_path / "parts", "sections").iterdir())
    names = ["01_A_verse", "02_x_1_y_chorus", "03_歌_CHAPTER_verse", "04_con_chorus"]
    assert [path.stem for path in paths] == names
    pieces, rates = zip(*(soundfile.read(path, dtype="int32") for path in paths), strict=True)
    assert ({len(piece) for piece in pieces}, set(rates)) == ({3 * 48000}, {48000})
    assert np.array_equal(np.concatenate(pieces), samples)


def test_overwriting_pieces_removes_only_earlier_pieces(make_analysis, song, tmp_path):
    folder = make_analysis().save(tmp_path / "song.sections")
    with pytest.raises(MsafDeepError, match="it exists"):
        make_analysis().save(folder)
    with pytest.raises(MsafDeepError, match=r"it lasts 1\.0 s"):
        make_analysis().save(folder, overwrite=True, audio=np.zeros(8000), sr=8000)
    assert (list(tmp_path.iterdir()), len(list(folder.iterdir()))) == ([folder], 4)
    assert len(list(make_analysis(main_level=0).save(folder, overwrite=True).iterdir())) == 2
    (folder / "03_mine.wav").write_bytes(song.read_bytes())
    with pytest.raises(MsafDeepError, match="in other use"):
        make_analysis().save(folder, overwrite=True)


@pytest.mark.parametrize(
    ("form", "seconds", "start"),
    [
        ("ivcvcco", 30, 80),  # the double chorus
        ("ivcvcco", 15, 40),  # the first of equals
        ("ivcvvvc", 30, 40),  # the last has no room
        ("ivvvvvc", 30, 110),  # the only one, from as late as fits
        ("iivbvbv", 10, 40),  # no chorus
    ],
)
def test_the_preview_is_the_chorus_from_a_bar_line(make_analysis, form, seconds, start):
    times = [0, *(20.3 + 20 * n for n in range(6)), 141]
    level = tuple(
        Section(a, b, part, "chorus" if part == "c" else None)
        for (a, b), part in zip(pairwise(times), form, strict=True)
    )
    beats = {"beats": np.arange(280) / 2, "beat_positions": np.arange(280) % 4 + 1}
    analysis = make_analysis(levels=(level,), main_level=0, duration=141.0, **beats)
    assert analysis.preview(seconds) == (start, start + seconds)


def test_a_preview_needs_no_bars_and_stays_within_the_song(make_analysis):
    analysis = replace(make_analysis(), beats=np.zeros(0), beat_positions=np.zeros(0, int))
    assert (analysis.preview(), analysis.preview(seconds=2)) == ((0, 12), (3, 5))
    with pytest.raises(MsafDeepError, match="seconds must be a number"):
        analysis.preview(0)


def test_the_dict_is_the_json_file(make_analysis, tmp_path):
    analysis = make_analysis(voice=np.array([0.1, 0.9, 0.2]))
    path = analysis.save(tmp_path / "song.json")
    assert analysis.to_dict() == json.loads(path.read_text())
    assert Analysis.load(path) == analysis != make_analysis()

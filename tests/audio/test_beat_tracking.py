import importlib.util
import os
import sys

import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, analyze, embed
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.pulse import track_bars, track_beats
from msaf_deep.audio.recording import Recording


@pytest.fixture(scope="module")
def song(tmp_path_factory, write_song):
    path = tmp_path_factory.mktemp("beats") / "song.wav"
    return path, write_song(path, "AB").beats


def f_measure(truth, found):
    return mir_eval.beat.f_measure(truth, np.asarray(found))


def test_the_builtin_tracker_finds_beats_bars_and_tempo(song):
    path, truth = song
    result = analyze(path)
    assert f_measure(truth.times, result.beats) > 0.9
    assert f_measure(truth.downbeats, result.bars) > 0.85
    assert result.tempo == pytest.approx(120, abs=1)


def test_librosa_beats_get_bar_lines(song):
    path, truth = song
    result = analyze(path, beats="librosa")
    assert f_measure(truth.times, result.beats) > 0.85
    assert np.median(np.diff(result.bars)) == pytest.approx(2, abs=0.1)


@pytest.mark.skipif(
    not importlib.util.find_spec("madmom") and not os.environ.get("CI"), reason="needs madmom"
)
def test_madmom_agrees_with_the_builtin_tracker():
    clip = Recording(DEMO_SONG).samples(22050)[15 * 22050 : 27 * 22050]
    theirs, ours = analyze(clip, sr=22050, beats="madmom"), analyze(clip, sr=22050)
    assert f_measure(np.asarray(theirs.beats), ours.beats) > 0.85
    assert not np.array_equal(theirs.beats, ours.beats)


def test_missing_madmom_gives_the_install_command(song, monkeypatch):
    monkeypatch.setitem(sys.modules, "madmom", None)
    with pytest.raises(MsafDeepError, match=r'pip install "\.\[madmom\]"'):
        embed(song[0], beats="madmom")


@pytest.mark.parametrize("feature", ["deep_mlevel", "deep_msim", "deep_ssae"])
def test_given_beats_set_the_rows(song, feature):
    rows = [(0.4 + 0.7 * beat, beat % 3 + 1) for beat in range(21)]
    wanted = [time for time, place in rows if place == 1 or feature == "deep_mlevel"]
    np.testing.assert_allclose(embed(song[0], feature, beats=rows).times, [0, *wanted])


@pytest.mark.parametrize(
    "text",
    [
        "0.5\t1\n1.25\t2\n2.0\t1\n",
        "\ufeffMy beats\r\n\r\ntime;position\r\n0,5;1\r\n1,25;2\r\n2;1\r\n",
        "time,position\r0.5,1\r1.25,2\r2.0,1\r,\r",
        "0.5\n1.25\n2\n",
    ],
)
def test_a_file_of_beats_reads_as_people_save_it(song, tmp_path, text):
    (tmp_path / "beats.txt").write_bytes(text.encode())
    np.testing.assert_allclose(
        embed(song[0], beats=tmp_path / "beats.txt").times, [0, 0.5, 1.25, 2]
    )


@pytest.mark.parametrize(
    ("beats", "cause"),
    [
        ("magic", "not builtin, librosa, madmom"),
        ([2.0, 1.0], "rise"),
        ([99.0, 100.0], "after its end"),
    ],
)
def test_bad_beats_are_refused(song, beats, cause):
    with pytest.raises(MsafDeepError, match=cause):
        embed(song[0], beats=beats)


@pytest.mark.parametrize("level", [0, 0.3])
def test_music_without_a_pulse_gets_an_even_grid(level):
    drone = level * np.sin(2 * np.pi * 220 * np.arange(20 * 8000) / 8000)
    with pytest.warns(UserWarning, match="no pulse"):
        times = embed(drone, sr=8000).times
    np.testing.assert_allclose(np.diff(times), 0.5)


@given(st.integers(12, 50), st.integers(0, 11), st.integers(2, 17))
def test_the_search_bridges_a_missing_beat(gap, first, missing):
    beats = first + gap * np.arange(20)
    scores = np.full(beats[-1] + 3, -3.0)
    scores[np.delete(beats, missing)] = 3
    assert list(track_beats(scores, np.full(len(scores), gap))) == list(beats)


def test_bars_of_three_and_four_and_an_odd_one():
    places = [3, 4, *[1, 2, 3, 4] * 4, 1, 2, *[1, 2, 3, 4] * 4, *[1, 2, 3] * 12]
    assert list(track_bars(np.where(np.array(places) == 1, 4.0, -4.0))) == places

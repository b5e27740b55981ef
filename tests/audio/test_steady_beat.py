"""Tempo and metre hold unless the music changes them."""

import mir_eval
import numpy as np
import pytest

from msaf_deep import MsafDeepError, analyze
from msaf_deep.audio.spectra import MEL_SECONDS
from msaf_deep.audio.timeline import Beats
from msaf_deep.features.beats import decode_beats
from msaf_deep.features.song import Song

RATE = 22050


def grid(*parts):
    """The times and places of beats, for parts of (beats per minute, metre, bars)."""
    gaps = [60 / bpm for bpm, metre, bars in parts for _ in range(metre * bars)]
    places = [place + 1 for _, metre, bars in parts for place in list(range(metre)) * bars]
    return np.cumsum([0.1, *gaps[:-1]]), np.array(places)


def play(times, places):
    """A bass note on each downbeat, and a softer chord on the other beats."""
    audio, now = np.zeros(int((times[-1] + 0.4) * RATE)), np.arange(RATE // 2) / RATE
    for time, place, bar in zip(times, places, np.cumsum(places == 1), strict=True):
        pitches = (45, 50, 52, 45, 54)[bar % 5] + np.array([-12] if place == 1 else [12, 16, 19])
        phase = 2 * np.pi * 440 * 2 ** ((pitches[:, None] - 69) / 12) * now
        note = sum(0.4**n * np.sin((n + 1) * phase).mean(axis=0) for n in range(4))
        note *= np.exp(-7 * now) * np.minimum(1, 200 * now) * np.minimum(1, 50 * now[::-1])
        rest = audio[int(time * RATE) :]
        rest[: len(note)] += 0.3 * note[: len(rest)]
    return audio.astype(np.float32)


def decode(times, places, seconds):
    """The decoder's beats, if the network heard exactly these."""
    scores = np.full((int(seconds / MEL_SECONDS), 2), -6.0)
    for offset, height in (-1, 1.5), (1, 1.5), (0, 3.0):
        frames = (times / MEL_SECONDS).astype(int) + offset
        scores[frames, 0], scores[frames, 1] = height, np.where(places == 1, 2, -6)
    return decode_beats(scores, seconds)


def assert_beats(found, times, places, least=0.95):
    assert mir_eval.beat.f_measure(times, found.times) > least
    assert mir_eval.beat.f_measure(times[places == 1], found.downbeats) > least


@pytest.mark.parametrize("bpm", [90, 120, 135, 150])
def test_a_waltz_has_its_tempo_and_three_beats(bpm):
    truth = grid((bpm, 3, 20))
    assert_beats(Song(play(*truth), RATE).beats, *truth)


@pytest.mark.parametrize(
    "parts",
    [
        [(120, 4, 15), (90, 4, 12)],
        [(100, 4, 12), (125, 4, 8), (100, 4, 12)],
        [(100, 4, 12), (100, 3, 16)],
        [(bpm, 4, 1) for bpm in np.geomspace(90, 140, 24)],
    ],
    ids=["slower", "faster and back", "into three", "accelerando"],
)
def test_real_changes_are_followed(parts):
    truth = grid(*parts)
    assert_beats(Song(play(*truth), RATE).beats, *truth, least=0.9)


@pytest.mark.parametrize("ratio", [1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2])
def test_a_passage_that_suggests_another_count_keeps_the_tempo(ratio):
    times, places = grid((105, 4, 24), (105 * ratio, 4, round(12 * ratio)), (105, 4, 24))
    gaps = np.diff(decode(times, places, times[-1] + 0.3).times)
    np.testing.assert_allclose(np.convolve(gaps, np.ones(8) / 8, "valid"), 60 / 105, rtol=0.1)


@pytest.mark.parametrize("ratio", [2 / 3, 3 / 4, 4 / 3, 3 / 2])
def test_a_related_tempo_that_lasts_is_followed(ratio):
    times, places = grid((105, 4, 24), (105 * ratio, 4, round(12 * ratio)))
    assert_beats(decode(times, places, times[-1] + 0.3), times, places)


def test_the_tempo_holds_through_silence():
    times, places = grid((160, 4, 20))
    gaps = np.diff(decode(times + 40, places, 120).times)
    np.testing.assert_allclose(gaps, 60 / 160, rtol=0.07)


def test_a_few_misheard_downbeats_keep_the_metre():
    times, places = grid((120, 4, 24))
    heard = np.concatenate([places[:40], [1, 2, 3] * 4, places[52:]])
    assert_beats(decode(times, heard, times[-1] + 0.3), times, places, least=0.99)


def test_the_tempo_is_fitted_to_all_beats_and_not_only_the_outer_two():
    times = np.arange(100) / 2
    times[[0, -1]] += 0.06, -0.06
    assert Beats(times, np.ones(100)).tempo == pytest.approx(120, abs=0.02)
    around_a_pause = np.append(times[1:50], times[50:-1] + 10.2)
    assert Beats(around_a_pause, np.ones(98)).tempo == pytest.approx(120)


def test_a_steady_tempo_is_read_to_a_hundredth():
    assert Song(play(*grid((120, 4, 30))), RATE).beats.tempo == pytest.approx(120, abs=0.01)


@pytest.mark.parametrize(("rough", "tempo"), [(70, 75), (135, 150), (165, 150)])
def test_a_rough_tempo_settles_half_or_double_time(rough, tempo):
    found = analyze(play(*grid((150, 4, 16))), sr=RATE, tempo=rough)
    assert found.tempo == pytest.approx(tempo, abs=0.5)
    assert found.pipeline["tempo"] == rough


@pytest.mark.parametrize(
    ("rough", "beats", "cause"),
    [(0, None, "48 to 230"), ("fast", None, "a number"), (120, [0.5, 1, 1.5], "exclude")],
)
def test_an_impossible_tempo_is_refused(rough, beats, cause):
    with pytest.raises(MsafDeepError, match=cause):
        analyze(np.zeros(RATE), sr=RATE, beats=beats, tempo=rough)

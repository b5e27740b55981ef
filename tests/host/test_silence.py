"""Long silences, hiss and hidden tracks leave a song's sections alone."""

import numpy as np
import pytest
from mir_eval import onset

from msaf_deep import analyze, embed
from msaf_deep.features.song import Song
from msaf_deep.pipeline.runner import SongRunner
from msaf_deep.pipeline.system import System

RATE = 22050
SYSTEMS = [{}, {"feature": "deep_mlevel", "boundaries_id": "scluster"}, {"boundaries_id": "ssmnet"}]


def hiss(seconds, level):
    return np.random.default_rng(0).normal(0, level, seconds * RATE).astype(np.float32)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(("before", "after", "level"), [(0, 180, 0), (61, 30, 0.003)])
def test_the_sections_stay_and_the_silence_is_one_more(demo, system, before, after, level):
    clean = analyze(demo, sr=RATE, **system)
    padded = analyze(
        np.concatenate([hiss(before, level), demo, hiss(after, level)]), sr=RATE, **system
    )
    music = padded.boundaries[1:-1] if before else padded.boundaries[:-1]
    assert onset.f_measure(clean.boundaries, music - before, window=1.5)[0] >= 0.9
    assert padded.labels[-1] not in padded.labels[bool(before) : -1]
    assert padded.sections[-1].function == (clean.sections[0].function and "silence")
    assert before <= padded.beats[0] + 1 < padded.beats[-1] < before + clean.duration + 1


def test_a_hidden_track_changes_no_row_of_the_song(demo):
    hidden = np.concatenate([demo, hiss(40, 0), demo[::-1][: 30 * RATE]])
    clean, (vectors, times) = embed(demo, sr=RATE), embed(hidden, sr=RATE)
    assert (np.diff(times) > 0).all()
    assert (vectors[:140] * clean.vectors[:140]).sum(axis=1).mean() > 0.98
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, atol=1e-4)


def test_a_quiet_opening_and_a_rest_are_music(demo):
    quiet = np.concatenate(
        [0.01 * demo[: 20 * RATE], demo[: RATE * 20], hiss(3, 0), demo[RATE * 20 :]]
    )
    assert "silence" not in [section.function for section in analyze(quiet, sr=RATE).sections]


def test_given_boundaries_stay_as_they_are(demo):
    runner, given = (
        SongRunner(Song(np.append(hiss(30, 0), demo), RATE)),
        np.array([0, 29, 52, 66.0]),
    )
    given = np.append(given, runner.song.duration)
    found = runner.run(System(None, "gt", "deep"), boundaries=given).flat
    assert (found.boundaries.tolist(), found.functions[0]) == (given.tolist(), "silence")

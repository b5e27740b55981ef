"""The inputs of `deep` that do not depend on the key."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msaf_deep.audio.intervals import motion_inputs, transposition_inputs


def notes(pitches):
    """Chroma with one note in each node of two frames."""
    return np.eye(12, dtype=np.float32)[np.asarray(pitches) % 12].repeat(2, axis=0)


def test_a_step_shows_in_the_column_of_its_interval():
    motion = motion_inputs({"harmony": notes([0, 0, 2, 2, 2, 1, 1, 1])})
    # One node in eight moves in one of its two frames: sqrt(1/2), standardised.
    height = np.sqrt(0.5) * 7 / 8 / (np.sqrt(0.5 * 7) / 8 + 0.01)
    whole_tone_up, semitone_down = motion[:, 1], motion[:, 10]
    assert (whole_tone_up.argmax(), semitone_down.argmax()) == (2, 5)
    assert whole_tone_up.max() == pytest.approx(height, abs=1e-4)
    assert not motion[:, [0, *range(2, 10)]].any()


def test_a_theme_is_recognised_in_another_key():
    theme, other = np.random.default_rng(0).integers(12, size=(2, 40))
    song = {"harmony": notes([*theme, *other, *theme + 7, *theme])}
    pairs = transposition_inputs(song, np.arange(0, 161, 40)) / 2
    same_key, other_key, gain = (pairs[0, :, column::3] for column in range(3))
    assert min(other_key[2].min(), same_key[3].min()) > 0.9
    assert max(same_key[1:3].max(), other_key[[1, 3]].max()) < 0.4
    assert gain[2].min() > 0.6
    assert not gain[3].any()


@given(st.integers(1, 150), st.integers(1, 11), st.integers(0, 1000))
def test_transposing_the_whole_song_changes_nothing(frames, semitones, seed):
    harmony, bass = np.random.default_rng(seed).random((2, frames, 12), np.float32)
    song = {"harmony": harmony, "bass": bass}
    higher = {name: np.roll(rows, semitones, axis=1) for name, rows in song.items()}
    cuts = np.unique([0, frames // 5, (frames + 1) // 2])
    np.testing.assert_allclose(motion_inputs(song), motion_inputs(higher), atol=1e-3)
    pairs = [transposition_inputs(each, cuts) for each in (song, higher)]
    np.testing.assert_allclose(*pairs, atol=1e-4)


@pytest.mark.parametrize(("group", "columns"), [("timbre", 12), ("harmony", 6)])
def test_other_features_have_no_intervals(group, columns):
    song = {group: np.random.default_rng(0).random((60, columns))}
    assert not motion_inputs(song).any()
    assert not transposition_inputs(song, np.array([0, 10, 30])).any()

"""Music that is not tuned to A = 440 Hz."""

import numpy as np
import pytest
import soxr

from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.spectra import LOWEST_PITCH, PITCH_SECONDS, RATE, compute_spectra

CHORD = np.array([57, 64, 73])


def chord(semitones, seconds):
    times = np.arange(seconds * RATE) / RATE
    hertz = 440 * 2 ** ((CHORD + semitones - 69) / 12)
    return np.sin(2 * np.pi * hertz[:, None] * times).mean(axis=0)


def clearness(pitch):
    """Decibels by which the chord's weakest note stands above every other semitone."""
    levels, notes = pitch.mean(axis=0), CHORD - LOWEST_PITCH
    return levels[notes].min() - np.delete(levels, notes).max()


@pytest.mark.parametrize("semitones", [0, 0.2, 0.45, 0.55, -0.3])
def test_a_detuned_note_falls_into_one_semitone(semitones):
    assert clearness(compute_spectra(Recording(chord(semitones, 5), RATE)).pitch[5:-5]) > 12


def test_each_song_of_a_file_has_its_own_tuning():
    album = np.concatenate([chord(0, 60), chord(0.5, 40)])
    pitch, change = compute_spectra(Recording(album, RATE)).pitch, round(60 / PITCH_SECONDS)
    assert clearness(pitch[20 : change - 20]) > 12
    assert clearness(pitch[change + 20 : -20]) > 12


def test_a_song_played_a_quarter_tone_higher_keeps_its_notes():
    samples = Recording(DEMO_SONG).samples(RATE)
    higher = soxr.resample(samples, RATE * 2 ** (0.5 / 12), RATE)
    notes = [10 ** (compute_spectra(Recording(x, RATE)).pitch / 20) for x in (samples, higher)]
    assert np.corrcoef([each.mean(axis=0) for each in notes])[0, 1] > 0.98

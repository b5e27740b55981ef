"""The two spectrograms that the shipped networks share, from one pass over the audio."""

from dataclasses import dataclass

import numpy as np
import soxr

from .._timeline import Array
from .recording import Recording
from .stft import Spectrogram, decibels, mel_edges, mel_filters, semitone_filters

RATE = 22050
MEL_BANDS, _MEL_RANGE, _MEL_SIZE, _HOP = 64, (30.0, 8000.0), 1024, 512
PITCHES, LOWEST_PITCH, _PITCH_SIZE = 72, 28, 2048
MELS_PER_PITCH = 4
MEL_SECONDS = _HOP / RATE
PITCH_SECONDS = MELS_PER_PITCH * MEL_SECONDS
MEL_HERTZ = mel_edges(MEL_BANDS, *_MEL_RANGE)[1:-1]
FLOOR_DB = -70.0
_SILENCE_DB = -130.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """Decibels relative to the song's loud moments, so the recording level does not matter.

    `mel` is frames x 64 at 23 ms; `pitch` is frames x 72 semitones, with one frame to four
    of `mel`. Row i of each describes the interval that starts at i frame lengths.
    """

    mel: Array
    pitch: Array
    duration: float

    def excerpt(self, start: int, stop: int) -> "Spectra":
        """The part between two pitch frames."""
        pitch = self.pitch[start:stop]
        mel = self.mel[start * MELS_PER_PITCH : stop * MELS_PER_PITCH]
        return Spectra(mel, pitch, len(pitch) * PITCH_SECONDS)


def compute_spectra(recording: Recording) -> Spectra:
    low_rate = RATE / MELS_PER_PITCH
    mel_bank = mel_filters(RATE, _MEL_SIZE, MEL_BANDS, *_MEL_RANGE)
    pitch_bank = semitone_filters(low_rate, _PITCH_SIZE, LOWEST_PITCH, PITCHES)
    mel = Spectrogram(_MEL_SIZE, _HOP, mel_bank, intervals=True)
    pitch = Spectrogram(_PITCH_SIZE, _HOP, pitch_bank, intervals=True)
    decimator = soxr.ResampleStream(RATE, low_rate, 1)
    for block in recording.blocks(RATE):
        mel.push(block)
        pitch.push(decimator.resample_chunk(block))
    pitch.push(decimator.resample_chunk(np.zeros(0, np.float32), last=True))
    pitches, mels = pitch.finish(), mel.finish()
    length = MELS_PER_PITCH * len(pitches)
    mels = np.pad(mels, ((0, max(0, length - len(mels))), (0, 0)), "edge")[:length]
    return Spectra(
        relative_level(decibels(mels)), relative_level(decibels(pitches)), recording.duration
    )


def relative_level(levels: Array) -> Array:
    """Shift decibels, in place, so that loud frames peak at 0, and cut them at the floor."""
    peaks = levels.max(axis=1)
    audible = peaks[peaks > peaks.max() + FLOOR_DB]
    levels -= max(float(np.quantile(audible, 0.95)), _SILENCE_DB)
    return np.asarray(np.maximum(levels, FLOOR_DB, out=levels))

"""A summary of the spectra for every 1.5 s, from which a file's contents are judged."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .descriptors import group_frames, onset_strength
from .spectra import MEL_BANDS, MELS_PER_PITCH, PITCH_SECONDS, PITCHES, Spectra
from .timeline import Array, unit_rows

BLOCK = 16  # pitch frames
BLOCK_SECONDS = BLOCK * PITCH_SECONDS
BANDS, NARROW_BANDS = 16, 12  # the narrow ones reach 3.7 kHz, which a telephone keeps
_MELS = BLOCK * MELS_PER_PITCH
_POOLING = np.repeat(np.eye(BANDS, dtype=np.float32), MEL_BANDS // BANDS, axis=0) / 4
_NEARBY = np.abs(np.arange(PITCHES)[:, None] - np.arange(PITCHES)) <= 2
_NEARBY = (_NEARBY / _NEARBY.sum(axis=0)).astype(np.float32)
_PEAK_RANGE_DB = 40
_RHYTHM_FRAMES, _LAGS = 4 * _MELS, slice(6, 2 * _MELS)


@dataclass(frozen=True, eq=False)
class Blocks:
    bands: Array  # blocks x mel frames x BANDS, in decibels
    onsets: Array  # the same shape: how far each band rose
    peaks: Array  # blocks x pitch frames x semitones: `note_peaks`
    rhythm: Array  # blocks x lags: the autocorrelation of the onsets in the 6 s around

    def __len__(self) -> int:
        return len(self.bands)


def summarise(spectra: Spectra) -> Blocks:
    bands = spectra.mel @ _POOLING
    onsets = group_frames(onset_strength(bands), _MELS)
    peaks = group_frames(note_peaks(spectra.pitch), BLOCK)
    envelope = onsets.reshape(-1, BANDS)[:, :NARROW_BANDS] @ np.ones(NARROW_BANDS, np.float32)
    return Blocks(group_frames(bands, _MELS), onsets, peaks, _autocorrelation(envelope))


def note_peaks(pitch: Array) -> Array:
    """How many decibels each semitone stands above its neighbours."""
    pitch = np.maximum(pitch, pitch.max(axis=1, keepdims=True) - _PEAK_RANGE_DB)
    return np.asarray(np.maximum(pitch - pitch @ _NEARBY, 0))


def _autocorrelation(envelope: Array) -> Array:
    padded = np.pad(envelope, (_RHYTHM_FRAMES - _MELS) // 2, "reflect")
    windows = sliding_window_view(padded, _RHYTHM_FRAMES)[::_MELS]
    windows = unit_rows(windows - windows.mean(axis=1, keepdims=True))
    power = np.abs(np.fft.rfft(windows, _RHYTHM_FRAMES + _LAGS.stop)) ** 2
    return np.asarray(np.fft.irfft(power)[:, _LAGS], np.float32)


def block_means(values: Array) -> Array:
    """The mean over the frames of each block. A product is several times quicker than `mean`."""
    return np.asarray(np.full(values.shape[1], 1 / values.shape[1], np.float32) @ values)


def around(rows: Array, count: int) -> Array:
    """Rows x columns x `count`: each row among its neighbours."""
    padded = np.pad(rows, ((count // 2, (count - 1) // 2), (0, 0)), "symmetric")
    return sliding_window_view(padded, count, axis=0)

"""The 44.1 kHz front end that Marmoret 2022 and Hernandez-Olivan 2021 have in common."""

import warnings
from typing import Any

import numpy as np

from .descriptors import fold_octaves
from .spectra import decibels, mel_filters, semitone_filters
from .timeline import Array, overlapping_windows

RATE, BANDS = 44100, 80
FFT_SIZE = 2048
_LOWEST_PITCH, _PITCHES = 36, 72
_RANGE_DB, _SILENCE_DB = 80.0, -110.0
_TUNING_FRAMES = 8192  # six minutes; estimating the tuning from more only takes memory
_CENS: dict[str, Any] = {"fmin": 98, "n_octaves": 6, "norm": np.inf, "win_len_smooth": 82}
_CENS_WINDOW_SECONDS = 20, 1  # a window, and its margin

MEL_FILTERS = mel_filters(RATE, FFT_SIZE, BANDS, 80.0, 16000.0).T.astype(np.float32)
CHROMA_FILTERS = fold_octaves(
    semitone_filters(RATE, FFT_SIZE, _LOWEST_PITCH, _PITCHES).T, _LOWEST_PITCH
).astype(np.float32)


def levels(power: Array, *, shifted: bool) -> Array:
    """Decibels, cut at a floor 80 dB under the loudest value; `shifted` puts the floor at 0."""
    level = decibels(power)
    floor = max(float(level.max()), _SILENCE_DB) - _RANGE_DB
    np.maximum(level, floor, out=level)
    return level - floor if shifted else level


def stft_chroma(magnitudes: Array) -> Array:
    """librosa's `chroma_stft`, from frames x bins to frames x 12."""
    import librosa

    with warnings.catch_warnings(action="ignore"):  # silence has no tuning
        sample = magnitudes[:: len(magnitudes) // _TUNING_FRAMES + 1].T
        tuning = librosa.estimate_tuning(S=sample, sr=RATE)
    return librosa.feature.chroma_stft(S=magnitudes.T, sr=RATE, tuning=tuning).T


def cens_chroma(samples: Array, hop: int, picked: Array) -> Array:
    """Frames x 12 of librosa's `chroma_cens` with Marmoret's settings, at rising frame numbers.

    It runs in overlapping windows, because at so short a hop a whole song takes gigabytes.
    """
    import librosa

    count, parts = max(len(samples) // hop, int(picked[-1])) + 1, []
    size, margin = (round(seconds * RATE / hop) for seconds in _CENS_WINDOW_SECONDS)
    with warnings.catch_warnings(action="ignore"):  # silence, or less sound than a filter's length
        opening = samples[: _TUNING_FRAMES * FFT_SIZE]
        tuning = librosa.estimate_tuning(y=opening, sr=RATE, bins_per_octave=36)
        for first, last, keep in overlapping_windows(count, size, margin):
            window = librosa.util.fix_length(samples[first * hop :], size=(last - first) * hop)
            chroma = librosa.feature.chroma_cens(
                y=window, sr=RATE, hop_length=hop, tuning=tuning, **_CENS
            )
            rows = picked - first
            parts.append(chroma.T[rows[(rows >= keep.start) & (rows < keep.stop)]])
    return np.concatenate(parts)

"""The 44.1 kHz front end that Marmoret 2022 and Hernandez-Olivan 2021 have in common."""

import numpy as np

from .descriptors import fold_octaves
from .spectra import decibels, mel_filters, semitone_filters
from .timeline import Array

RATE, BANDS = 44100, 80
FFT_SIZE = 2048
_LOWEST_PITCH, _PITCHES = 36, 72
_RANGE_DB, _SILENCE_DB = 80.0, -110.0


MEL_FILTERS = mel_filters(RATE, FFT_SIZE, BANDS, 80.0, 16000.0).T.astype(np.float32)
CHROMA_FILTERS = fold_octaves(
    semitone_filters(RATE, FFT_SIZE, _LOWEST_PITCH, _PITCHES).T, _LOWEST_PITCH
).astype(np.float32)


def levels(power: Array, *, shifted: bool) -> Array:
    """Decibels, cut at a floor 80 dB under the loudest value; `shifted` puts the floor at 0."""
    level = decibels(power)
    floor = max(float(level.max()), _SILENCE_DB) - _RANGE_DB
    return np.asarray(np.maximum(level, floor, out=level) - floor * shifted)

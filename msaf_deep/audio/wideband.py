"""The 44.1 kHz front end that Marmoret 2022 and Hernandez-Olivan 2021 have in common."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._timeline import Array
from .cepstra import fold_octaves
from .recording import Recording
from .stft import decibels, mel_filters, semitone_filters

RATE, BANDS = 44100, 80
_SIZE = 2048
_LOWEST_PITCH, _PITCHES = 36, 72
_RANGE_DB, _SILENCE_DB = 80.0, -110.0
_FRAMES_AT_ONCE = 192

MEL_FILTERS = mel_filters(RATE, _SIZE, BANDS, 80.0, 16000.0).T.astype(np.float32)
CHROMA_FILTERS = fold_octaves(
    semitone_filters(RATE, _SIZE, _LOWEST_PITCH, _PITCHES).T, _LOWEST_PITCH
).astype(np.float32)


def power_frames(recording: Recording, centres: Array) -> Iterator[Array]:
    """Power spectra at groups x frames of rising sample numbers, a few whole groups at a time.

    Frames that reach beyond the audio see silence there.
    """
    window = np.hanning(_SIZE + 1)[:-1].astype(np.float32)
    step = max(1, _FRAMES_AT_ONCE // centres.shape[1])
    blocks = recording.blocks(RATE)
    # With half a window of silence in front, a frame starts at its centre's sample number.
    pending, offset = np.zeros(_SIZE // 2, np.float32), 0
    for first in range(0, len(centres), step):
        starts = centres[first : first + step]
        needed = int(starts[-1, -1]) + _SIZE - offset
        if len(pending) < needed:
            pending = _extended(pending, blocks, needed)
        spectrum = np.fft.rfft(sliding_window_view(pending, _SIZE)[starts - offset] * window)
        yield (spectrum.real**2 + spectrum.imag**2).astype(np.float32, copy=False)
        pending, offset = pending[starts[-1, -1] - offset :], int(starts[-1, -1])


def levels(power: Array, *, shifted: bool) -> Array:
    """Decibels, cut at a floor 80 dB under the loudest value; `shifted` puts the floor at 0."""
    level = decibels(power)
    floor = max(float(level.max()), _SILENCE_DB) - _RANGE_DB
    return np.asarray(np.maximum(level, floor, out=level) - floor * shifted)


def _extended(samples: Array, blocks: Iterator[Array], length: int) -> Array:
    parts, count = [samples], len(samples)
    for block in chain(blocks, [np.zeros(length, np.float32)]):
        parts.append(block)
        count += len(block)
        if count >= length:
            break
    return np.concatenate(parts)

"""Passages that come back note for note, however far apart."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .blocks import BLOCK, note_peaks
from .descriptors import group_frames
from .spectra import PITCH_SECONDS, Spectra
from .timeline import Array, unit_rows

_ROW, _PASSAGE, _ASKED_EVERY = BLOCK // 4, 32, 16  # pitch frames; rows (12 s); rows (6 s)
_ROW_SECONDS = _ROW * PITCH_SECONDS
_SAME_MUSIC = 0.75  # a correlation


def note_rows(spectra: Spectra) -> Array:
    """The strength of each semitone, every 0.37 s."""
    rows = group_frames(note_peaks(spectra.pitch), _ROW).mean(axis=1)
    return np.asarray(rows + np.roll(rows, 1, axis=0))  # so that the alignment matters less


def find_returns(later: Array, earlier: Array) -> Array:
    """Rows of a time in `later`, and the time in `earlier` of the same music, or else NaN."""
    if min(len(later), len(earlier)) < _PASSAGE:
        return np.array([[0, np.nan]])
    asked = sliding_window_view(later, _PASSAGE, axis=0)[::_ASKED_EVERY]
    # Without its mean a passage is what moves in it, and no longer its key or its held chord.
    asked = unit_rows((asked - asked.mean(axis=2, keepdims=True)).reshape(len(asked), -1))
    asked, count = asked.reshape(len(asked), -1, _PASSAGE), len(earlier) - _PASSAGE + 1
    products = sum(asked[..., row] @ earlier[row : row + count].T for row in range(_PASSAGE))
    passages = sliding_window_view(earlier, _PASSAGE, axis=0)
    squares = np.convolve((earlier**2).sum(axis=1), np.ones(_PASSAGE), "valid")
    spread = np.sqrt(np.maximum(squares - (passages.sum(axis=2) ** 2).sum(axis=1) / _PASSAGE, 1))
    matches = products / spread
    found = np.where(matches.max(axis=1) > _SAME_MUSIC, matches.argmax(axis=1), np.nan)
    starts = np.column_stack([np.arange(len(asked)) * _ASKED_EVERY, found])
    return np.asarray((starts + _PASSAGE / 2) * _ROW_SECONDS)

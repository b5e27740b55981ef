"""Plain descriptions of harmony, timbre and change, made from the shared spectrograms."""

from collections.abc import Sequence

import numpy as np

from .._timeline import Array
from .frames import unit_rows
from .spectra import LOWEST_PITCH, PITCHES

_MIDI = LOWEST_PITCH + np.arange(PITCHES)
_FOLD = np.eye(12)[(_MIDI - 9) % 12]  # pitch classes start at A
_BASS = np.interp(_MIDI, (27, 33, 46, 57), (0, 1, 1, 0))
_TREBLE = np.interp(_MIDI, (44, 58, 78, 100), (0, 1, 1, 0))
_CHROMA = np.hstack([_FOLD * _BASS[:, None], _FOLD * _TREBLE[:, None]]).astype(np.float32)
_NEARBY = np.maximum(0, 1 - np.abs(_MIDI[:, None] - _MIDI) / 7)
_NEARBY = (_NEARBY / _NEARBY.sum(axis=0)).astype(np.float32)


def chroma(pitch: Array) -> Array:
    """Frames x 24: twelve bass bins, then twelve treble bins, of the peaks over the background."""
    magnitude = np.exp(pitch * np.float32(np.log(10) / 20))
    background = magnitude @ _NEARBY
    peaks = np.maximum(magnitude - background, 0) / np.sqrt(background + 1e-3)
    return np.asarray(peaks @ _CHROMA)


def onset_strength(mel: Array) -> Array:
    """How far each band rose since the frame before."""
    rise = np.zeros_like(mel)
    np.subtract(mel[1:], mel[:-1], out=rise[1:])
    return np.asarray(np.maximum(rise, 0, out=rise))


def group_frames(rows: Array, size: int) -> Array:
    """Groups x size x columns; the last row fills the last group."""
    if len(rows) % size:
        rows = np.pad(rows, ((0, -len(rows) % size), (0, 0)), "edge")
    return rows.reshape(-1, size, rows.shape[1])


def change(rows: Array, widths: Sequence[int]) -> Array:
    """Frames x widths: the cosine distance between the means before and from each frame."""
    sums = np.concatenate([np.zeros((1, rows.shape[1])), np.cumsum(rows, axis=0, dtype=float)])
    now, columns = np.arange(len(rows)), []
    for width in widths:
        before = (sums[now] - sums[np.maximum(now - width, 0)]).astype(np.float32)
        after = (sums[np.minimum(now + width, len(rows))] - sums[now]).astype(np.float32)
        difference = unit_rows(before) - unit_rows(after)
        columns.append(np.einsum("ij,ij->i", difference, difference) / 2)
    return np.stack(columns, axis=1)

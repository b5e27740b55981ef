"""Long audio, decoded in overlapping windows the length of a song.

Stock algorithms compare every row with every other, and find a fixed number of clusters.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..algorithms.spectral import majority
from ..audio.timeline import Array, Embedding, overlapping_windows

LONGEST_WHOLE_SECONDS = 600
_WINDOW_SECONDS, _MARGIN_SECONDS = 260, 25
_SEAM_SECONDS = 4


class RowSections(NamedTuple):
    """The first row of each section, from 0, and its label."""

    starts: Array
    labels: Array


# Takes rows, and the sections' starts if they are given; returns levels.
WindowDecoder = Callable[[Embedding, Array | None], list[RowSections]]


def decode_in_windows(
    decoder: WindowDecoder, embedding: Embedding, given: Array | None = None
) -> list[RowSections]:
    rows, times = embedding
    if times[-1] <= LONGEST_WHOLE_SECONDS:
        return decoder(embedding, given)
    size, margin = (
        math.ceil(s * len(rows) / times[-1]) for s in (_WINDOW_SECONDS, _MARGIN_SECONDS)
    )
    windows, cores = [], [0]
    for first, last, keep in overlapping_windows(len(rows), max(size, 3), margin):
        cores.append(first + keep.stop)
        local = None
        if given is not None:
            local = np.append(0, given[(given > first) & (given < last)] - first)
        levels = decoder(Embedding(rows[first:last], times[first:last]), local)
        windows.append([RowSections(level.starts + first, level.labels) for level in levels])
    return [
        _join([levels[min(depth, len(levels) - 1)] for levels in windows], cores, embedding, given)
        for depth in range(max(map(len, windows)))
    ]


def _join(
    windows: list[RowSections], cores: list[int], embedding: Embedding, given: Array | None
) -> RowSections:
    rows, times = embedding
    starts, known = [0], np.zeros((0, rows.shape[1]))
    row_labels = np.zeros(len(rows), int)
    for window, (begin, end) in zip(windows, pairwise(cores), strict=True):
        # Both windows at a seam may find its boundary, a little apart and on either side.
        earliest = 0.0
        if begin:
            earliest = max(times[begin] - _SEAM_SECONDS, times[starts[-1]] + _SEAM_SECONDS)
        starts += [row for row in window.starts[1:] if times[row] >= earliest and row < end]
        local = window.labels[np.searchsorted(window.starts, np.arange(begin, end), "right") - 1]
        row_labels[begin:end], known = _link_labels(local, rows[begin:end], known)
    joined = np.array(starts) if given is None else given
    return RowSections(joined, majority(row_labels, joined))


def _link_labels(local: Array, rows: Array, known: Array) -> tuple[Array, Array]:
    """A label continues an earlier one that is far nearer than the rest of its window's."""
    names, inverse = np.unique(local, return_inverse=True)
    means = np.array([rows[local == name].mean(axis=0) for name in names])
    if not len(known):
        return inverse, means
    among = cdist(means, means) + np.diag(np.full(len(means), np.inf))
    earlier = cdist(means, known)
    new = earlier.min(axis=1) > among.min(axis=1) / 2
    linked = np.where(new, len(known) + np.cumsum(new) - 1, earlier.argmin(axis=1))
    return linked[inverse], np.concatenate([known, means[new]])

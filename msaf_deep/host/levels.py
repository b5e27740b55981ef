"""Sections between seconds and rows, and labels between letters and MSAF's numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._timeline import Array, Segmentation, letter


def nearest_rows(boundaries: Array, times: Array) -> Array:
    """The row that starts nearest to each boundary."""
    return np.searchsorted((times[:-1] + times[1:]) / 2, boundaries)


def letters(numbers: Sequence[float] | Array) -> tuple[str, ...] | None:
    """None for the labels of an algorithm that gives none, which MSAF writes as -1."""
    return None if min(numbers) < 0 else tuple(letter(int(number)) for number in numbers)


def in_order_of_appearance(labels: Array) -> Array:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[inverse])


def from_msaf(times: Any, labels: Any, hierarchical: bool) -> list[Segmentation]:
    """MSAF returns a flat result for very short audio, even when asked for levels."""
    levels = (
        zip(times, labels, strict=True) if hierarchical and np.ndim(times[0]) else [(times, labels)]
    )
    return [Segmentation(np.asarray(bounds, float), letters(names)) for bounds, names in levels]


def to_msaf(levels: Sequence[Segmentation], hierarchical: bool) -> tuple[Any, Any]:
    """Boundaries and numeric labels, as `msaf.process` returns them."""
    names = sorted(
        {name for level in levels for name in level.labels or ()}, key=lambda s: (len(s), s)
    )
    times = [level.boundaries for level in levels]
    labels = [
        [float(names.index(name)) for name in level.labels]
        if level.labels
        else [-1.0] * len(level.intervals)
        for level in levels
    ]
    return (times, labels) if hierarchical else (times[0], labels[0])

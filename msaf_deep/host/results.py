"""Structures as MSAF gives them: boundaries, and labels that are numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algorithms.structure import NO_LABEL, Segmentation, Structure, letter


def from_msaf(times: Any, labels: Any) -> Structure:
    """From what `msaf.process` returns, flat or in levels. Its label -1 means none."""
    levels = zip(times, labels, strict=True) if np.ndim(times[0]) else [(times, labels)]
    return Structure(
        [Segmentation(np.asarray(bounds, float), _letters(numbers)) for bounds, numbers in levels]
    )


def _letters(numbers: Sequence[float]) -> tuple[str, ...] | None:
    names = tuple(letter(int(number)) if number >= 0 else NO_LABEL for number in numbers)
    return None if set(names) == {NO_LABEL} else names


def to_msaf(structure: Structure, hierarchical: bool) -> tuple[Any, Any]:
    """Boundaries and numeric labels, as `msaf.process` returns them."""
    levels = structure.asked(hierarchical)
    names = sorted({n for level in levels for n in level.labels or ()}, key=lambda n: (len(n), n))
    times = [level.boundaries for level in levels]
    labels = [
        [float(names.index(name)) for name in level.labels or ()] or [-1.0] * len(level.intervals)
        for level in levels
    ]
    return (times, labels) if hierarchical else (times[0], labels[0])

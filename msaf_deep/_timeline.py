"""The values that every layer passes around: segmentations, embeddings and beats."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MAX_HOURS = 12


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Rising boundaries in seconds, both ends included, and one label per section."""

    boundaries: Array
    labels: tuple[str, ...] | None = None

    @property
    def intervals(self) -> Array:
        return np.column_stack([self.boundaries[:-1], self.boundaries[1:]])

    def section_at(self, times: Array) -> Array:
        """Index of the section at each time; times outside get the nearest section."""
        return np.searchsorted(self.boundaries[1:-1], times, side="right")


class Embedding(NamedTuple):
    """Row i of `vectors` describes the interval that starts at `times[i]` seconds."""

    vectors: Array
    times: Array


@dataclass(frozen=True, eq=False)
class Beats:
    """Beat times in seconds, and each one's place in its bar (1 is the downbeat)."""

    times: Array
    positions: Array
    # False for the even grid that stands in where music has no pulse.
    heard: bool = True

    @property
    def downbeats(self) -> Array:
        return np.asarray(self.times[self.positions == 1])

    @property
    def tempo(self) -> float:
        """Beats per minute, or 0 with fewer than two beats."""
        gaps = np.diff(self.times)
        if not len(gaps):
            return 0.0
        # Averaging the typical gaps undoes the rounding of beats to frames.
        median = np.quantile(gaps, 0.5, method="lower")
        return float(60 / gaps[np.abs(gaps - median) <= 0.15 * median].mean())


def letter(index: int) -> str:
    """A, B, ... Z, AA, AB, ..."""
    rest, last = divmod(index, 26)
    return (letter(rest - 1) if rest else "") + chr(ord("A") + last)

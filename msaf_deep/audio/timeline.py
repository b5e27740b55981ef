"""Rows and events in time: their types, and moving them between grids."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MAX_HOURS = 12


class Embedding(NamedTuple):
    """A feature of one song, as `embed` returns it. It unpacks as ``vectors, times``.

    Attributes
    ----------
    vectors : np.ndarray [shape=(rows, dimensions)]
        One row per beat, bar or frame.
    times : np.ndarray [shape=(rows,)]
        Rising seconds from 0. Row i describes the interval that starts at ``times[i]``.
    """

    vectors: Array
    times: Array


@dataclass(frozen=True, eq=False)
class Beats:
    """Beat times in seconds, and each one's place in its bar (1 is the downbeat)."""

    times: Array
    positions: Array
    # False for the even grid that stands in where music has no pulse.
    has_pulse: bool = True

    @property
    def downbeats(self) -> Array:
        return np.asarray(self.times[self.positions == 1])

    @property
    def tempo(self) -> float:
        """Beats per minute, or 0 with fewer than two beats.

        It is the slope of parallel lines, fitted to each run of beats at about the usual pace.
        """
        gaps = np.diff(self.times)
        if not len(gaps):
            return 0.0
        median = np.quantile(gaps, 0.5, method="lower")
        usual = np.flatnonzero(np.abs(gaps - median) <= 0.15 * median)
        # Over nine beats, a change of tempo stands out from the unevenness of single ones.
        pace = np.convolve(np.pad(gaps[usual], 4, "symmetric"), np.ones(9), "valid")
        is_steady = np.abs(pace / np.quantile(pace, 0.5, method="lower") - 1) <= 0.02
        beats = seconds = 0.0
        for first, last in runs(np.isin(np.arange(len(gaps)), usual[is_steady])):
            counts = np.arange(last - first + 1) - (last - first) / 2
            beats += float(counts @ counts)
            seconds += float(counts @ (self.times[first : last + 1] - self.times[first]))
        return float(60 * beats / seconds)


class Splice:
    """Spans of a file (rows of a start and an end, rising), played one straight after another."""

    def __init__(self, spans: Array) -> None:
        self.spans = spans
        # Where each span starts in the splice, and where the last one ends.
        self.edges: Array = np.concatenate([[0.0], np.cumsum(spans[:, 1] - spans[:, 0])])
        self.duration = float(self.edges[-1])

    def in_file(self, times: Array) -> Array:
        """Times in the splice, as times in the file. A join is the start of the later span."""
        span = np.searchsorted(self.edges[1:-1], times, side="right")
        return np.asarray(self.spans[span, 0] + (times - self.edges[span]))

    def in_splice(self, times: Array) -> Array:
        """The reverse. A time outside the spans goes to the join, or to the nearer end."""
        return np.asarray(np.interp(times, self.spans.ravel(), np.repeat(self.edges, 2)[1:-1]))

    def holds(self, times: Array) -> Array:
        return np.asarray(np.searchsorted(self.spans.ravel(), times, side="right") % 2 == 1)

    def part(self, start: float, end: float) -> Array:
        """The spans of the file that lie between two times of the splice."""
        inner = np.clip(self.edges, start, end)
        starts = self.spans[:, 0] + (inner[:-1] - self.edges[:-1])
        ends = self.spans[:, 1] - (self.edges[1:] - inner[1:])
        return np.column_stack([starts, ends])[np.diff(inner) > 1e-6]


def pool_intervals(rows: Array, row_edges: Array, edges: Array) -> Array:
    """The time-weighted mean of `rows` over each interval of `edges`.

    Row i lasts from `row_edges[i]` to `row_edges[i + 1]`; the outer rows extend outwards.
    """
    widths = np.diff(row_edges)[:, None]
    areas = np.concatenate([np.zeros((1, rows.shape[1])), np.cumsum(rows * widths, axis=0)])
    index = np.clip(np.searchsorted(row_edges, edges, side="right") - 1, 0, len(rows) - 1)
    integral = areas[index] + rows[index] * (edges - row_edges[index])[:, None]
    spans = np.diff(edges)[:, None]
    means = np.diff(integral, axis=0) / np.maximum(spans, 1e-9)
    return np.where(spans > 1e-6, means, rows[index[:-1]]).astype(np.float32)


def even_edges(count: int, seconds: float) -> Array:
    """The edges of `count` frames that each last `seconds`."""
    return np.arange(count + 1) * seconds


def interval_starts(times: Array, duration: float, shortest: float = 0.1) -> Array:
    """0 and the `times` that leave no sliver at either end of the song."""
    inside = times[(times >= shortest) & (times <= duration - shortest)]
    return np.concatenate([[0.0], np.unique(inside)])


def unit_rows(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-9))


def silent_row(width: int) -> Array:
    """What stands for silence among a feature's rows: a unit vector, always the same."""
    return np.full(width, width**-0.5, np.float32)


def overlapping_windows(length: int, size: int, margin: int) -> Iterator[tuple[int, int, slice]]:
    """Even windows of at most `size` rows: start, stop, and the part of each to keep.

    The kept parts tile the whole, and stay `margin` rows from the cuts.
    """
    count = 1 if length <= size else -(-length // (size - 2 * margin))
    for first, last in pairwise(length * part // count for part in range(count + 1)):
        start = max(0, first - margin)
        yield start, min(length, last + margin), slice(first - start, last - start)


def subdivide(times: Array, parts: int) -> Array:
    """`times`, with each gap cut into equal parts."""
    places = np.arange((len(times) - 1) * parts + 1) / parts
    return np.asarray(np.interp(places, np.arange(len(times)), times))


def regrid(embedding: Embedding, duration: float, edges: Array) -> Array:
    """A feature's mean over each interval of `edges`."""
    own = np.append(embedding.times, max(duration, embedding.times[-1] + 1e-3))
    return pool_intervals(embedding.vectors, own, edges)


def nearest_rows(grid: Array, times: Array) -> Array:
    """For each time, the index of the closest value of the rising, non-empty `grid`."""
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)


def nearest(grid: Array, times: Array) -> Array:
    return np.asarray(grid[nearest_rows(grid, times)])


def snap(times: Array, grid: Array, reach: float) -> Array:
    """Each time moved to the closest of `grid`, unless that is farther than `reach`."""
    closest = nearest(grid, times) if len(grid) else times
    return np.where(np.abs(closest - times) <= reach, closest, times)


def find_peaks(curve: Array, distance: int) -> Array:
    """Rising indices of inner maxima at least `distance` apart; the higher of two wins.

    It equals `scipy.signal.find_peaks`, whose import would double the command's start-up time.
    """
    inner = curve[1:-1]
    candidates = 1 + np.flatnonzero((inner > curve[:-2]) & (inner >= curve[2:]))
    free, kept = np.ones(len(curve), bool), []
    for index in candidates[np.argsort(-curve[candidates], kind="stable")]:
        if free[index]:
            kept.append(index)
            free[max(0, index - distance + 1) : index + distance] = False
    return np.sort(np.array(kept, int))


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))

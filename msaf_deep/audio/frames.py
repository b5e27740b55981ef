"""Moving rows between time grids."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._timeline import Array, Embedding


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


def nearest(grid: Array, times: Array) -> Array:
    """For each time, the closest value of the rising, non-empty `grid`."""
    return np.asarray(grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, times)])


def snap(times: Array, grid: Array, reach: float) -> Array:
    """Each time moved to the closest of `grid`, unless that is farther than `reach`."""
    closest = nearest(grid, times) if len(grid) else times
    return np.where(np.abs(closest - times) <= reach, closest, times)

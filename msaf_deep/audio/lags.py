"""Self-similarity lag matrices: each frame against those shortly before it."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .timeline import Array, unit_rows

_QUANTILE = 0.1
_ROWS_AT_ONCE = 128


def lag_products(rows: Array, lags: int) -> Array:
    """Frames x (lags + 1): column l holds each row's dot product with the row l before it.

    Time is circular: the rows before the first are the last ones.
    """
    products = np.empty((len(rows), lags + 1))
    for part in _parts(len(rows)):
        past = rows[np.arange(part.start - lags, part.stop) % len(rows)].astype(float)
        index = np.arange(part.stop - part.start)[:, None]
        products[part] = (past[lags:] @ past.T)[index, index + lags - np.arange(lags + 1)]
    return products


def lag_distances(rows: Array, lags: int, metric: str) -> Array:
    """Frames x lags of `euclidean` or `cosine` distances, from lag 1, in circular time."""
    products = lag_products(unit_rows(rows) if metric == "cosine" else rows, lags)
    if metric == "cosine":
        return np.asarray(np.maximum(1 - products[:, 1:], 0), np.float32)
    energies, squares = products[:, 0], products[:, 1:]
    squares *= -2
    squares += energies[:, None]
    squares += _earlier(energies[np.arange(-lags, len(rows)) % len(rows)], lags)
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), dtype=np.float32))


def lag_matrix(rows: Array, lags: int, metric: str, *, circular: bool = False) -> Array:
    """Frames x lags of sigmoid(1 - distance / threshold).

    The threshold is the 0.1 quantile of both frames' distances to their own pasts. Unless
    time is `circular`, every distance to a time before the start is 1, as in the release.
    """
    distances = lag_distances(rows, lags, metric)
    if not circular:
        opening = distances[:lags]
        opening[np.triu(np.ones(opening.shape, bool))] = 1
    rank, fraction = divmod(_QUANTILE * (2 * lags - 1), 1)
    # Rank x time, after a row that stands for "none of this frame's distances".
    nearest = np.full((int(rank) + 3, lags + len(rows)), -np.inf, np.float32)
    nearest[1:, lags:] = np.sort(distances)[:, : len(nearest) - 1].T
    nearest[1:, :lags] = nearest[1:, lags + np.arange(-lags, 0) % len(rows)] if circular else 1
    for part in _parts(len(rows)):
        near = nearest[:, part.start : part.stop + lags]
        low, high = (_joint_rank(near, lags, int(rank) + extra) for extra in (0, 1))
        # The constant makes exact copies, whose threshold is 0, as similar as can be.
        ratios = distances[part] / (low + fraction * (high - low) + 1e-4)
        distances[part] = 1 / (1 + np.exp(np.minimum(ratios - 1, 50)))
    return distances


def _joint_rank(nearest: Array, lags: int, rank: int) -> Array:
    """The value at `rank` among the distances of a frame and of the frame at each lag.

    Trying every way to take rank + 1 values from two sorted lists is far cheaper than sorting.
    """
    own, other = nearest[:, lags:, None], _earlier(nearest, lags)
    best = np.maximum(own[0], other[rank + 1])
    for taken in range(1, rank + 2):
        np.minimum(best, np.maximum(own[taken], other[rank + 1 - taken]), out=best)
    return np.asarray(best)


def _earlier(values: Array, lags: int) -> Array:
    """For each time after the first `lags` on the last axis, a view of the values at each lag."""
    backwards = np.ascontiguousarray(values[..., -2::-1])
    return sliding_window_view(backwards, lags, axis=-1)[..., ::-1, :]


def _parts(count: int) -> Iterator[slice]:
    for start in range(0, count, _ROWS_AT_ONCE):
        yield slice(start, min(start + _ROWS_AT_ONCE, count))

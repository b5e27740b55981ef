"""The graph of Laplacian segmentation (McFee and Ellis 2014): repeats joined with neighbours."""

import numpy as np

from .._median import running_median
from .._timeline import Array
from ..audio.frames import unit_rows

_TINY = 1e-9


def recurrence(rows: Array, width: int, neighbours: float | None = None) -> Array:
    """Cosine affinity of mutual nearest neighbours at least `width` rows apart.

    Each row keeps a share `neighbours` of the rows, or about twice the root of their count.
    """
    count = len(rows)
    unit = unit_rows(rows.astype(float))
    distances = np.maximum(1 - unit @ unit.T, _TINY)
    index = np.arange(count)
    distances[np.abs(index[:, None] - index) < width] = np.inf
    if neighbours is None:
        kept = 2 * int(np.ceil(np.sqrt(max(1, count - 2 * width + 1))))
    else:
        kept = max(1, round(neighbours * count))
    rank = min(kept, count) - 1
    # Ties all stay, so exact repeats are treated alike.
    linked = distances <= np.partition(distances, rank, axis=1)[:, rank, None]
    linked &= linked.T & np.isfinite(distances)
    if not linked.any():
        return np.zeros((count, count))
    farthest = np.where(linked, distances, 0).max(axis=1)
    affinity = np.zeros((count, count))
    affinity[linked] = np.exp(-distances[linked] / np.median(farthest[farthest > 0]))
    return affinity


def smooth_diagonals(affinity: Array, size: int) -> Array:
    """A running median along each diagonal keeps repeated passages and drops lone links."""
    count = len(affinity)
    index = np.arange(count)
    lags = (index[:, None] - index + count - 1, index)
    sheared = np.zeros((2 * count - 1, count))
    sheared[lags] = affinity
    used = sheared.any(axis=1)
    if used.any():
        sheared[used] = running_median(sheared[used], size)
    return np.asarray(sheared[lags])


def path(rows: Array) -> Array:
    """The affinity of each row to the one before and the one after."""
    steps = np.sum(np.diff(rows.astype(float), axis=0) ** 2, axis=1)
    scale = np.median(steps) if np.median(steps) > _TINY else max(steps.mean(), _TINY)
    links = np.exp(-steps / scale)
    return np.asarray(np.diag(links, 1) + np.diag(links, -1))


def combine(repeats: Array, local: Array, balance: str, path_weight: float) -> Array:
    """Weigh the two graphs by their degrees (MSAF) or by their norms (Buisson 2024)."""
    if not repeats.any():
        return local
    if balance == "frobenius":
        return np.asarray(
            repeats / np.linalg.norm(repeats) + path_weight * local / np.linalg.norm(local)
        )
    local_degrees = local.sum(axis=1)
    degrees = local_degrees + repeats.sum(axis=1)
    share = local_degrees @ degrees / (degrees @ degrees)
    return np.asarray(share * repeats + path_weight * (1 - share) * local)

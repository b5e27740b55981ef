"""What we add to Laplacian segmentation (McFee and Ellis 2014), whose clustering is MSAF's.

The graph here serves only the settings that MSAF's own lacks, such as Buisson's balance.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import median_filter

from ..audio.timeline import Array, unit_rows


def running_median(rows: Array, size: int) -> Array:
    """Equals ``median_filter(rows, (1, size))``; SciPy filters one dimension far faster."""
    before = size // 2
    padded = np.pad(rows, ((0, 0), (before, size - 1 - before)), "symmetric")
    filtered = median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.asarray(filtered[:, before : before + rows.shape[1]])


def graph(rows: Array, config: Mapping[str, Any]) -> Array:
    repeats = recurrence(rows, config["rec_width"], config["scluster_neighbours"])
    repeats = smooth_diagonals(repeats, config["rec_smooth"])
    return combine(repeats, path(rows), config["scluster_balance"], config["scluster_path_weight"])


def eigenvectors(affinity: Array, count: int, smoothing: int) -> Array:
    """The first `count` of the normalised Laplacian, as columns, median-filtered over time."""
    roots = np.sqrt(np.maximum(affinity.sum(axis=0), 1e-300))
    laplacian = np.eye(len(affinity)) - affinity / roots / roots[:, None]
    vectors = eigh(laplacian, subset_by_index=(0, count - 1), driver="evx")[1]
    return running_median(vectors.T, smoothing).T


def merge_alike(clusters: Array, rows: Array, distance: float) -> Array:
    """Join clusters whose means are under a cosine `distance` apart, nearest first.

    k-means makes k clusters even of a song that has fewer parts.
    """
    while distance > 0 and len(names := np.unique(clusters)) > 1:
        means = unit_rows(np.array([rows[clusters == name].mean(axis=0) for name in names]))
        gaps = 1 - means @ means.T + np.diag(np.full(len(names), np.inf))
        if gaps.min() >= distance:
            break
        kept, joined = names[list(np.unravel_index(gaps.argmin(), gaps.shape))]
        clusters = np.where(clusters == joined, kept, clusters)
    return clusters


def merge_short(clusters: Array, rows: Array, shortest: int) -> Array:
    """Give each section under `shortest` rows to its more similar neighbour, shortest first."""
    clusters = clusters.copy()
    while True:
        edges = np.append(section_starts(clusters), len(clusters))
        short = int(np.diff(edges).argmin())
        if len(edges) == 2 or edges[short + 1] - edges[short] >= shortest:
            return clusters
        sides = [side for side in (short - 1, short + 1) if 0 <= side < len(edges) - 1]
        means = unit_rows(
            np.array([rows[edges[i] : edges[i + 1]].mean(0) for i in [short, *sides]])
        )
        nearer = sides[int((means[1:] @ means[0]).argmax())]
        clusters[edges[short] : edges[short + 1]] = clusters[edges[nearer]]


def section_starts(clusters: Array) -> Array:
    return np.concatenate([[0], np.flatnonzero(np.diff(clusters)) + 1])


def majority(clusters: Array, starts: Array) -> Array:
    """The commonest cluster of each section."""
    edges = np.append(starts, len(clusters))
    return np.array([np.bincount(clusters[a:b]).argmax() for a, b in pairwise(edges)])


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

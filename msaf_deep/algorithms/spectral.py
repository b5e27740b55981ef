"""What we add to Laplacian segmentation (McFee and Ellis 2014), whose clustering is MSAF's.

The graph here serves only the settings that MSAF's own lacks, such as Buisson's balance.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import librosa
import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import median_filter
from scipy.sparse.csgraph import laplacian

from ..audio.timeline import Array, unit_rows


def running_median(rows: Array, size: int) -> Array:
    """Equals ``median_filter(rows, (1, size))``; SciPy filters one dimension far faster."""
    before = size // 2
    padded = np.pad(rows, ((0, 0), (before, size - 1 - before)), "symmetric")
    filtered = median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.asarray(filtered[:, before : before + rows.shape[1]])


def graph(rows: Array, config: Mapping[str, Any]) -> Array:
    """As in MSAF: repeats that last along a diagonal, and each row's links to its neighbours."""
    share = config["scluster_neighbours"]
    neighbours = max(1, round(share * len(rows))) if share else None
    repeats = librosa.segment.recurrence_matrix(
        rows.T, k=neighbours, width=config["rec_width"], mode="affinity", metric="cosine", sym=True
    )
    repeats = librosa.segment.timelag_filter(running_median)(repeats, config["rec_smooth"])
    steps = np.sum(np.diff(rows, axis=0) ** 2, axis=1)
    links = np.exp(-steps / np.median(steps))
    local = np.diag(links, 1) + np.diag(links, -1)
    return combine(repeats, local, config["scluster_balance"], config["scluster_path_weight"])


def eigenvectors(affinity: Array, count: int, smoothing: int) -> Array:
    """The first `count` of the normalised Laplacian, as columns, median-filtered over time."""
    vectors = eigh(laplacian(affinity, normed=True), subset_by_index=(0, count - 1), driver="evx")
    return running_median(vectors[1].T, smoothing).T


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


def combine(repeats: Array, local: Array, balance: str, path_weight: float) -> Array:
    """Mix the two graphs by MSAF's μ. Buisson 2024 first divides each by its norm."""
    if not repeats.any():
        return local
    if balance == "frobenius":
        repeats, local = repeats / np.linalg.norm(repeats), local / np.linalg.norm(local)
    local_degrees = local.sum(axis=1)
    degrees = local_degrees + repeats.sum(axis=1)
    share = local_degrees @ degrees / (degrees @ degrees)
    return np.asarray(share * repeats + path_weight * (1 - share) * local)

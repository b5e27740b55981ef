"""Laplacian segmentation of an embedding, with the config keys of MSAF's scluster.

MSAF's own version ignores the feature, and its librosa calls take a minute to compile.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import eigh

from .._errors import SettingsError
from .._median import running_median
from .._timeline import Array
from ..audio.frames import unit_rows
from .spectral_graph import combine, path, recurrence, smooth_diagonals

# These values give MSAF's behaviour.
EXTRA_CONFIG: dict[str, Any] = {
    "scluster_balance": "degree",
    "scluster_neighbours": None,
    "scluster_path_weight": 1.0,
    "scluster_min_frames": 0,
    "scluster_min_distance": 0.0,
}
_RESTARTS, _ITERATIONS = 30, 100


def check_config(config: Mapping[str, Any]) -> None:
    if config["scluster_balance"] not in ("degree", "frobenius"):
        raise SettingsError("scluster_balance must be 'degree' or 'frobenius'")
    share = config["scluster_neighbours"]
    if share is not None and not (isinstance(share, int | float | np.number) and 0 < share <= 1):
        raise SettingsError("scluster_neighbours must be None or a share above 0 and up to 1")
    if not 0 <= config["scluster_min_distance"] <= 2:
        raise SettingsError("scluster_min_distance must be from 0 to 2")
    if not config["scluster_path_weight"] > 0:
        raise SettingsError("scluster_path_weight must be above 0")


def cluster_rows(rows: Array, config: Mapping[str, Any], hierarchical: bool = False) -> list[Array]:
    """Each row's cluster: for `scluster_k` clusters, or for 1 to `num_layers` of them."""
    counts = range(1, config["num_layers"] + 1) if hierarchical else [config["scluster_k"]]
    if len(rows) < 2 or np.ptp(rows, axis=0).max() < 1e-6:
        return [np.zeros(len(rows), int) for _ in counts]
    vectors = eigenvectors(graph(rows, config), max(counts))
    vectors = running_median(vectors.T, config["evec_smooth"]).T
    levels = [cluster(vectors, count) for count in counts]
    if not hierarchical:
        levels = [merge_alike(levels[0], rows, config["scluster_min_distance"])]
    return [merge_short(level, rows, config["scluster_min_frames"]) for level in levels]


def graph(rows: Array, config: Mapping[str, Any]) -> Array:
    repeats = recurrence(rows, config["rec_width"], config["scluster_neighbours"])
    repeats = smooth_diagonals(repeats, config["rec_smooth"])
    return combine(repeats, path(rows), config["scluster_balance"], config["scluster_path_weight"])


def eigenvectors(affinity: Array, count: int) -> Array:
    """The first `count` of the normalised Laplacian, as columns."""
    roots = np.sqrt(np.maximum(affinity.sum(axis=0), 1e-300))
    laplacian = np.eye(len(affinity)) - affinity / roots / roots[:, None]
    last = min(count, len(affinity)) - 1
    return np.asarray(eigh(laplacian, subset_by_index=(0, last), driver="evx")[1])


def cluster(vectors: Array, count: int) -> Array:
    """Seeded k-means of the rows' directions in the first `count` eigenvectors."""
    points = vectors[:, :count]
    points = points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-5)
    if points.shape[1] == 1:
        return np.zeros(len(points), int)
    return _kmeans(points, points.shape[1])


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


def _kmeans(points: Array, count: int) -> Array:
    """All restarts advance together, which is many times faster than scikit-learn's loop."""
    rng = np.random.default_rng(0)
    centres = np.empty((_RESTARTS, count, points.shape[1]))
    gaps = np.full((_RESTARTS, len(points)), 1e9)
    for index in range(count):  # k-means++
        odds = np.cumsum(gaps, axis=1)
        drawn = (odds < rng.random((_RESTARTS, 1)) * odds[:, -1:]).sum(axis=1)
        centres[:, index] = points[drawn]
        gaps = np.minimum(gaps, ((points - centres[:, index, None]) ** 2).sum(axis=2))
    nearest = np.full(gaps.shape, -1)
    for _ in range(_ITERATIONS):
        costs = (centres**2).sum(axis=2)[:, :, None] - 2 * centres @ points.T
        before, nearest = nearest, costs.argmin(axis=1)
        if np.array_equal(before, nearest):
            break
        members = (nearest[:, None] == np.arange(count)[:, None]).astype(float)
        sizes = members.sum(axis=2, keepdims=True)
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
    return np.asarray(nearest[costs.min(axis=1).sum(axis=1).argmin()])

"""Marmoret 2022: convolutive block matching on any feature, arranged by bars."""

import numpy as np

from ..audio.lags import lag_products
from ..audio.timeline import Array, unit_rows
from ..base.defaults import filled
from ..features.barwise import bar_edges, pool_bars
from .structure import Segmentation, Structure
from .table import Request

_MOST_FRAMES_PER_BAR = 16
_LONGEST_PICK_UP = 0.6  # bars


def segment(request: Request) -> Structure:
    config, edges = filled("cbm_search", request.config), bar_edges(request.song)
    vectors, times = request.embedding()
    frames = int(np.clip(round(len(times) / (len(edges) - 1)), 1, _MOST_FRAMES_PER_BAR))
    # What comes before the first downbeat is no bar, and must not shift the count of bars.
    opening = len(edges) > 2 and request.song.beats.downbeats[0] == edges[1]
    edges = edges[1:] if opening else edges
    bars = pool_bars(vectors, np.append(times, max(edges[-1], times[-1])), edges, frames)
    band = similarity_band(
        bars.reshape(len(bars), -1),
        max(config["cbm_max_bars"], USUAL_BARS) - 1,
        config["cbm_similarity"],
    )
    starts = best_starts(
        band, *(config[f"cbm_{n}"] for n in ("kernel", "bands", "penalty", "max_bars"))
    )
    first = 0 if opening and _is_section(edges) else 1
    return Structure([Segmentation(np.array([0.0, *edges[starts[first:]], edges[-1]]))])


def _is_section(edges: Array) -> bool:
    """Whether the time before the first downbeat is longer than a pick-up."""
    return bool(edges[0] > _LONGEST_PICK_UP * np.median(np.diff(edges)))


# The usual section, which has no penalty and sets the scale of the others'.
USUAL_BARS = 8
_MOST_BARS_FOR_SPREAD = 512


def similarity_band(bars: Array, lags: int, kind: str) -> Array:
    """Bars x lags: column l - 1 compares each bar with the one l before it."""
    vectors = unit_rows(bars - bars.mean(axis=0) if kind == "centred" else bars)
    cosines = lag_products(vectors, lags)[:, 1:]
    if kind != "rbf":
        return cosines
    # Every pair of bars in a song; an even sample of them in a concert.
    sample = vectors[:: 1 + (len(bars) - 1) // _MOST_BARS_FOR_SPREAD].astype(float)
    pairs = (sample @ sample.T)[np.triu_indices(len(sample), 1)]
    spread = np.sqrt(np.maximum(2 - 2 * pairs, 0)).std() if len(pairs) else 0.0
    return np.asarray(np.exp(np.minimum(cosines - 1, 0) / max(spread, 1e-3)))


def kernel_weights(size: int, kernel: str, bands: int) -> Array:
    """The weight of two bars that are 1, 2, ... size - 1 apart. The diagonal weighs nothing."""
    near = np.arange(1, size) <= bands
    if kernel == "banded":
        return near.astype(float)
    return np.ones(size - 1) + (near if kernel == "weighted" and size >= 4 else 0)


def size_penalty(size: int) -> float:
    if size == USUAL_BARS:
        return 0.0
    return 0.25 if size % 4 == 0 else 0.5 if size % 2 == 0 else 1.0


def best_starts(band: Array, kernel: str, bands: int, penalty: float, max_bars: int) -> Array:
    """The first bar of each section in the segmentation of highest total score."""
    count = len(band)
    totals = np.vstack([np.zeros(band.shape[1]), np.cumsum(band, axis=0)])

    def block_sums(size: int) -> Array:
        lags, starts = np.arange(1, size), np.arange(count - size + 1)[:, None]
        diagonals = totals[starts + size, lags - 1] - totals[starts + lags, lags - 1]
        return np.asarray(2 * diagonals @ kernel_weights(size, kernel, bands))

    usual = min(USUAL_BARS, count)
    # Centred similarities can be negative throughout, and a penalty must not become a reward.
    scale = penalty * abs(block_sums(usual).max()) / usual**2
    sizes = np.arange(1, min(max_bars, count) + 1)
    scores = np.full((count + 1, len(sizes)), -np.inf)  # by end and size
    for size in sizes.tolist():
        scores[size:, size - 1] = block_sums(size) / size - scale * size_penalty(size)
    best, last_size = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        candidates = best[end - sizes[:end]] + scores[end, :end]
        last_size[end] = len(candidates) - candidates[::-1].argmax()  # ties go to the longest
        best[end] = candidates.max()
    starts = [count - last_size[count]]
    while starts[-1]:
        starts.append(starts[-1] - last_size[starts[-1]])
    return np.array(starts[::-1])

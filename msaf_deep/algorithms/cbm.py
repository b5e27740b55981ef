"""Marmoret 2022: convolutive block matching on any feature, arranged by bars."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._choices import number, one_of, whole_number
from .._timeline import Array, Segmentation
from ..features.barwise import bar_edges, pool_bars
from .block_matching import KERNELS, SIMILARITIES, USUAL_BARS, best_starts, similarity_band
from .request import Request

_MOST_FRAMES_PER_BAR = 16
_LONGEST_PICK_UP = 0.6  # bars


class Search(NamedTuple):
    similarity: str
    kernel: str
    bands: int
    penalty: float
    max_bars: int


PRESETS = {
    "default": Search("rbf", "banded", 15, 0.75, 32),
    "2022": Search("cosine", "weighted", 4, 1.0, 36),
    "2023": Search("rbf", "banded", 7, 0.04, 32),
}


def segment(request: Request) -> list[Segmentation]:
    search, edges = _search(request.config), bar_edges(request.song)
    vectors, times = request.embedding()
    frames = int(np.clip(round(len(times) / (len(edges) - 1)), 1, _MOST_FRAMES_PER_BAR))
    # What comes before the first downbeat is no bar, and must not shift the count of bars.
    opening = len(edges) > 2 and request.song.beats.downbeats[0] == edges[1]
    edges = edges[1:] if opening else edges
    bars = pool_bars(vectors, np.append(times, max(edges[-1], times[-1])), edges, frames)
    band = similarity_band(
        bars.reshape(len(bars), -1), max(search.max_bars, USUAL_BARS) - 1, search.similarity
    )
    starts = best_starts(band, search.kernel, search.bands, search.penalty, search.max_bars)
    first = 0 if opening and _is_section(edges) else 1
    return [Segmentation(np.array([0.0, *edges[starts[first:]], edges[-1]]))]


def _is_section(edges: Array) -> bool:
    """Whether the time before the first downbeat is longer than a pick-up."""
    return bool(edges[0] > _LONGEST_PICK_UP * np.median(np.diff(edges)))


def _search(config: Mapping[str, Any]) -> Search:
    preset = PRESETS[one_of(config, "cbm_preset", PRESETS)]
    return Search(
        one_of(config, "cbm_similarity", SIMILARITIES, preset.similarity),
        one_of(config, "cbm_kernel", KERNELS, preset.kernel),
        whole_number(config, "cbm_bands", 1, 256, preset.bands),
        number(config, "cbm_penalty", 0, 1000, preset.penalty),
        whole_number(config, "cbm_max_bars", 1, 256, preset.max_bars),
    )

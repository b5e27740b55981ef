"""`ssmnet` (Peeters 2023): learned novelty kernels and peak-to-mean picking."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import torch

from ..audio.timeline import Array, Embedding, find_peaks, interval_starts, regrid, unit_rows
from ..features.encoding import check_dimensions
from ..features.ssmnet import STEP_SECONDS
from ..features.table import network_name
from ..models.ssmnet import PAPER_PEAKS, REACH, SsmNet
from .structure import Segmentation, Structure
from .table import Request

_PATCH_ROWS = 5


def segment(request: Request) -> Structure:
    network = cast(SsmNet, request.song.network(network_name("ssmnet", request.config)))
    duration = request.song.duration
    vectors, times = embedding = request.embedding()
    own, trained = request.feature == "deep_ssmnet", "feature" in network.config
    if trained:
        check_dimensions(network, embedding)
    if not own:
        vectors, times = patch_rows(embedding, duration), patch_times(duration)
    elif len(times) < 2 or not np.isclose(np.median(np.diff(times)), STEP_SECONDS):
        times = patch_times(duration)
        vectors = unit_rows(regrid(embedding, duration, np.append(times, duration)))
    peaks = dict(network.config if own or trained else PAPER_PEAKS)
    for name in ("threshold", "distance"):
        if (value := request.config[f"ssmnet_{name}"]) is not None:
            peaks[name] = value
    return Structure([pick_boundaries(novelty_curve(network, vectors), times, duration, peaks)])


@torch.no_grad()
def novelty_curve(network: SsmNet, vectors: Array) -> Array:
    """The probability of a boundary at each of the unit rows (T x D)."""
    return np.asarray(network.novelty(network.tensor(vectors)).sigmoid().cpu())


def pick_boundaries(
    novelty: Array, times: Array, duration: float, peaks: Mapping[str, Any]
) -> Segmentation:
    """The peaks of the novelty divided by its mean over 10 s on each side."""
    ratio = novelty / np.maximum(_moving_mean(novelty[:, None], REACH)[:, 0], 1e-30)
    # A floor keeps ripples of a near-zero curve from becoming peaks of the ratio.
    ratio[novelty < peaks["floor"]] = 0
    rows = find_peaks(ratio, max(1, round(peaks["distance"] / STEP_SECONDS)))
    rows = rows[ratio[rows] >= peaks["threshold"]]
    return Segmentation(np.concatenate([[0], times[rows], [duration]]))


def patch_times(duration: float) -> Array:
    return interval_starts(np.arange(0, duration, STEP_SECONDS), duration)


def patch_rows(embedding: Embedding, duration: float) -> Array:
    """Any feature as the kernels expect it: at `patch_times`, smooth, and relative to the song."""
    vectors = regrid(embedding, duration, np.append(patch_times(duration), duration))
    vectors = _moving_mean(vectors, _PATCH_ROWS // 2)
    return unit_rows((vectors - vectors.mean(axis=0)) / (vectors.std(axis=0) + 1e-6))


def _moving_mean(rows: Array, reach: int) -> Array:
    """The mean over `reach` rows on each side, or as many as there are."""
    kernel = np.ones(2 * reach + 1)
    sums = [np.convolve(column, kernel)[reach : reach + len(rows)] for column in rows.T]
    counts = np.convolve(np.ones(len(rows)), kernel)[reach : reach + len(rows)]
    return np.asarray(np.stack(sums, axis=1) / counts[:, None])

"""Hernandez-Olivan 2021: peaks of a CNN's boundary curve. It computes its own inputs."""

import numpy as np
import torch

from .._choices import number, one_of
from .._timeline import Array, Segmentation
from ..features.song import Song
from ..features.sslm_inputs import (
    FRAME_SECONDS,
    Inputs,
    compact_inputs,
    frame_times,
    paper_inputs,
)
from ..models.network import Network
from ..models.sslm_cnn import REACH
from .peaks import find_peaks
from .request import Request

_FRAMES_AT_ONCE = 2560  # even, like REACH, because the compact design pairs frames
# A peak this close to either end marks that end.
_END_SECONDS = 0.75


def segment(request: Request) -> list[Segmentation]:
    song, network = request.song, request.song.network("sslm_cnn")
    config, thresholds = request.config, network.config["thresholds"]
    if isinstance(config["sslm_cnn_threshold"], str):
        threshold = thresholds[one_of(config, "sslm_cnn_threshold", thresholds)]
    else:
        threshold = number(config, "sslm_cnn_threshold", 0, 1, thresholds["f1"])
    distance = number(config, "sslm_cnn_distance", 0, 600, network.config["peak_seconds"])
    curve = song.remember(
        "sslm_cnn",
        lambda: {"curve": boundary_curve(network, _song_inputs(song, network))},
        methods=("sslm_cnn",),
    )["curve"]
    times, heights = inner_peaks(curve, song.duration, distance)
    return [Segmentation(np.array([0.0, *times[heights >= threshold], song.duration]))]


@torch.no_grad()
def boundary_curve(network: Network, inputs: Inputs) -> Array:
    """The probability of a boundary in each input frame, computed in overlapping parts."""
    parts = []
    for start in range(0, len(next(iter(inputs.values()))), _FRAMES_AT_ONCE):
        span = slice(max(0, start - REACH), start + _FRAMES_AT_ONCE + REACH)
        logits = network({name: network.tensor(rows[None, span]) for name, rows in inputs.items()})
        parts.append(logits[0, start - span.start :][:_FRAMES_AT_ONCE].sigmoid().cpu().numpy())
    return np.concatenate(parts)


def inner_peaks(curve: Array, duration: float, distance: float) -> tuple[Array, Array]:
    """Times and heights of the inner peaks; of two within `distance` seconds the higher stays."""
    times, gap = frame_times(len(curve)), max(1, round(distance / FRAME_SECONDS))
    peaks = find_peaks(curve, 1)
    peaks = peaks[(times[peaks] > _END_SECONDS) & (times[peaks] < duration - _END_SECONDS)]
    heights = np.zeros_like(curve)
    heights[peaks] = curve[peaks]
    kept = find_peaks(heights, gap)
    return times[kept], curve[kept]


def _song_inputs(song: Song, network: Network) -> Inputs:
    if network.config["design"] == "paper":
        return paper_inputs(song.recording, network.config)
    return compact_inputs(song.spectra, network.config)

"""Hernandez-Olivan 2021: peaks of a CNN's boundary curve. It computes its own inputs."""

import numpy as np
import torch

from ..audio.timeline import Array, find_peaks, overlapping_windows
from ..features.sslm_inputs import SSLM_FRAME_SECONDS, Inputs, frame_times, sslm_inputs
from ..features.table import network_name
from ..models.layers import Network
from ..models.sslm_cnn import RECEPTIVE_FRAMES
from .structure import Segmentation, Structure
from .table import Request

_WINDOW = 1536  # pairs of frames: seven minutes
# A peak this close to either end marks that end.
_END_SECONDS = 0.75


def segment(request: Request) -> Structure:
    song, name = request.song, network_name("sslm_cnn", request.config)
    network = song.network(name)
    threshold, distance = (request.config[f"sslm_cnn_{n}"] for n in ("threshold", "distance"))
    threshold = network.config["thresholds"].get(
        "f1" if threshold is None else threshold, threshold
    )
    curve = song.remember(
        "sslm_cnn",
        lambda: {"curve": boundary_curve(network, sslm_inputs(song, network.config))},
        networks=[name],
    )["curve"]
    distance = network.config["peak_seconds"] if distance is None else distance
    times, heights = inner_peaks(curve, song.duration, distance)
    return Structure([Segmentation(np.array([0.0, *times[heights >= threshold], song.duration]))])


@torch.no_grad()
def boundary_curve(network: Network, inputs: Inputs) -> Array:
    """The probability of a boundary in each input frame."""
    parts, frames = [], len(next(iter(inputs.values())))
    # In pairs of frames, as the compact design reads them.
    for first, last, keep in overlapping_windows((frames + 1) // 2, _WINDOW, RECEPTIVE_FRAMES // 2):
        window = {n: network.tensor(rows[None, 2 * first : 2 * last]) for n, rows in inputs.items()}
        parts.append(network(window)[0, 2 * keep.start : 2 * keep.stop].sigmoid().cpu().numpy())
    return np.concatenate(parts)


def inner_peaks(curve: Array, duration: float, distance: float) -> tuple[Array, Array]:
    """Times and heights of the inner peaks; of two within `distance` seconds the higher stays."""
    times, gap = frame_times(len(curve)), max(1, round(distance / SSLM_FRAME_SECONDS))
    peaks = find_peaks(curve, 1)
    peaks = peaks[(times[peaks] > _END_SECONDS) & (times[peaks] < duration - _END_SECONDS)]
    heights = np.zeros_like(curve)
    heights[peaks] = curve[peaks]
    kept = find_peaks(heights, gap)
    return times[kept], curve[kept]

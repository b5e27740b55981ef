"""`deep_msim` (Wang 2021): one supervised vector of 100 dimensions per bar or per beat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..audio.timeline import Array, Beats, Embedding, interval_starts
from ..models.layers import Network
from ..models.msim import WAVEFORM_RATE, TaggingNetwork
from .encoding import Encoder, GraphEncoder, cut_patches
from .song import Song
from .table import network_name

WINDOW_MODES = ("centre", "alone", "hann")


def compute(song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
    if times is None:
        times = interval_starts(grid_times(song.beats, options["msim_grid"]), song.duration)
    return msim_encoder(song.network(network_name("msim", options))).embed(song, times)


def grid_times(beats: Beats, grid: str) -> Array:
    return beats.downbeats if grid == "bars" else beats.times


def msim_encoder(network: Network) -> Encoder:
    return (WaveformEncoder if isinstance(network, TaggingNetwork) else GraphEncoder)(network)


class WaveformEncoder(Encoder):
    """The paper's input: a window of 16 kHz audio, 8 s by default, around each row."""

    def inputs(self, song: Song) -> Array:
        samples = song.recording.samples(WAVEFORM_RATE)
        return np.asarray(samples / max(np.abs(samples).max(), 1e-9), np.float16)

    def encode(self, inputs: Array, starts: Array, ends: Array) -> Tensor:
        seconds, mode = self.network.config["window_seconds"], self.network.config["window_mode"]
        samples, spans = self.network.tensor(inputs), self.network.tensor(ends - starts)
        centres, length = (starts + ends) / 2 * WAVEFORM_RATE, round(seconds * WAVEFORM_RATE)
        offsets = (torch.arange(length, device=samples.device) - length // 2) / WAVEFORM_RATE

        def windows(rows: slice) -> Tensor:
            weights = window_weights(offsets, spans[rows, None], seconds, mode)
            return cut_patches(samples, centres[rows], length, 0) * weights

        return self.in_batches(windows, len(starts), 4)


def window_weights(offsets: Tensor, spans: Tensor, seconds: float, mode: str) -> Tensor:
    """Wang's windows, at `offsets` seconds from the middle of intervals that last `spans`.

    `centre` keeps the whole window, `alone` only the interval, and `hann` the interval
    with a Hann ramp over the context on each side.
    """
    beyond = offsets.abs() - spans / 2
    context = (seconds - spans).clamp(min=1e-6) / 2
    if mode == "hann":
        return (1 + torch.cos(np.pi * (beyond / context).clamp(0, 1))) / 2
    return (beyond <= (context if mode == "centre" else 0)).float()

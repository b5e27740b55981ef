"""The interface of networks that turn sound into one vector per interval."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._timeline import Array
from ..audio.recording import Recording
from .network import Network

WINDOW_MODES = ("centre", "alone", "hann")


class Encoder(Network):
    def front_end(self, recording: Recording) -> Array | None:
        """The encoder's own input, with time on the first axis; None for the shared spectra."""
        return None

    def encode(self, sound: Any, starts: Array, ends: Array) -> Tensor:
        """One unit vector for each interval, in seconds, of the front end's output."""
        raise NotImplementedError


def cut_patches(rows: Array, centres: Array, length: int, fill: float) -> Array:
    """Patches x length x ..., centred on row indices and filled beyond the ends."""
    index = np.rint(centres).astype(int)[:, None] + np.arange(length) - length // 2
    patches = rows[np.clip(index, 0, len(rows) - 1)]
    patches[(index < 0) | (index >= len(rows))] = fill
    return np.asarray(patches)


def window_weights(offsets: Array, spans: Array, seconds: float, mode: str) -> Array:
    """Wang's windows, at `offsets` seconds from the middle of intervals that last `spans`.

    `centre` keeps the whole window, `alone` only the interval, and `hann` the interval
    with a Hann ramp over the context on each side.
    """
    if mode not in WINDOW_MODES:
        raise ValueError(f"the window mode must be one of {WINDOW_MODES}, not {mode!r}")
    beyond = np.abs(offsets) - spans / 2
    context = np.maximum(seconds - spans, 1e-6) / 2
    if mode == "hann":
        return np.asarray((1 + np.cos(np.pi * np.clip(beyond / context, 0, 1))) / 2)
    return np.asarray(beyond <= (context if mode == "centre" else 0), np.float32)


def in_batches(network: Network, patches: Any, count: int, size: int) -> Tensor:
    """`network(patches(rows))` over slices of rows; all at once in training, for batch norm."""
    size = count if network.training else size
    parts = [slice(start, start + size) for start in range(0, count, size)]
    return torch.cat([network(network.tensor(patches(part))) for part in parts])

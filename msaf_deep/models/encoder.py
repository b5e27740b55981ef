"""The interface of networks that turn sound into one vector per interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .._timeline import Array
from ..audio.frames import overlapping_windows
from ..audio.recording import Recording
from .network import Network

WINDOW_MODES = ("centre", "alone", "hann")
_WINDOW_SECONDS, _MARGIN_SECONDS = 480, 20


class Encoder(Network):
    def front_end(self, recording: Recording) -> Array | None:
        """The encoder's own input, with time on the first axis; None for the shared spectra."""
        return None

    def encode(self, sound: Any, starts: Array, ends: Array) -> Tensor:
        """One unit vector for each interval, in seconds, of the front end's output."""
        raise NotImplementedError

    def in_windows(
        self,
        run: Callable[[int, int, Array, Array], Tensor],
        length: int,
        seconds: float,
        starts: Array,
        ends: Array,
    ) -> Tensor:
        """`run(first, last, starts, ends)` over `length` frames that each last `seconds`.

        Long audio goes in overlapping windows, cross-faded so that seams are no boundaries.
        """
        middles, parts = (starts + ends) / 2, []
        size, margin = round(_WINDOW_SECONDS / seconds), round(_MARGIN_SECONDS / seconds)
        for first, last, _ in overlapping_windows(length, size, margin):
            begin, end = first * seconds, last * seconds if last < length else np.inf
            inset = np.minimum(middles - begin if first else np.inf, end - middles)
            rows = np.flatnonzero(inset > 0)
            if len(rows):
                fade = self.tensor(np.minimum(inset[rows] / (2 * _MARGIN_SECONDS), 1))[:, None]
                parts.append(
                    (rows, fade * run(first, last, starts[rows] - begin, ends[rows] - begin))
                )
        vectors = torch.cat([part for _, part in parts])
        owners = self.tensor(np.concatenate([rows for rows, _ in parts])).long()
        sums = vectors.new_zeros(len(starts), vectors.shape[1]).index_add(0, owners, vectors)
        return functional.normalize(sums)


def interval_weights(count: int, seconds: float, starts: Array, ends: Array) -> Array:
    """Intervals x frames: the weights that average frames, each counted as far as it overlaps."""
    middles = np.clip((starts + ends) / 2 / seconds, 0, count).astype(np.float32)[:, None]
    spans = np.maximum((ends - starts) / seconds, 1).astype(np.float32)[:, None]
    offsets = np.abs(np.arange(0.5, count, dtype=np.float32) - middles)
    weights = np.clip(spans / 2 + 0.5 - offsets, 0, 1)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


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

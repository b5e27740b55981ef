"""The shipped encoder: convolve the song once, pool per interval, then let intervals attend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.descriptors import chroma, group_frames, onset_strength
from ..audio.frames import overlapping_windows, unit_rows
from ..audio.spectra import MEL_BANDS, MELS_PER_PITCH, PITCH_SECONDS, PITCHES, Spectra
from .encoder import Encoder, window_weights
from .layers import attention_stack, dilated_stack

_PITCH_FRAMES = 2
FRAME_SECONDS = _PITCH_FRAMES * PITCH_SECONDS
_INPUTS = 2 * MEL_BANDS + PITCHES + 24
_WINDOW, _MARGIN = 5200, 220  # pitch frames: eight minutes, and twenty seconds


def frame_inputs(spectra: Spectra) -> Array:
    """Levels, onsets, pitches and chroma every 186 ms, each relative to its mean in the song."""
    size = _PITCH_FRAMES * MELS_PER_PITCH
    pitch = group_frames(spectra.pitch, _PITCH_FRAMES).mean(axis=1)
    rows = np.hstack(
        [
            group_frames(spectra.mel, size).mean(axis=1) / 8,
            group_frames(onset_strength(spectra.mel), size).max(axis=1) / 5,
            np.maximum(pitch, -50) / 10,
            4 * unit_rows(chroma(pitch).reshape(-1, 2, 12) + 1e-3).reshape(-1, 24),
        ]
    )
    return np.asarray(rows - rows.mean(axis=0))


class SongEncoder(Encoder):
    def __init__(self, config: Mapping[str, Any], outputs: int) -> None:
        super().__init__()
        width, dropout = config["width"], config["dropout"]
        self._window = config["window_seconds"], config["window_mode"]
        self.frames = nn.Sequential(
            nn.Linear(_INPUTS, width), dilated_stack(width, config["dilations"], dropout)
        )
        self.context = dilated_stack(width, config["row_dilations"], dropout)
        self.attention = attention_stack(width, config["attention"], 4, 2 * width, 0.0)
        self.head: nn.Module = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, outputs))

    def encode(self, sound: Spectra, starts: Array, ends: Array) -> Tensor:
        """Long audio goes in overlapping windows, cross-faded so that seams are no boundaries."""
        middles = (starts + ends) / 2
        sums, length = None, len(sound.pitch)
        for first, last, _ in overlapping_windows(length, _WINDOW, _MARGIN):
            begin = first * PITCH_SECONDS
            inset = np.minimum(
                middles - begin if first else np.inf,
                last * PITCH_SECONDS - middles if last < length else np.full(len(middles), np.inf),
            )
            rows = np.flatnonzero(inset > 0)
            if not len(rows):
                continue
            vectors = self(sound.excerpt(first, last), starts[rows] - begin, ends[rows] - begin)
            fade = self.tensor(np.minimum(inset[rows] / (2 * _MARGIN * PITCH_SECONDS), 1))
            sums = vectors.new_zeros(len(starts), vectors.shape[1]) if sums is None else sums
            sums = sums.index_add(0, self.tensor(rows).long(), vectors * fade[:, None])
        assert sums is not None
        return functional.normalize(sums, dim=-1)

    def forward(self, spectra: Spectra, starts: Array, ends: Array) -> Tensor:
        frames = self.frames(self.tensor(frame_inputs(spectra)))
        rows = self.tensor(self._pooling(len(frames), starts, ends)) @ frames
        rows = self.attention(self.context(rows)[None])[0]
        return functional.normalize(self.head(rows).to(torch.float32), dim=-1)

    def _pooling(self, count: int, starts: Array, ends: Array) -> Array:
        """Intervals x frames: the weights that average each interval's window."""
        seconds, mode = self._window
        middles = np.clip((starts + ends) / 2, 0, count * FRAME_SECONDS)[:, None]
        spans = np.maximum(ends - starts, FRAME_SECONDS)[:, None]
        reach = int(max(seconds, spans.max()) / FRAME_SECONDS / 2) + 2
        index = (middles / FRAME_SECONDS).astype(int) + np.arange(-reach, reach + 1)
        offsets = (index + 0.5) * FRAME_SECONDS - middles
        # A frame that the interval's edge cuts counts in part.
        overlap = np.clip((spans / 2 - np.abs(offsets)) / FRAME_SECONDS + 0.5, 0, 1)
        weights = overlap if mode == "alone" else window_weights(offsets, spans, seconds, mode)
        matrix = np.zeros((len(starts), count + 2), np.float32)
        np.put_along_axis(matrix, np.clip(index + 1, 0, count + 1), weights, axis=1)
        matrix = matrix[:, 1:-1]
        return np.asarray(matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-6))

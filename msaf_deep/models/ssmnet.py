"""Peeters 2023: an encoder whose similarity matrix feeds learned novelty kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.frames import interval_starts, overlapping_windows
from ..audio.recording import Recording
from ..audio.spectra import RATE
from ..audio.stft import mel_power
from .encoder import Encoder, in_batches
from .novelty import Novelty
from .repeat_encoder import RepeatEncoder

DIMENSIONS = 128
_HOP, _GROUP, _PATCH, _STRIDE = 512, 4, 40, 5
STEP_SECONDS = _STRIDE * _GROUP * _HOP / RATE
_FIRST_PATCH_SECONDS = 82 * _HOP / RATE
_BLOCKS = ((32, (5, 5)), (32, (5, 5)), (64, (5, 5)), (64, (5, 5)), (DIMENSIONS, (5, 2)))
_ATTENTION_WINDOW, _ATTENTION_MARGIN = 2600, 100  # patches: twenty minutes
PAPER_PEAKS = {"threshold": 1.35, "distance": 7.0, "floor": 0.0}
_OFFICIAL_NAMES = {"conv_novelty.": "novelty.kernels.", "lin_novelty.": "novelty.mix."}


class SsmNet(Encoder):
    novelty: Novelty

    def row_times(self, sound: Any, duration: float) -> Array:
        raise NotImplementedError


class PatchNet(SsmNet):
    """The paper's network, laid out as its released checkpoints are."""

    patches_at_once = 32

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self.conv, before = nn.Sequential(), 1
        for after, size in _BLOCKS:
            pool = nn.MaxPool2d((2, 2) if after != DIMENSIONS else size)
            padding = 2, (size[1] - 1) // 2
            self.conv.append(
                nn.Sequential(nn.Conv2d(before, after, size, 1, padding), nn.PReLU(), pool)
            )
            before = after
        self.attention = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(DIMENSIONS, 8, DIMENSIONS, batch_first=True)
                for _ in range(config["attention"])
            )
        )
        self.novelty = Novelty(config["kernels"])

    def front_end(self, recording: Recording) -> Array:
        mel = np.log1p(100 * mel_power(recording, RATE, 2048, _HOP, 80, 8000))
        mel = (mel - mel.mean(axis=0, dtype=float)) / (mel.std(axis=0, dtype=float) + 2.2e-16)
        groups = -(-len(mel) // _GROUP) - 1
        mel = mel[: groups * _GROUP].reshape(groups, _GROUP, 80).mean(axis=1)
        return np.pad(mel, ((0, max(0, _PATCH + 1 - groups)), (0, 0))).astype(np.float32)

    def row_times(self, sound: Array, duration: float) -> Array:
        """Patch centres; the first row also stands for the two seconds before its own."""
        count = (len(sound) - _PATCH - 1) // _STRIDE + 1
        return np.concatenate([[0], _FIRST_PATCH_SECONDS + np.arange(1, count) * STEP_SECONDS])

    def encode(self, sound: Array, starts: Array, ends: Array) -> Tensor:
        steps = np.maximum(np.rint((starts - _FIRST_PATCH_SECONDS) / STEP_SECONDS), 0).astype(int)
        index = np.minimum(_STRIDE * steps[:, None] + np.arange(_PATCH), len(sound) - 1)
        rows = in_batches(self, lambda part: sound[index[part]], len(starts), self.patches_at_once)
        windows = overlapping_windows(len(rows), _ATTENTION_WINDOW, _ATTENTION_MARGIN)
        rows = torch.cat([self.attention(rows[None, a:b])[0, keep] for a, b, keep in windows])
        return functional.normalize(rows.float().tanh())

    def forward(self, patches: Tensor) -> Tensor:
        maps = patches.transpose(1, 2)[:, None]
        for block in list(self.conv)[:-1]:
            maps = block(maps)
        # The last kernel is two frames wide, and pads time on the right only.
        vectors: Tensor = self.conv[-1](functional.pad(maps, (0, 1))).flatten(1)
        return vectors


class RepeatNet(RepeatEncoder, SsmNet):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config, DIMENSIONS)
        self.novelty = Novelty(config["kernels"])

    def row_times(self, sound: Any, duration: float) -> Array:
        return interval_starts(np.arange(0, duration, STEP_SECONDS), duration)


def build(config: Mapping[str, Any]) -> SsmNet:
    return PatchNet(config) if config["encoder"] == "patch" else RepeatNet(config)


def from_official(tensors: Mapping[str, Tensor]) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The configuration and the renamed tensors of a checkpoint that Peeters released."""
    layers = {name.split(".")[1] for name in tensors if name.startswith("attention.")}
    config = {"encoder": "patch", "attention": len(layers), "kernels": "checkerboard"}
    renamed = {}
    for name, value in tensors.items():
        for theirs, ours in _OFFICIAL_NAMES.items():
            name = name.replace(theirs, ours)
        renamed[name] = value
    return config | PAPER_PEAKS, renamed

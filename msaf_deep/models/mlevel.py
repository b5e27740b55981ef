"""Buisson 2024: a residual front end and a transformer over each beat's mel patch."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.recording import Recording
from ..audio.spectra import FLOOR_DB, RATE, relative_level
from ..audio.stft import decibels, mel_power
from .encoder import Encoder, cut_patches, in_batches
from .layers import ResidualUnit, attention_stack
from .song_encoder import SongEncoder

DIMENSIONS = 128
_BANDS, _SIZE, _HOP, _PATCH = 64, 1024, 256, 128
_POOLS = ((2, 2), (2, 2), (2, 1))  # frequency, time


class PatchEncoder(Encoder):
    def __init__(self, channels: list[int], layers: int) -> None:
        super().__init__()
        units: list[nn.Module] = [nn.BatchNorm2d(1)]
        for before, after, pool in zip([1, *channels[:-1]], channels, _POOLS, strict=True):
            units += [ResidualUnit(before, after, nn.ELU), nn.MaxPool2d(pool)]
        self.units = nn.Sequential(*units)
        self.to_tokens = nn.Linear(channels[-1] * _BANDS // 8, DIMENSIONS)
        self.positions = nn.Parameter(0.02 * torch.randn(_PATCH // 4, DIMENSIONS))
        self.transformer = attention_stack(DIMENSIONS, layers, 8, 512, 0.1)
        self.projection = nn.Linear(DIMENSIONS, DIMENSIONS)

    def front_end(self, recording: Recording) -> Array:
        return relative_level(decibels(mel_power(recording, RATE, _SIZE, _HOP, _BANDS, RATE / 2)))

    def encode(self, sound: Array, starts: Array, ends: Array) -> Tensor:
        centres = (starts + ends) / 2 * RATE / _HOP
        return in_batches(
            self, lambda rows: cut_patches(sound, centres[rows], _PATCH, FLOOR_DB), len(starts), 16
        )

    def forward(self, patches: Tensor) -> Tensor:
        maps = self.units(patches.transpose(1, 2)[:, None])
        tokens = self.to_tokens(maps.flatten(1, 2).transpose(1, 2)) + self.positions
        return functional.normalize(self.projection(self.transformer(tokens).mean(1)).float())


def build(config: Mapping[str, Any]) -> Encoder:
    if config["encoder"] == "patch":
        return PatchEncoder(config["channels"], config["attention"])
    return SongEncoder(config, DIMENSIONS)

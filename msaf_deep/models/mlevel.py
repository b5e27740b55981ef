"""The encoders of `deep_mlevel`: Buisson's (2024), and a faster one over the whole song."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..audio.spectra import MEL_BANDS, PITCHES
from .layers import Network, attention_stack, channels_last, dilated_stack, residual_unit

_DIMENSIONS = 128
PATCH_BANDS, PATCH_FRAMES = 64, 128
_POOLS = ((2, 2), (2, 2), (2, 1))  # frequency, time
_FRAME_INPUTS = 2 * MEL_BANDS + PITCHES + 24  # levels, onsets, semitones and two chromas


class PatchTransformer(Network):
    """The paper's: three residual units, then a transformer over the patch's 32 time steps."""

    def __init__(self, channels: list[int], layers: int) -> None:
        super().__init__()
        units: list[nn.Module] = [nn.BatchNorm2d(1)]
        for before, after, pool in zip([1, *channels[:-1]], channels, _POOLS, strict=True):
            units += [residual_unit(before, after, nn.ELU), nn.MaxPool2d(pool)]
        self.units = channels_last(nn.Sequential(*units))
        self.to_tokens = nn.Linear(channels[-1] * PATCH_BANDS // 8, _DIMENSIONS)
        self.positions = nn.Parameter(0.02 * torch.randn(PATCH_FRAMES // 4, _DIMENSIONS))
        self.transformer = attention_stack(
            layers, _DIMENSIONS, 512, activation="gelu", norm_first=True
        )
        self.projection = nn.Linear(_DIMENSIONS, _DIMENSIONS)

    def front(self) -> nn.Module:
        """Up to the first unit's pooling."""
        return self.units[:3]

    def forward(self, patches: Tensor) -> Tensor:
        """Log-mel patches (batch, 128 frames, 64 bands) to unit vectors (batch, 128)."""
        maps = self.units[0](patches.transpose(1, 2)[:, None])
        # One channel fits either layout, so `contiguous` would leave it in the slow one.
        maps = maps.clone(memory_format=torch.channels_last)
        layers = list(self.units)
        for unit, pool in zip(layers[1::2], layers[2::2], strict=True):
            maps = unit(maps, pool)
        tokens = self.to_tokens(maps.flatten(1, 2).transpose(1, 2)) + self.positions
        return functional.normalize(self.projection(self.transformer(tokens).mean(1)).float())


class DilatedEncoder(Network):
    """Convolves the song once and then pools, where overlapping patches would repeat the work."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        width = config["width"]
        self.frames = nn.Sequential(
            nn.Linear(_FRAME_INPUTS, width),
            dilated_stack(width, config["dilations"], config["dropout"]),
        )
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, _DIMENSIONS))

    def forward(self, frames: Tensor, pooling: Tensor) -> Tensor:
        """Frames (T x 224) and pooling weights (rows x T) to unit vectors (rows x 128)."""
        return functional.normalize(self.head(pooling @ self.frames(frames)).float())


def build(config: Mapping[str, Any]) -> Network:
    if config["encoder"] == "patch":
        return PatchTransformer(config["channels"], config["attention"])
    return DilatedEncoder(config)

"""The Harmonic-CNN of Won et al. 2020, up to its global maximum."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from .layers import ResidualUnit, channels_last, normalised_conv

_HARMONICS, _BANDS, _C1_HERTZ = 6, 128, 32.703
FRONT_LAYERS = 7  # up to the second block's pooling


class HarmonicFilters(nn.Module):
    """Quarter-tone triangles at six harmonics, whose sharpness Q is learned."""

    centres: Tensor
    hertz: Tensor

    def __init__(self, rate: int, size: int) -> None:
        super().__init__()
        fundamentals = _C1_HERTZ * 2 ** (torch.arange(_BANDS) / 24)
        centres = torch.arange(1, _HARMONICS + 1)[:, None] * fundamentals
        self.register_buffer("centres", centres[..., None], persistent=False)
        self.register_buffer("hertz", torch.fft.rfftfreq(size, 1 / rate), persistent=False)
        self.sharpness = nn.Parameter(torch.ones(()))

    def forward(self, power: Tensor) -> Tensor:
        """(batch, bins, time) to decibels shaped (batch, harmonics, bands, time)."""
        widths = (0.1079 * self.centres + 24.7) / self.sharpness
        filters = (1 - 2 * (self.hertz - self.centres).abs() / widths).relu()
        return 10 * torch.log10(torch.einsum("hfk,bkt->bhft", filters, power) + 1e-10)


def block_widths(channels: int | list[int]) -> list[int]:
    """The channels of the seven blocks: as listed, or as in the paper from the first's."""
    return channels if isinstance(channels, list) else [channels] * 4 + [2 * channels] * 3


def harmonic_cnn(rate: int, size: int, channels: list[int]) -> nn.Sequential:
    """Power spectrograms to vectors as long as the last block is wide."""
    layers: list[nn.Module] = [HarmonicFilters(rate, size), nn.BatchNorm2d(_HARMONICS)]
    for block, (before, after) in zip(range(7), pairwise([_HARMONICS, *channels]), strict=True):
        pool = nn.MaxPool2d((2, 2 if block < 5 else 3))
        if block in (0, 4):
            # Pooling first gives the same values, and leaves less to activate.
            layers += [normalised_conv(before, after, 3), pool, nn.ReLU()]
        else:
            layers += [ResidualUnit(before, after, nn.ReLU), pool]
    return channels_last(nn.Sequential(*layers, nn.AdaptiveMaxPool2d(1), nn.Flatten()))

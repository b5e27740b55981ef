"""The Harmonic-CNN of Won et al. 2020, up to its global maximum."""

import torch
from torch import Tensor, nn

from .layers import ResidualUnit, channels_last, normalised_conv

_HARMONICS, _BANDS, _C1_HERTZ = 6, 128, 32.703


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


def harmonic_cnn(rate: int, size: int, channels: int) -> nn.Sequential:
    """Power spectrograms to vectors of `2 * channels` values."""
    layers: list[nn.Module] = [HarmonicFilters(rate, size), nn.BatchNorm2d(_HARMONICS)]
    widths = [_HARMONICS, *[channels] * 4, *[2 * channels] * 3]
    for block in range(7):
        before, after = widths[block : block + 2]
        pool = nn.MaxPool2d((2, 2 if block < 5 else 3))
        if block in (0, 4):
            # Pooling first gives the same values, and leaves less to activate.
            layers += [normalised_conv(before, after, 3), pool, nn.ReLU()]
        else:
            layers += [ResidualUnit(before, after, nn.ReLU), pool]
    return channels_last(nn.Sequential(*layers, nn.AdaptiveMaxPool2d(1), nn.Flatten()))

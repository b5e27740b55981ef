"""Wang 2021: a Harmonic-CNN or a ResNet-50, and an embedding head, over 8 s of waveform."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..audio.spectra import mel_filters
from .layers import Network, Residual, channels_last, normalised_conv, residual_unit
from .pooling import RepeatEncoder

_DIMENSIONS = 100
WAVEFORM_RATE, _SIZE, _BANDS, _HEAD = 16000, 512, 128, 256
_HARMONICS, _C1_HERTZ = 6, 32.703
_FRONT_LAYERS = 7  # of the Harmonic-CNN: up to the second block's pooling


class LogMel(nn.Module):
    def forward(self, power: Tensor) -> Tensor:
        filters = power.new_tensor(mel_filters(WAVEFORM_RATE, _SIZE, _BANDS, 0, WAVEFORM_RATE / 2))
        return 10 * torch.log10(filters @ power + 1e-10)[:, None]


class HarmonicFilters(nn.Module):
    """Quarter-tone triangles at six harmonics, whose sharpness Q is learned."""

    def __init__(self) -> None:
        super().__init__()
        self.sharpness = nn.Parameter(torch.ones(()))

    def forward(self, power: Tensor) -> Tensor:
        """(batch, bins, time) to decibels shaped (batch, harmonics, bands, time)."""
        fundamentals = _C1_HERTZ * 2 ** (torch.arange(_BANDS) / 24)
        centres = torch.outer(torch.arange(1.0, _HARMONICS + 1), fundamentals)[..., None].to(power)
        hertz = torch.fft.rfftfreq(_SIZE, 1 / WAVEFORM_RATE).to(power)
        widths = (0.1079 * centres + 24.7) / self.sharpness
        filters = (1 - 2 * (hertz - centres).abs() / widths).relu()
        return 10 * torch.log10(torch.einsum("hfk,bkt->bhft", filters, power) + 1e-10)


def harmonic_cnn(channels: list[int]) -> nn.Sequential:
    """Won et al. 2020: power spectrograms to vectors as long as the last block is wide."""
    layers: list[nn.Module] = [HarmonicFilters(), nn.BatchNorm2d(_HARMONICS)]
    for block, (before, after) in zip(range(7), pairwise([_HARMONICS, *channels]), strict=True):
        pool = nn.MaxPool2d((2, 2 if block < 5 else 3))
        if block in (0, 4):
            # Pooling first gives the same values, and leaves less to activate.
            layers += [normalised_conv(before, after, 3), pool, nn.ReLU()]
        else:
            layers += [residual_unit(before, after, nn.ReLU), pool]
    return channels_last(nn.Sequential(*layers, nn.AdaptiveMaxPool2d(1), nn.Flatten()))


def resnet50(channels: int) -> nn.Sequential:
    """He et al. 2016: (batch, 1, bands, time) to vectors of `32 * channels` values."""
    layers: list[nn.Module] = [normalised_conv(1, channels, 7, 2), nn.ReLU(), nn.MaxPool2d(3, 2, 1)]
    before = channels
    for stage, depth in enumerate((3, 4, 6, 3)):
        inner = channels * 2**stage
        for block in range(depth):
            stride = 2 if stage > 0 and block == 0 else 1
            body = nn.Sequential(normalised_conv(before, inner, 1), nn.ReLU())
            body.extend([normalised_conv(inner, inner, 3, stride), nn.ReLU()])
            body.append(normalised_conv(inner, 4 * inner, 1))
            layers.append(Residual(body, before, 4 * inner, nn.ReLU(), stride))
            before = 4 * inner
    return nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten())


class TaggingNetwork(Network):
    def __init__(self, encoder: str, channels: Any) -> None:
        """The Harmonic-CNN's `channels` list its blocks' widths, or give the first one."""
        super().__init__()
        if encoder == "harmonic_cnn":
            widths = channels if isinstance(channels, list) else [channels] * 4 + [2 * channels] * 3
            self.body, width = harmonic_cnn(widths), widths[-1]
        else:
            self.body = nn.Sequential(LogMel(), nn.BatchNorm2d(1), resnet50(channels))
            width = 32 * channels
        self.head = nn.Sequential(
            nn.Linear(width, _HEAD),
            nn.LeakyReLU(),
            nn.BatchNorm1d(_HEAD),
            nn.Linear(_HEAD, _DIMENSIONS),
        )

    def front(self) -> nn.Module:
        """The filters and two blocks of the Harmonic-CNN. ResNet-50 spreads its work evenly."""
        return self.body[: _FRONT_LAYERS if isinstance(self.body[0], HarmonicFilters) else 0]

    def forward(self, samples: Tensor) -> Tensor:
        """Waveforms (batch, samples) at 16 kHz to unit vectors (batch, 100)."""
        window = torch.hann_window(_SIZE, device=samples.device)
        spectra = torch.stft(samples, _SIZE, _SIZE // 2, window=window, return_complex=True)
        return functional.normalize(self.head(self.body(spectra.abs() ** 2)).float())


def build(config: Mapping[str, Any]) -> Network:
    if config["encoder"] in ("harmonic_cnn", "resnet50"):
        return TaggingNetwork(config["encoder"], config["channels"])
    return RepeatEncoder(config, _DIMENSIONS)

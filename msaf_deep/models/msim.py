"""Wang 2021: a tagging network and an embedding head over 8 s of waveform."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..audio.spectra import mel_filters
from .harmonic_cnn import FRONT_LAYERS, HarmonicFilters, block_widths, harmonic_cnn
from .layers import Network
from .pooling import RepeatEncoder
from .resnet import resnet50

_DIMENSIONS = 100
WAVEFORM_RATE, _SIZE, _BANDS, _HEAD = 16000, 512, 128, 256


class LogMel(nn.Module):
    filters: Tensor

    def __init__(self) -> None:
        super().__init__()
        filters = mel_filters(WAVEFORM_RATE, _SIZE, _BANDS, 0, WAVEFORM_RATE / 2)
        self.register_buffer("filters", torch.tensor(filters).float(), persistent=False)

    def forward(self, power: Tensor) -> Tensor:
        return 10 * torch.log10(self.filters @ power + 1e-10)[:, None]


class TaggingNetwork(Network):
    """Harmonic-CNN or ResNet-50, and the embedding head."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        channels = config["channels"]
        if config["encoder"] == "harmonic_cnn":
            widths = block_widths(channels)
            self.body, width = harmonic_cnn(WAVEFORM_RATE, _SIZE, widths), widths[-1]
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
        return self.body[: FRONT_LAYERS if isinstance(self.body[0], HarmonicFilters) else 0]

    def forward(self, samples: Tensor) -> Tensor:
        """Waveforms (batch, samples) at 16 kHz to unit vectors (batch, 100)."""
        window = torch.hann_window(_SIZE, device=samples.device)
        spectra = torch.stft(samples, _SIZE, _SIZE // 2, window=window, return_complex=True)
        return functional.normalize(self.head(self.body(spectra.abs() ** 2)).float())


def build(config: Mapping[str, Any]) -> Network:
    if config["encoder"] in ("harmonic_cnn", "resnet50"):
        return TaggingNetwork(config)
    return RepeatEncoder(config, _DIMENSIONS)

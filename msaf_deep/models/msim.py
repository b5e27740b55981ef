"""Wang 2021: a tagging network and an embedding head over 8 s of waveform."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.recording import Recording
from ..audio.stft import mel_filters
from .encoder import Encoder, cut_patches, in_batches, window_weights
from .harmonic_cnn import harmonic_cnn
from .repeat_encoder import RepeatEncoder
from .resnet import resnet50

DIMENSIONS = 100
_RATE, _SIZE, _BANDS, _HEAD = 16000, 512, 128, 256


class LogMel(nn.Module):
    filters: Tensor

    def __init__(self) -> None:
        super().__init__()
        filters = torch.tensor(mel_filters(_RATE, _SIZE, _BANDS, 0, _RATE / 2), dtype=torch.float32)
        self.register_buffer("filters", filters, persistent=False)

    def forward(self, power: Tensor) -> Tensor:
        return 10 * torch.log10(self.filters @ power + 1e-10)[:, None]


class WindowEncoder(Encoder):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self._seconds, self._mode = config["window_seconds"], config["window_mode"]
        channels = config["channels"]
        if config["encoder"] == "harmonic_cnn":
            self.body, width = harmonic_cnn(_RATE, _SIZE, channels), 2 * channels
        else:
            self.body = nn.Sequential(LogMel(), nn.BatchNorm2d(1), resnet50(channels))
            width = 32 * channels
        self.head = nn.Sequential(
            nn.Linear(width, _HEAD),
            nn.LeakyReLU(),
            nn.BatchNorm1d(_HEAD),
            nn.Linear(_HEAD, DIMENSIONS),
        )

    def front_end(self, recording: Recording) -> Array:
        samples = recording.samples(_RATE)
        return np.asarray(samples / max(np.abs(samples).max(), 1e-9), np.float16)

    def encode(self, sound: Array, starts: Array, ends: Array) -> Tensor:
        length = round(self._seconds * _RATE)
        offsets = ((np.arange(length) - length // 2) / _RATE).astype(np.float32)

        def windows(rows: slice) -> Array:
            spans = (ends - starts)[rows, None].astype(np.float32)
            samples = cut_patches(sound, (starts + ends)[rows] / 2 * _RATE, length, 0)
            return np.asarray(samples * window_weights(offsets, spans, self._seconds, self._mode))

        return in_batches(self, windows, len(starts), 4)

    def forward(self, samples: Tensor) -> Tensor:
        window = torch.hann_window(_SIZE, device=samples.device)
        power = (
            torch.stft(samples, _SIZE, _SIZE // 2, window=window, return_complex=True).abs() ** 2
        )
        return functional.normalize(self.head(self.body(power)).float())


def build(config: Mapping[str, Any]) -> Encoder:
    if config["encoder"] in ("harmonic_cnn", "resnet50"):
        return WindowEncoder(config)
    return RepeatEncoder(config, DIMENSIONS)

"""The singing detector."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import Network, dilated_stack

ENVELOPE_BANDS = 16
_MEAN_STEPS, _MEAN_STEP_FRAMES = 17, 4  # the running mean spans 1.6 s


def _convolution(before: int, after: int, size: int, stride: tuple[int, int]) -> nn.Sequential:
    convolution = nn.Conv2d(before, after, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


class VoiceNetwork(Network):
    """Convolutions over time and frequency find a voice's partials; dilated ones, its lines."""

    def __init__(self, bands: int, channels: int, width: int) -> None:
        super().__init__()
        self.partials = nn.Sequential(
            _convolution(2, channels // 2, 4, (2, 2)),
            _convolution(channels // 2, channels, 3, (1, 2)),
            _convolution(channels, channels, 3, (2, 2)),
        )
        self.syllables = nn.Sequential(
            nn.Linear(channels * bands // 8, width), dilated_stack(width, (1, 2))
        )
        self.envelope = nn.Linear(width, ENVELOPE_BANDS)
        self.lines = nn.Sequential(
            dilated_stack(width, (4, 8, 1, 3), dropout=0.1),
            nn.LayerNorm(width),
            nn.Linear(width, 1),
        )

    def forward(self, mel: Tensor) -> tuple[Tensor, Tensor]:
        """From batch x 4T x bands in decibels: the log odds of singing (batch x T), and the
        voice's own spectral envelope (batch x T x 16), which follows its vowels."""
        means = torch.unflatten(mel, 1, (-1, _MEAN_STEP_FRAMES)).mean(2)[:, None]
        padded = functional.pad(means, (0, 0, _MEAN_STEPS // 2, _MEAN_STEPS // 2), "replicate")
        running = padded[:, 0].unfold(1, _MEAN_STEPS, 1).mean(-1)
        running = running.repeat_interleave(_MEAN_STEP_FRAMES, 1)
        # Neither input depends on the level, and the second not on equalisation.
        below_peak = mel - running.amax(-1, keepdim=True)
        inputs = torch.stack([below_peak / 20 + 1, (mel - running) / 8], -1)
        # Channels stay last in memory, where convolutions are fastest.
        maps = self.partials(inputs.permute(0, 3, 1, 2))
        syllables = self.syllables(maps.permute(0, 2, 3, 1).flatten(2))
        return self.lines(syllables)[..., 0].float(), self.envelope(syllables).float()


def build(config: Mapping[str, Any]) -> VoiceNetwork:
    return VoiceNetwork(config["bands"], config["channels"], config["width"])

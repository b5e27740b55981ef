"""Peeters 2023: an encoder whose similarity matrix feeds learned novelty kernels."""

from collections.abc import Mapping
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import Network, attention_stack, channels_last
from .pooling import RepeatEncoder

_DIMENSIONS = 128
_BLOCKS = ((32, (5, 5)), (32, (5, 5)), (64, (5, 5)), (64, (5, 5)), (_DIMENSIONS, (5, 2)))
PAPER_PEAKS = {"threshold": 1.35, "distance": 7.0, "floor": 0.0}
KERNEL_STARTS = ("checkerboard", "random", "fixed")
REACH = 22
_SIGMAS = (11.0, 10.0, 9.0)
_ROWS_AT_ONCE = 1024


def checkerboards() -> Tensor:
    steps = torch.arange(-REACH, REACH + 1.0)
    sides = steps.sign() * torch.exp(-(steps**2) / (2 * torch.tensor(_SIGMAS)[:, None] ** 2))
    return 0.05 * sides[:, :, None] * sides[:, None, :]


class Novelty(nn.Module):
    """Three 45 x 45 kernels on the self-similarity matrix, mixed by a 1 x 1 convolution."""

    def __init__(self, start: str) -> None:
        super().__init__()
        self.kernels = nn.Conv2d(1, len(_SIGMAS), 2 * REACH + 1)
        self.mix = nn.Conv2d(len(_SIGMAS), 1, 1)
        # A mix that starts negative would look for the opposite of boundaries.
        nn.init.constant_(self.mix.weight, 1 / len(_SIGMAS))
        nn.init.constant_(self.mix.bias, -3.0)  # type: ignore[arg-type]
        if start != "random":
            self.kernels.weight.data = checkerboards()[:, None]
        self.kernels.requires_grad_(start != "fixed")

    def forward(self, embeddings: Tensor) -> Tensor:
        """The log odds of a boundary at each row, without forming the matrix.

        With u = (embedding, 1) / sqrt(2) a similarity is a dot product, and rows of zeros
        pad the matrix with zeros.
        """
        with torch.autocast(embeddings.device.type, enabled=False):
            mix = self.mix.weight.flatten()
            kernel = torch.einsum("k,kab->ab", mix, self.kernels.weight[:, 0]) / 2
            with_ones = functional.pad(embeddings, (0, 1), value=1)
            padded = functional.pad(with_ones, (0, 0, REACH, REACH))
            windows = torch.split(padded.unfold(0, 2 * REACH + 1, 1), _ROWS_AT_ONCE)
            scores = torch.cat([(part @ kernel * part).sum((1, 2)) for part in windows])
            return scores + mix @ cast(Tensor, self.kernels.bias) + cast(Tensor, self.mix.bias)


class SsmNet(Network):
    """An encoder with its novelty kernels."""

    novelty: Novelty


class PatchNet(SsmNet):
    """The paper's network, laid out as its released checkpoints are."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self.conv, before = nn.Sequential(), 1
        for after, size in _BLOCKS:
            pool = nn.MaxPool2d((2, 2) if after != _DIMENSIONS else size)
            padding = 2, (size[1] - 1) // 2
            convolution = nn.Conv2d(before, after, size, 1, padding)
            self.conv.append(nn.Sequential(convolution, nn.PReLU(), pool))
            before = after
        self.attention = attention_stack(config["attention"], _DIMENSIONS, _DIMENSIONS)
        self.novelty = Novelty(config["kernels"])
        channels_last(self.conv)

    def attend(self, rows: Tensor) -> Tensor:
        """Self-attention across a song's patch vectors (T x 128), then tanh and unit length."""
        return functional.normalize(self.attention(rows[None])[0].float().tanh())

    def forward(self, patches: Tensor) -> Tensor:
        """Log-mel patches (T, 40 frames, 80 bands) to vectors (T, 128), before attention."""
        maps = patches.transpose(1, 2)[:, None]
        for convolve, activate, pool in cast(list[nn.Sequential], list(self.conv)[:-1]):
            # A rising PReLU commutes with the maximum, and then has a quarter of the values.
            rises = maps.is_cpu and activate.get_parameter("weight").item() >= 0
            maps = activate(pool(convolve(maps))) if rises else pool(activate(convolve(maps)))
        # The last kernel is two frames wide, and pads time on the right only.
        vectors: Tensor = self.conv[-1](functional.pad(maps, (0, 1))).flatten(1)
        return vectors


class RepeatNet(RepeatEncoder, SsmNet):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config, _DIMENSIONS)
        self.novelty = Novelty(config["kernels"])


class KernelNet(SsmNet):
    """The kernels alone, for the `feature` that its config names."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self.novelty = Novelty(config["kernels"])


def build(config: Mapping[str, Any]) -> SsmNet:
    if "feature" in config:
        return KernelNet(config)
    return PatchNet(config) if config["encoder"] == "patch" else RepeatNet(config)

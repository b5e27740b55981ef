"""Peeters 2023: an encoder whose similarity matrix feeds learned novelty kernels."""

from collections.abc import Mapping
from typing import Any, cast

from torch import Tensor, nn
from torch.nn import functional

from .layers import Network, attention_stack, channels_last
from .novelty import Novelty
from .pooling import RepeatEncoder

_DIMENSIONS = 128
_BLOCKS = ((32, (5, 5)), (32, (5, 5)), (64, (5, 5)), (64, (5, 5)), (_DIMENSIONS, (5, 2)))
PAPER_PEAKS = {"threshold": 1.35, "distance": 7.0, "floor": 0.0}
_OFFICIAL_NAMES = {"conv_novelty.": "novelty.kernels.", "lin_novelty.": "novelty.mix."}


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

"""The base of every network, and building blocks for sequences shaped (..., time, channels)."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

_Module = TypeVar("_Module", bound=nn.Module)


class Network(nn.Module):
    """A module that a weight file stores. Its attribute names are that file's keys.

    `config` rebuilds it, and holds decoding settings that training chose.
    """

    config: dict[str, Any]

    def front(self) -> nn.Module:
        """The first layers, where most of the work is and which training may stop moving early."""
        return nn.Sequential()

    def tensor(self, values: object) -> Tensor:
        """`values` as float32 on this network's device."""
        return torch.as_tensor(values, dtype=torch.float32, device=next(self.parameters()).device)


class OwnGenerator(torch.overrides.TorchFunctionMode):
    """Within it, this thread's initial weights leave torch's global generator alone."""

    def __init__(self, seed: int) -> None:
        self.generator = torch.Generator().manual_seed(seed)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if "generator" in (kwargs := kwargs or {}) or func is torch.randn:
            kwargs["generator"] = self.generator
        return func(*args, **kwargs)


class DilatedBlock(nn.Module):
    """A residual convolution of three taps, as matrix products, which CPUs do fastest."""

    def __init__(self, width: int, dilation: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(width)
        self.taps = nn.Linear(3 * width, width)
        self.mix = nn.Linear(width, width)
        self.dropout = dropout

    def forward(self, rows: Tensor) -> Tensor:
        reach, length = self.dilation, rows.shape[-2]
        normal = self.norm(rows)
        padded = functional.pad(normal, (0, 0, reach, reach))
        taps = torch.cat([padded[..., :length, :], normal, padded[..., 2 * reach :, :]], -1)
        hidden = self.taps(taps).relu_()
        if self.training and self.dropout:
            # Whole channels: neighbouring frames would fill in for single dropped values.
            hidden = hidden * functional.dropout(torch.ones_like(hidden[..., :1, :]), self.dropout)
        update: Tensor = self.mix(hidden)
        return rows + update


def dilated_stack(width: int, dilations: Iterable[int], dropout: float = 0.0) -> nn.Sequential:
    return nn.Sequential(*(DilatedBlock(width, dilation, dropout) for dilation in dilations))


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def attention_stack(layers: int, width: int, inner: int, **options: Any) -> nn.Sequential:
    """Transformer layers of eight heads over (batch, time, channels), with torch's `options`."""
    stack = nn.Sequential()
    for _ in range(layers):
        stack.append(nn.TransformerEncoderLayer(width, 8, inner, batch_first=True, **options))
    return stack


class Residual(nn.Module):
    """`body` and a shortcut around it, over (batch, channels, frequency, time)."""

    def __init__(
        self, body: nn.Module, before: int, after: int, activation: nn.Module, stride: int = 1
    ) -> None:
        super().__init__()
        self.body, self.activation = body, activation
        is_same = before == after and stride == 1
        self.shortcut = nn.Identity() if is_same else normalised_conv(before, after, 1, stride)

    def forward(self, maps: Tensor, pool: nn.MaxPool2d | None = None) -> Tensor:
        """Pooling before a rising activation gives the same values, and leaves less to activate."""
        summed = self.body(maps) + self.shortcut(maps)
        result: Tensor = self.activation(pool(summed) if pool else summed)
        return result


def residual_unit(before: int, after: int, activation: type[nn.Module]) -> Residual:
    """Two 3 x 3 convolutions with batch norm."""
    first, second = normalised_conv(before, after, 3), normalised_conv(after, after, 3)
    return Residual(nn.Sequential(first, activation(), second), before, after, activation())


def channels_last(module: _Module) -> _Module:
    """The layout in which 2-D convolutions are fastest, on a CPU too."""
    return cast(_Module, module.to(memory_format=torch.channels_last))  # type: ignore[call-overload]


def normalised_conv(before: int, after: int, size: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(before, after, size, stride, size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after))

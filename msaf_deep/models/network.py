"""What every stored network has in common."""

from typing import Any

import torch
from torch import Tensor, nn

from .._timeline import Array


class Network(nn.Module):
    """`config` rebuilds the module, and holds decoding settings chosen during training."""

    config: dict[str, Any]

    def tensor(self, array: Array) -> Tensor:
        """`array` as float32 on this network's device."""
        return torch.as_tensor(array, dtype=torch.float32, device=next(self.parameters()).device)

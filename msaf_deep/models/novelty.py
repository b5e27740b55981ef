"""Peeters's learned novelty kernels, applied along the diagonal of a similarity matrix."""

import torch
from torch import Tensor, nn
from torch.nn import functional

KERNEL_STARTS = ("checkerboard", "random", "fixed")
REACH = 22
_SIGMAS = (11.0, 10.0, 9.0)
_ROWS_AT_ONCE = 1024


def similarity(embeddings: Tensor) -> Tensor:
    """1 - |a - b|^2 / 4 for every pair of unit vectors."""
    return (1 + embeddings @ embeddings.T) / 2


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
        assert self.kernels.bias is not None
        assert self.mix.bias is not None
        with torch.autocast(embeddings.device.type, enabled=False):
            mix = self.mix.weight.flatten()
            kernel = torch.einsum("k,kab->ab", mix, self.kernels.weight[:, 0]) / 2
            with_ones = functional.pad(embeddings, (0, 1), value=1)
            padded = functional.pad(with_ones, (0, 0, REACH, REACH))
            windows = torch.split(padded.unfold(0, 2 * REACH + 1, 1), _ROWS_AT_ONCE)
            scores = torch.cat([(part @ kernel * part).sum((1, 2)) for part in windows])
            return scores + mix @ self.kernels.bias + self.mix.bias

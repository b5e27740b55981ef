"""The similarity that Peeters's novelty kernels read."""

from torch import Tensor


def similarity(embeddings: Tensor) -> Tensor:
    """1 - |a - b|^2 / 4 for every pair of unit vectors."""
    return (1 + embeddings @ embeddings.T) / 2

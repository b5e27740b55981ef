"""The losses of Buisson 2024, of Peeters 2023 and of the networks that read repeats."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array, nearest_rows
from .targets import bumps

Span = tuple[int, int]  # the least and the most rows away from the anchor
# Each level's positives, negatives and triplet margin; coarse, then fine.
MULTI_LEVEL = (((17, 32), (33, 96), 0.1), ((1, 16), (17, 32), 0.05))
FLAT = (((1, 16), (1, 96), 0.1),)
_TRIANGLE = (0.25, 0.5, 1.0, 0.5, 0.25)
_EXACT_SECONDS, _NEAR_SECONDS = 0.25, 1.2
_NEGATIVES = 32


def contrastive(positives: Tensor, negatives: Tensor, temperature: float) -> Tensor:
    """From anchors x examples of cosines: each positive competes with all the negatives."""
    pooled = (negatives / temperature).logsumexp(-1, keepdim=True)
    return functional.softplus(pooled - positives / temperature).mean()


def triplet(positives: Tensor, negatives: Tensor, margin: float) -> Tensor:
    """From cosines, as the squared distance between unit vectors is 2 - 2 cos."""
    return (2 * (negatives - positives) + margin).relu().mean()


def draw_around(
    anchors: Array, span: Span, count: int, rows: int, rng: np.random.Generator
) -> Array:
    """Anchors x count rows, uniform over the span on both sides, as far as the song reaches.

    Where the song is too short for the span, the farthest row stands in.
    """
    least, most = span
    column = anchors[:, None]
    before = np.maximum(np.minimum(column, most) - least + 1, 0)
    after = np.maximum(np.minimum(rows - 1 - column, most) - least + 1, 0)
    drawn = (rng.random((len(anchors), count)) * (before + after)).astype(int)
    chosen = np.where(drawn < before, column - least - drawn, column + least + drawn - before)
    return np.where(before + after > 0, chosen, np.where(column < rows / 2, rows - 1, 0))


def time_loss(embeddings: Tensor, options: Mapping[str, Any], rng: np.random.Generator) -> Tensor:
    """Buisson's: near rows are alike. Each level has its own spans and share of the dimensions."""
    levels, triplets = FLAT if options["flat"] else MULTI_LEVEL, options["loss"] == "triplet"
    anchors = rng.integers(len(embeddings), size=options["anchors"])

    def draw(span: Span, count: int) -> Tensor:
        step = options["row_step"]  # only every so many of the song's rows are there
        span = math.ceil(span[0] / step), span[1] // step
        rows = draw_around(anchors, span, count, len(embeddings), rng)
        return torch.as_tensor(rows, device=embeddings.device)

    losses, coarser = [], None
    for (near, far, margin), part in zip(levels, embeddings.chunk(len(levels), 1), strict=True):
        positives = draw(near, options["positives"])
        negatives = draw(far, options["positives" if triplets else "negatives"])
        if triplets and coarser is not None:
            negatives = coarser  # the very rows that were the coarser level's positives
        coarser, part = positives, functional.normalize(part)
        cosines = (part[anchors] @ part.T).float()
        drawn = cosines.gather(1, positives), cosines.gather(1, negatives)
        if triplets:
            losses.append(triplet(*drawn, margin))
        else:
            losses.append(contrastive(*drawn, options["temperature"]))
    return torch.stack(losses).mean()


def group_loss(embeddings: Tensor, groups: Tensor, temperature: float) -> Tensor:
    """`contrastive` over all pairs: a row's group against the others, counted as 32 negatives."""
    same = groups[:, None] == groups
    scaled = (embeddings @ embeddings.T).float() / temperature
    others = (~same).sum(1, keepdim=True).clamp(min=1)
    pooled = scaled.masked_fill(same, -1e4).logsumexp(1, keepdim=True) + (_NEGATIVES / others).log()
    errors = functional.softplus(pooled - scaled).masked_fill(~same, 0)
    return (errors.sum(1) / same.sum(1)).mean()


def boundary_errors(curves: Tensor, upper: Array, lower: Array) -> Tensor:
    """From ... x frames x 3 logits, the cross-entropy of the exact, near and phrase curves."""
    times = np.arange(curves.shape[-2]) * FRAME_SECONDS
    shapes = (upper, _EXACT_SECONDS), (upper, _NEAR_SECONDS), (lower, _EXACT_SECONDS)
    targets = np.stack([bumps(events, times, width) for events, width in shapes], axis=1)
    wanted = torch.as_tensor(targets, dtype=torch.float32, device=curves.device).expand_as(curves)
    return functional.binary_cross_entropy_with_logits(curves, wanted, reduction="none").mean(-2)


def similarity(embeddings: Tensor) -> Tensor:
    """1 - |a - b|^2 / 4 for every pair of unit vectors."""
    return (1 + embeddings @ embeddings.T) / 2


def squared_similarity_loss(embeddings: Tensor, truth: Tensor, known: Tensor) -> Tensor:
    """Buisson's fine-tuning: the mean squared error of the similarity matrix."""
    return ((similarity(embeddings) - truth) ** 2 * known).sum() / known.sum()


def weighted_similarity_loss(embeddings: Tensor, truth: Tensor, known: Tensor) -> Tensor:
    """Peeters's cross-entropy, in which the rarer of same and different weighs more."""
    with torch.autocast(embeddings.device.type, enabled=False):
        estimate = similarity(embeddings).clamp(1e-6, 1 - 1e-6)
    share = (truth * known).sum() / known.sum()
    terms = (1 - share) * truth * estimate.log() + share * (1 - truth) * (1 - estimate).log()
    return -(terms * known).sum() / known.sum()


def novelty_target(boundaries: Array, times: Array) -> Array:
    """1 at the row nearest each boundary, spread by a triangle of five rows."""
    target = np.zeros(len(times) + len(_TRIANGLE) - 1)
    inside = boundaries[(boundaries > times[0]) & (boundaries < times[-1])]
    for row in nearest_rows(times, inside):
        spread = target[row : row + len(_TRIANGLE)]
        np.maximum(spread, _TRIANGLE, out=spread)
    return target[len(_TRIANGLE) // 2 :][: len(times)]

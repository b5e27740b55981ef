"""The losses of Buisson 2024, of Peeters 2023 and of the networks that read repeats."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array, nearest_rows
from ..models.novelty import similarity
from .sampling import FLAT, MULTI_LEVEL, draw_levels
from .targets import bumps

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


def time_loss(embeddings: Tensor, options: Mapping[str, Any], rng: np.random.Generator) -> Tensor:
    """The mean over levels; each level sees only its own share of the dimensions."""
    spans = FLAT if options["flat"] else MULTI_LEVEL
    levels = [level.thinned(options["row_step"]) for level in spans]
    triplets = options["loss"] == "triplet"
    counts = options["anchors"], options["positives"], options["negatives"]
    anchors, drawn = draw_levels(len(embeddings), levels, counts, rng, triplets=triplets)
    losses = []
    for level, part, rows in zip(levels, embeddings.chunk(len(levels), 1), drawn, strict=True):
        part = functional.normalize(part)
        cosines = (part[anchors] @ part.T).float()
        near, far = (cosines.gather(1, torch.as_tensor(r, device=part.device)) for r in rows)
        if triplets:
            losses.append(triplet(near, far, level.margin))
        else:
            losses.append(contrastive(near, far, options["temperature"]))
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

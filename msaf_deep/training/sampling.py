"""Buisson's sampling in time: near rows are alike, and what counts as near depends on the level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..audio.timeline import Array

Span = tuple[int, int]  # the least and the most rows away from the anchor


@dataclass(frozen=True)
class TimeLevel:
    positives: Span
    negatives: Span
    margin: float

    def thinned(self, step: int) -> "TimeLevel":
        """The same spans, counted in rows of which only every `step`th is there."""
        spans = (self.positives, self.negatives)
        positives, negatives = ((math.ceil(least / step), most // step) for least, most in spans)
        return TimeLevel(positives, negatives, self.margin)


# Coarse, then fine: one level's positives are the next one's negatives.
MULTI_LEVEL = (TimeLevel((17, 32), (33, 96), 0.1), TimeLevel((1, 16), (17, 32), 0.05))
FLAT = (TimeLevel((1, 16), (1, 96), 0.1),)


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


def draw_levels(
    rows: int,
    levels: Sequence[TimeLevel],
    counts: tuple[int, int, int],
    rng: np.random.Generator,
    *,
    triplets: bool,
) -> tuple[Array, list[tuple[Array, Array]]]:
    """Anchors, and per level their positives and negatives, in the numbers of `counts`.

    For triplets, the very rows that were positives become the next level's negatives.
    """
    anchors = rng.integers(rows, size=counts[0])
    drawn: list[tuple[Array, Array]] = []
    for level in levels:
        positives = draw_around(anchors, level.positives, counts[1], rows, rng)
        negatives = draw_around(anchors, level.negatives, counts[1 if triplets else 2], rows, rng)
        drawn.append((positives, drawn[-1][0] if triplets and drawn else negatives))
    return anchors, drawn

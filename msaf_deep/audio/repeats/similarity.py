"""Similarity matrices, and the repeats that they show."""

import numpy as np

from ..._timeline import Array
from ..descriptors import group_frames
from ..frames import unit_rows
from .evidence import TICK_SECONDS, Evidence, tick_count

VIEWS = ("harmony", "bass", "timbre", "learned")
SCALES = (2, 5, 12, 28, 64)  # frames over which pasts and futures are compared
LINKS = 24  # repeats per frame
TICKS_PER_FRAME = 2
FRAME_SECONDS = TICKS_PER_FRAME * TICK_SECONDS
_SHORTEST_LAG = 5  # frames
_COLUMN_BITS = 12


def view_rows(evidence: Evidence) -> dict[str, Array]:
    """Per view, one unit vector per frame, relative to the song's mean."""
    views = {}
    for name in VIEWS:
        if name not in evidence:
            continue
        rows = group_frames(evidence[name], TICKS_PER_FRAME).mean(axis=1)
        if name in ("harmony", "bass"):
            sizes = np.linalg.norm(rows, axis=1, keepdims=True)
            rows = rows / (sizes + 0.1 * sizes.mean() + 1e-9)
        rows = rows - rows.mean(axis=0)
        if name == "timbre":
            spread = rows.std(axis=0)
            rows = np.clip(rows / (spread + 0.3 * spread.mean() + 1e-6), -3, 3)
        views[name] = unit_rows(rows).astype(np.float32)
    return views


class Similarities:
    """The views' matrices, after their mean, summed along diagonals for means of any length."""

    def __init__(self, evidence: Evidence) -> None:
        self.views = view_rows(evidence)
        self.frames = frames = -(-tick_count(evidence) // TICKS_PER_FRAME)
        self._slots = [0, *(1 + VIEWS.index(name) for name in self.views)]
        sums = np.zeros((len(self._slots), frames + 1, frames + 1), np.float32)
        for matrix, rows in zip(sums[1:], self.views.values(), strict=True):
            matrix[1:, 1:] = rows @ rows.T.copy()
        self.mean = sums[1:, 1:, 1:].mean(axis=0)
        sums[0, 1:, 1:] = self.mean
        for row in range(1, frames + 1):
            sums[:, row, 1:] += sums[:, row - 1, :-1]
        self._sums = sums

    def along(self, first: Array, second: Array, steps: Array) -> Array:
        """Per view, the mean over `steps` frames from each pair; negative steps look back.

        Frames outside the song count as 0, and so do views that are absent.
        """
        inside = np.clip(steps, -np.minimum(first, second), self.frames - np.maximum(first, second))
        flat = self._sums.reshape(len(self._slots), -1)
        start = first * (self.frames + 1) + second
        totals = flat.take(start + inside * (self.frames + 2), axis=1) - flat.take(start, axis=1)
        means = np.zeros((1 + len(VIEWS), *totals.shape[1:]), np.float32)
        means[self._slots] = totals / steps.astype(np.float32)
        return means

    def ahead(self, steps: int) -> Array:
        """Frames x frames: the mean view, averaged over the next `steps` frames."""
        sums, last = self._sums[0], max(0, self.frames - steps + 1)
        means: Array = np.zeros_like(self.mean)
        means[:last, :last] = (sums[steps:, steps:] - sums[:last, :last]) / steps
        return means

    def strongest_repeats(self) -> Array:
        """Frames x links: the frames that best share each one's future, then its past."""
        short, long = SCALES[2], SCALES[3]
        near, far = self.ahead(short), self.ahead(long)
        behind = np.zeros_like(near)
        behind[short:, short:] += near[:-short, :-short]
        behind[long:, long:] += far[:-long, :-long]
        return np.hstack([_best_columns(scores, LINKS // 2) for scores in (near + far, behind)])


def _best_columns(scores: Array, count: int) -> Array:
    """Per row, its highest local maxima away from the diagonal, in no order."""
    frames = len(scores)
    peak = np.ones(scores.shape, bool)
    peak[:, 1:] = scores[:, 1:] > scores[:, :-1]
    peak[:, :-1] &= ~peak[:, 1:]
    cost = np.float32(4) * ~peak - scores
    rows = np.arange(frames)[:, None]
    cost[rows, np.clip(rows + np.arange(1 - _SHORTEST_LAG, _SHORTEST_LAG), 0, frames - 1)] = 9
    if frames <= count:
        return np.tile(np.arange(count) % frames, (frames, 1))
    # With the column packed into the low bits, a plain partition does it several times sooner.
    packed = (cost * np.float32(1 << 14)).astype(np.int32) << _COLUMN_BITS | rows.T.astype(np.int32)
    packed.partition(count, axis=1)
    return np.asarray(packed[:, :count] & (1 << _COLUMN_BITS) - 1, int)

"""L- and T-measures, equal to mir_eval's but counted by runs of frames instead of by frame."""

from collections.abc import Sequence

import mir_eval
import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.timeline import Array
from .metrics import METRIC_FRAME_SECONDS, Scores, fit_to, label_numbers

Levels = Sequence[Segmentation]

_T_WINDOW_SECONDS = 15.0
_PRIMES = "'\u2019\u2032"


def expand(levels: Levels) -> list[Segmentation]:
    """McFee and Kinnaird 2019: each level without primes, as written, and with no repeats."""
    expanded = []
    for level in levels:
        stripped = level.labels and tuple(label.rstrip(_PRIMES) for label in level.labels)
        expanded += [Segmentation(level.boundaries, stripped), level, _without_labels(level)]
    return expanded


def l_scores(reference: Levels, estimate: Levels) -> Scores:
    return _named("L-{}", *_agreement(reference, estimate, None)[0])


def t_scores(reference: Levels, estimate: Levels) -> Scores:
    truth, guess = ([_without_labels(level) for level in side] for side in (reference, estimate))
    full, reduced = _agreement(truth, guess, int(_frame(np.array(_T_WINDOW_SECONDS))))
    return _named("T-{}", *reduced) | _named("T-{}_full", *full)


def _named(pattern: str, precision: float, recall: float) -> Scores:
    measure = mir_eval.util.f_measure(precision, recall)
    values = {"precision": precision, "recall": recall, "measure": measure}
    return {pattern.format(name): float(value) for name, value in values.items()}


def _without_labels(level: Segmentation) -> Segmentation:
    return Segmentation(level.boundaries)


def _frame(times: Array) -> Array:
    """mir_eval's rounding, with its floating-point error."""
    rounded = times - np.mod(times, METRIC_FRAME_SECONDS)
    return np.asarray(rounded / METRIC_FRAME_SECONDS).astype(int)


def _agreement(reference: Levels, estimate: Levels, window: int | None) -> Array:
    """Precision and recall over all pairs of depths (row 0), and neighbouring depths (row 1)."""
    end = max(float(level.boundaries[-1]) for level in reference)
    truth, guess = ([fit_to(level, end) for level in side] for side in (reference, estimate))
    edges = np.unique(np.concatenate([_frame(level.boundaries) for level in truth + guess]))
    starts, ends = edges[:-1], edges[1:]
    truth_labels, guess_labels = _run_labels(truth, starts), _run_labels(guess, starts)
    shape = len(truth) + 1, len(guess) + 1
    totals, queries = np.zeros((2, 2)), np.zeros((2, 2))
    for run, (start, stop) in enumerate(zip(starts, ends, strict=True)):
        cells = _depths(truth_labels, run) * shape[1] + _depths(guess_labels, run)
        if window is None:
            # Every frame of the run sees the same song, so one query stands for them all.
            near, seen, weight = np.ones(len(starts), bool), (ends - starts)[None], stop - start
        else:
            near = (ends > start - window) & (starts < stop + window)
            frames, weight = np.arange(start, stop)[:, None], 1
            seen = np.minimum(ends[near], frames + window)
            seen = np.maximum(seen - np.maximum(starts[near], frames - window), 0)
        counts = seen @ (cells[near, None] == np.arange(np.prod(shape))).astype(float)
        counts[:, cells[run]] -= 1  # the query itself
        tables = counts.reshape(-1, *shape)
        for column, table in enumerate((tables.transpose(0, 2, 1), tables)):
            kept, pairs = _kept_orderings(table)
            totals[:, column] += weight * (kept / np.maximum(pairs, 1)).sum(axis=1)
            queries[:, column] += weight * (pairs > 0).sum(axis=1)
    # Two sides that order no pair of frames agree, though mir_eval gives them 0.
    return np.where(queries.any(axis=1, keepdims=True), totals / np.maximum(queries, 1), 1.0)


def _run_labels(levels: Levels, starts: Array) -> Array:
    """Levels x runs."""
    return np.array(
        [
            label_numbers(level)[np.searchsorted(_frame(level.boundaries), starts, "right") - 1]
            for level in levels
        ]
    )


def _depths(labels: Array, run: int) -> Array:
    """For each run, the deepest level (from 1) at which it has the label of `run`."""
    depth = np.arange(1, len(labels) + 1)[:, None]
    return np.asarray(np.where(labels == labels[:, [run]], depth, 0).max(axis=0))


def _kept_orderings(tables: Array) -> tuple[Array, Array]:
    """Of the pairs of frames that axis 1 orders: how many axis 2 orders alike, and how many."""
    lower = tables.cumsum(axis=2) - tables
    sizes = tables.sum(axis=2)
    kept = [
        (tables[:, 1:] * shallower[:, :-1]).sum(axis=(1, 2))
        for shallower in (lower.cumsum(axis=1), lower)
    ]
    pairs = [
        (sizes[:, 1:] * shallower[:, :-1]).sum(axis=1)
        for shallower in (sizes.cumsum(axis=1), sizes)
    ]
    return np.array(kept), np.array(pairs)

"""From each song's result to the rows of a table, with intervals and significance.

The song is the unit, however many annotations it has.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import stats

from ..audio.timeline import Array
from .confusion import IOU, Confusion, is_function_metric
from .protocols import METRICS, Protocol, lower_is_better
from .rows import Row, Score, SongResult

# For one metric, by song: the weighted sum of its scores, and the sum of their weights.
Samples = Mapping[str, Array]

_RESAMPLES = 2000


def summarise(
    results: Mapping[str, Sequence[SongResult]], descriptions: Mapping[str, str], protocol: Protocol
) -> tuple[Row, ...]:
    """A row for each system in `results`, each tested against the first."""
    rows = []
    for system, songs in results.items():
        parts = _by_annotator(system, songs) if protocol.annotator == "separate" else {}
        for name, part in (parts or {system: songs}).items():
            counted = tuple(replace(song, system=name) for song in _with_failures(part, protocol))
            rows.append(Row(name, {}, counted, descriptions.get(system, "")))
    tests = {}
    for row, metric in product(rows[1:], protocol.metrics):
        p_value = _p_value(_samples(row, metric), _samples(rows[0], metric))
        if p_value is not None:
            tests[row.system, metric] = p_value
    corrected = dict(zip(tests, holm(list(tests.values())), strict=True))
    for row, metric in product(rows, protocol.metrics):
        if samples := _samples(row, metric):
            p_value = corrected.get((row.system, metric))
            row.scores[metric] = Score(*_mean_with_interval(samples), p_value)
    return tuple(rows)


def _by_annotator(system: str, results: Sequence[SongResult]) -> dict[str, Sequence[SongResult]]:
    """A row for each annotator, in which the songs of the others are unscored."""
    unscored = {it.song: SongResult(it.song, error=it.error) for it in results}
    rows: dict[str, Sequence[SongResult]] = {}
    for name in sorted({it.annotator for it in results if it.annotator}):
        songs = unscored | {it.song: it for it in results if it.annotator == name}
        rows[f"{system} (annotator {name})"] = list(songs.values())
    return rows


def _with_failures(results: Sequence[SongResult], protocol: Protocol) -> Iterator[SongResult]:
    """A failure gets zero on each of the system's metrics for which zero is the worst."""
    done = [result for result in results if result.estimate]
    measured = {metric for it in done for metric in _defined(it.scores)} or set(protocol.metrics)
    zeros = {n: 0.0 for n in METRICS if n in measured - {"ACC"} and not lower_is_better(n)}
    # A system that names nothing on any song has no accuracy, rather than one of zero.
    has_names = not done or any(guess for it in done for _, guess in it.confusion.seconds)
    for result in results:
        scores, confusion = _defined(result.scores), result.confusion
        if result.annotator and not result.estimate:
            scores |= zeros
        if not has_names:
            scores = {name: x for name, x in scores.items() if not is_function_metric(name)}
            confusion = Confusion()
        yield replace(result, scores=scores, confusion=confusion)


def _defined(scores: Mapping[str, float]) -> dict[str, float]:
    """Without its label terms, a summary cannot stand beside other rows'."""
    known = {name: value for name, value in scores.items() if not math.isnan(value)}
    return {name: value for name, value in known.items() if name != "summary" or "PWF" in known}


def _samples(row: Row, metric: str) -> Samples:
    """An IoU is that of all songs together, so each song counts by its union."""
    samples: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    for it in row.songs:
        if metric in it.scores:
            weight = it.confusion.union(metric.removeprefix(IOU)) if IOU in metric else 1
            samples[it.song] += weight * it.scores[metric], weight
    return samples


def _mean_with_interval(samples: Samples) -> tuple[float, float, float]:
    """The weighted mean, and its seeded 95% percentile bootstrap interval."""
    sums, weights = np.transpose(list(samples.values()))
    mean = float(sums.sum() / weights.sum())
    if len(sums) == 1:  # which SciPy refuses to resample
        return mean, mean, mean
    low, high = stats.bootstrap(
        (sums, weights),
        lambda sums, weights, axis: sums.sum(axis) / weights.sum(axis),
        n_resamples=_RESAMPLES,
        batch=100,  # keeps memory small
        paired=True,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return mean, float(low), float(high)


def _p_value(first: Samples, second: Samples) -> float | None:
    """Two-sided Wilcoxon signed-rank test on the songs that both have, if there are any."""
    songs = first.keys() & second.keys()
    if not songs:
        return None
    # Rounding keeps floating-point noise from breaking ties.
    differences = np.round([np.divide(*first[s]) - np.divide(*second[s]) for s in songs], 12)
    nonzero = differences[differences != 0]
    return float(stats.wilcoxon(nonzero).pvalue) if len(nonzero) else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for testing all of them."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(value) for value in corrected]

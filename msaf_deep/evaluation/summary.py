"""From each song's outcome to the rows of a table, with intervals and significance.

The song is the unit, however many annotations it has.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .confusion import IOU, is_function_metric
from .protocols import METRICS, Protocol, lower_is_better
from .result import Row, Score, ScoreTable, SongResult
from .song_task import Outcome

# Each song's scores for one metric.
Samples = Mapping[str, Sequence[float]]

_RESAMPLES = 2000


def summarise(outcomes: Mapping[str, Mapping[str, Outcome]], protocol: Protocol) -> ScoreTable:
    """`outcomes[system][song]`, in the order of the table."""
    if protocol.annotator == "separate":
        outcomes = _by_annotator(outcomes)
    results = {system: _song_results(system, songs, protocol) for system, songs in outcomes.items()}
    samples = {
        (system, metric): found
        for system in results
        for metric in protocol.metrics
        if (found := _samples(results[system], metric))
    }
    baseline = next(iter(results))
    tests = {
        (system, metric): p_value
        for (system, metric), found in samples.items()
        if system != baseline
        and (p_value := paired_p_value(found, samples.get((baseline, metric), {}))) is not None
    }
    corrected = dict(zip(tests, holm(list(tests.values())), strict=True))
    rows = [
        Row(
            system,
            {
                metric: Score(
                    *mean_with_interval(found, _weights(results[name], metric)),
                    corrected.get((name, metric)),
                )
                for (name, metric), found in samples.items()
                if name == system
            },
            scored=sum(bool(outcome.comparisons) for outcome in songs.values()),
            failed=sum(bool(outcome.error) for outcome in songs.values()),
            unscored=sum(not outcome.comparisons for outcome in songs.values()),
            oracle=any(outcome.oracle for outcome in songs.values()),
            description=next((outcome.description for outcome in songs.values()), ""),
        )
        for system, songs in outcomes.items()
    ]
    every = tuple(result for system in results.values() for result in system)
    return ScoreTable(protocol.describe(), protocol.metrics, tuple(rows), every)


def _by_annotator(
    outcomes: Mapping[str, Mapping[str, Outcome]],
) -> dict[str, Mapping[str, Outcome]]:
    rows: dict[str, Mapping[str, Outcome]] = {}
    for system, songs in outcomes.items():
        annotators = sorted({name for outcome in songs.values() for name in outcome.comparisons})
        if not annotators:
            rows[system] = songs
        for name in annotators:
            rows[f"{system} (annotator {name})"] = {
                song: replace(
                    each, comparisons={k: v for k, v in each.comparisons.items() if k == name}
                )
                for song, each in songs.items()
            }
    return rows


def _song_results(
    system: str, songs: Mapping[str, Outcome], protocol: Protocol
) -> list[SongResult]:
    """A failure gets zero on each of the system's metrics for which zero is the worst."""
    done = [c for each in songs.values() for c in each.comparisons.values() if c.estimate]
    measured = {metric for c in done for metric in _defined(c.scores)} or set(protocol.metrics)
    zeros = {n: 0.0 for n in METRICS if n in measured - {"ACC"} and not lower_is_better(n)}
    # A system that names nothing on any song has no accuracy, rather than one of zero.
    names = not done or any(guess for c in done for _, guess in c.confusion.seconds)
    results = []
    for song, outcome in songs.items():
        for annotator, compared in outcome.comparisons.items():
            scores = _defined(compared.scores) | ({} if compared.estimate else zeros)
            scores = {k: v for k, v in scores.items() if names or not is_function_metric(k)}
            sides = compared.confusion if names else None, compared.reference, compared.estimate
            results.append(SongResult(song, system, annotator, scores, outcome.error, *sides))
        if not outcome.comparisons:
            results.append(SongResult(song, system, None, {}, outcome.error))
    return results


def _defined(scores: Mapping[str, float]) -> dict[str, float]:
    """Without its label terms, a summary cannot stand beside other rows'."""
    known = {name: value for name, value in scores.items() if not math.isnan(value)}
    return {name: value for name, value in known.items() if name != "summary" or "PWF" in known}


def _samples(results: Sequence[SongResult], metric: str) -> Samples:
    samples = defaultdict(list)
    for result in results:
        if metric in result.scores:
            samples[result.song].append(result.scores[metric])
    return samples


def _weights(results: Sequence[SongResult], metric: str) -> Samples | None:
    """An IoU is that of all songs together, so each counts by its union."""
    if not metric.startswith(IOU):
        return None
    weights = defaultdict(list)
    for result in results:
        if result.confusion and metric in result.scores:
            weights[result.song].append(result.confusion.union(metric.removeprefix(IOU)))
    return weights


def mean_with_interval(
    samples: Samples, weights: Samples | None = None
) -> tuple[float, float, float]:
    """The weighted mean, and its seeded 95% percentile bootstrap interval."""
    weights = weights or {song: [1] * len(values) for song, values in samples.items()}
    sums = np.array([np.dot(values, weights[song]) for song, values in samples.items()])
    counts = np.array([sum(weights[song]) for song in samples])
    rng = np.random.default_rng(0)
    # A hundred resamples at a time keep memory small.
    draws = (rng.integers(len(sums), size=(100, len(sums))) for _ in range(_RESAMPLES // 100))
    means = [sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1) for drawn in draws]
    low, high = np.quantile(means, [0.025, 0.975])
    return float(sums.sum() / counts.sum()), float(low), float(high)


def paired_p_value(first: Samples, second: Samples) -> float | None:
    """Two-sided Wilcoxon signed-rank test on the songs that both have, if there are any."""
    from scipy.stats import wilcoxon  # slow to import, and a single row needs no test

    differences = [np.mean(first[song]) - np.mean(second[song]) for song in first if song in second]
    if not differences:
        return None
    # Rounding keeps floating-point noise from breaking ties.
    rounded = np.round(differences, 12)
    nonzero = rounded[rounded != 0]
    return float(wilcoxon(nonzero).pvalue) if len(nonzero) else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for testing all of them."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(value) for value in corrected]

"""From each song's outcome to the rows of a table, with intervals and significance.

The song is the unit, however many annotations it has.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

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
                metric: Score(*mean_with_interval(found), corrected.get((name, metric)))
                for (name, metric), found in samples.items()
                if name == system
            },
            scored=sum(bool(outcome.scores) for outcome in songs.values()),
            failed=sum(bool(outcome.error) for outcome in songs.values()),
            unscored=sum(not outcome.scores for outcome in songs.values()),
            oracle=any(outcome.oracle for outcome in songs.values()),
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
        annotators = sorted({name for outcome in songs.values() for name in outcome.scores})
        if not annotators:
            rows[system] = songs
        for name in annotators:
            rows[f"{system} (annotator {name})"] = {
                song: replace(each, scores={name: each.scores[name]} if name in each.scores else {})
                for song, each in songs.items()
            }
    return rows


def _song_results(
    system: str, songs: Mapping[str, Outcome], protocol: Protocol
) -> list[SongResult]:
    """A failure gets zero on each of the system's metrics for which zero is the worst."""
    measured = {
        metric
        for outcome in songs.values()
        for scores in outcome.scores.values()
        for metric, value in scores.items()
        if not math.isnan(value)
    } or set(protocol.metrics)
    zeros = {name: 0.0 for name in METRICS if name in measured and not lower_is_better(name)}
    results = []
    for song, outcome in songs.items():
        for annotator, scores in outcome.scores.items():
            known = {name: value for name, value in scores.items() if not math.isnan(value)}
            results.append(SongResult(song, system, annotator, known or {**zeros}, outcome.error))
        if not outcome.scores:
            results.append(SongResult(song, system, None, {}, outcome.error))
    return results


def _samples(results: Sequence[SongResult], metric: str) -> Samples:
    samples = defaultdict(list)
    for result in results:
        if metric in result.scores:
            samples[result.song].append(result.scores[metric])
    return samples


def mean_with_interval(samples: Samples) -> tuple[float, float, float]:
    """The mean, and its seeded 95% percentile bootstrap interval."""
    sums = np.array([sum(values) for values in samples.values()])
    counts = np.array([len(values) for values in samples.values()])
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(sums), size=len(sums)) for _ in range(_RESAMPLES))
    means = [sums[drawn].sum() / counts[drawn].sum() for drawn in draws]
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

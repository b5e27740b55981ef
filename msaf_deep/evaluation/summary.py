"""From each song's outcome to the rows of a table."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from .protocols import METRICS, Protocol, lower_is_better
from .result import CollectionResult, Row, Score, SongResult
from .song_task import Outcome
from .statistics import Samples, holm, mean_with_interval, paired_p_value


def summarise(
    outcomes: Mapping[str, Mapping[str, Outcome]], protocol: Protocol
) -> CollectionResult:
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
    return CollectionResult(protocol.describe(), protocol.metrics, tuple(rows), every)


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

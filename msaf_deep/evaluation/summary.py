"""From each song's result to the rows of a table: systems, groups of songs, and pairs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ..audio.timeline import Array
from .confusion import Confusion, is_function_metric
from .mirex import OTHER
from .protocols import METRICS, Protocol, lower_is_better
from .rows import Row, SongResult
from .significance import Samples, difference_score, holm, mean_score, p_value


def system_rows(
    results: Mapping[str, Sequence[SongResult]], descriptions: Mapping[str, str], protocol: Protocol
) -> list[Row]:
    """A row, as yet without figures, for each system in `results`."""
    rows = []
    for system, songs in results.items():
        parts = _by_annotator(system, songs) if protocol.annotator == "separate" else {}
        for name, part in (parts or {system: songs}).items():
            counted = tuple(replace(song, system=name) for song in _with_failures(part, protocol))
            rows.append(Row(name, {}, counted, descriptions.get(system, "")))
    return rows


def group_rows(rows: Sequence[Row], groups: Mapping[str, str]) -> Iterator[list[Row]]:
    """The same rows for each group of songs. `groups` has each song's, as `genre=Pop`."""
    for group in sorted(set(groups.values())):
        songs = [tuple(it for it in row.songs if groups[it.song] == group) for row in rows]
        yield [
            Row(row.system, {}, own, row.description, group=group)
            for row, own in zip(rows, songs, strict=True)
        ]


def with_scores(rows: Sequence[Row], metrics: Sequence[str], is_pooled: bool) -> list[Row]:
    """With their means and intervals, and each tested against the first."""
    p_values = _tests(((rows[0], row) for row in rows[1:]), metrics, is_pooled)
    scored = []
    for row in rows:
        scores = {}
        for metric in metrics:
            if samples := _samples(row, metric):
                tested = p_values.get((rows[0].system, row.system, metric))
                scores[metric] = replace(mean_score(samples), p_value=tested)
        scored.append(replace(row, scores=scores))
    return scored


def difference_rows(rows: Sequence[Row], metrics: Sequence[str], is_pooled: bool) -> list[Row]:
    """For every pair, the later row less the earlier one, on the songs that both have."""
    p_values = _tests(combinations(rows, 2), metrics, is_pooled)
    differences = []
    for first, second in combinations(rows, 2):
        scores = {}
        for metric in metrics:
            if (tested := p_values.get((first.system, second.system, metric))) is not None:
                score = difference_score(_samples(first, metric), _samples(second, metric))
                scores[metric] = replace(score, p_value=tested)
        ones, others = ({it.song for it in row.songs if it.annotator} for row in (first, second))
        shared = ones & others
        songs = tuple(it for it in first.songs + second.songs if it.song in shared)
        name = f"{second.system} minus {first.system}"
        differences.append(Row(name, scores, songs, group=first.group, kind="difference"))
    return differences


def _tests(
    pairs: Iterable[tuple[Row, Row]], metrics: Sequence[str], is_pooled: bool
) -> dict[tuple[str, str, str], float]:
    """P-values by the two systems and the metric, corrected for being made together."""
    found = {}
    for (first, second), metric in product(pairs, metrics):
        ones, others = _samples(first, metric), _samples(second, metric)
        if ones.keys() & others.keys():
            found[first.system, second.system, metric] = p_value(ones, others, is_pooled)
    return dict(zip(found, holm(list(found.values())), strict=True))


def _samples(row: Row, metric: str) -> Samples:
    samples: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    for result in row.songs:
        weight = result.weights.get(metric, 1)
        if metric in result.scores and weight:
            samples[result.song] += weight * result.scores[metric], weight
    return samples


def _by_annotator(system: str, results: Sequence[SongResult]) -> dict[str, Sequence[SongResult]]:
    """A row for each annotator, in which the songs of the others are unscored."""
    unscored = {it.song: SongResult(it.song, error=it.error, answer=it.answer) for it in results}
    rows: dict[str, Sequence[SongResult]] = {}
    for name in sorted({it.annotator for it in results if it.annotator}):
        songs = unscored | {it.song: it for it in results if it.annotator == name}
        rows[f"{system} (annotator {name})"] = list(songs.values())
    return rows


def _with_failures(results: Sequence[SongResult], protocol: Protocol) -> Iterator[SongResult]:
    """A failure gets zero on each of the system's metrics for which zero is the worst."""
    done = [result for result in results if result.estimate]
    measured = {metric for it in done for metric in it.scores} or set(protocol.metrics)
    zeros = {n: 0.0 for n in METRICS if n in measured - {"ACC"} and not lower_is_better(n)}
    # Where one side names nothing on any song, there is no accuracy, rather than one of zero.
    pairs = {pair for it in done for pair in it.confusion.seconds}
    truths, guesses = {truth for truth, _ in pairs}, {guess for _, guess in pairs}
    is_unnamed = guesses == {None} or (protocol.is_mirex and truths <= {OTHER, "silence"})
    has_vocabulary = any(result.vocabulary for result in done)
    for result in results:
        scores, confusion = dict(result.scores), result.confusion
        has_failed = result.annotator and not result.estimate
        # A failure gave no vocabulary, so its reference was named in the default one.
        if (done and is_unnamed) or (has_failed and has_vocabulary):
            scores = {name: x for name, x in scores.items() if not is_function_metric(name)}
            confusion = Confusion()
        if has_failed:
            scores |= zeros
        if has_failed and has_vocabulary and pairs and not is_unnamed:
            scores["ACC"] = 0.0
        yield replace(result, scores=scores, confusion=confusion)

"""One song's estimate against its reference, by a protocol."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..algorithms.structure import Section, Segmentation
from ..audio.timeline import Embedding
from ..base.errors import AnnotationError
from ..datasets.annotations import Reference
from ..datasets.functions import named_sections
from . import mirex
from .confusion import Confusion, Naming, confuse, is_function_metric, section_functions
from .hierarchy import expand, l_scores, t_scores
from .metrics import (
    Scores,
    boundary_scores,
    clustering_scores,
    fit_to,
    flat_scores,
    hit_rate_weights,
    homogeneity_scores,
)
from .protocols import (
    CLUSTERING_METRICS,
    L_METRICS,
    T_METRICS,
    TRIM_SUFFIXES,
    Protocol,
    lower_is_better,
)
from .rows import SongResult

# For the metrics that compare every section with every other. All others take linear time.
MAX_SECTIONS = 5000


@dataclass(frozen=True)
class Estimate:
    # The flat metrics score the best of these, which is one level unless an oracle chooses.
    candidates: Sequence[Segmentation]
    # What the L- and T-measures score.
    levels: Sequence[Segmentation]
    # The sections that carry the functions.
    named: Segmentation
    vocabulary: tuple[str, ...] = ()
    embedding: Embedding | None = None
    # A person's annotation is trimmed and expanded as the reference is.
    is_annotation: bool = False


def scored_level(reference: Reference, annotator: str, protocol: Protocol) -> Segmentation | None:
    found = (reference.find(level, annotator) for level in protocol.levels)
    return next(filter(None, found), None)


def scoring_annotators(
    reference: Reference, protocol: Protocol, besides: object = None
) -> list[str]:
    """The annotators whom the protocol compares with."""
    names = [each.annotator for each in reference.annotations if each.level in protocol.levels]
    names = [name for name in dict.fromkeys(names) if name != besides]
    if protocol.annotator in ("each", "separate", "best", "best-HR3F"):
        return names
    if protocol.annotator == "first":
        return names[:1]
    return [name for name in names if name == protocol.annotator]


def check_size(levels: Sequence[Segmentation], protocol: Protocol, place: object) -> None:
    count = sum(len(level.boundaries) - 1 for level in levels)
    if count > MAX_SECTIONS and protocol.wants((*L_METRICS, *T_METRICS, *CLUSTERING_METRICS)):
        raise AnnotationError(
            f"{place}: {count} sections are too many for the L- and T-measures and for "
            f"{', '.join(CLUSTERING_METRICS)}; their limit is {MAX_SECTIONS}"
        )


def score_song(
    reference: Reference,
    annotators: Sequence[str],
    estimate_for: Callable[[str], Estimate | None],
    protocol: Protocol,
) -> list[SongResult]:
    """A result for each annotator who counts. The estimate is None for a failure."""
    results = [_compare(reference, name, estimate_for(name), protocol) for name in annotators]
    if len(results) < 2 or protocol.annotator not in ("best", "best-HR3F"):
        return results
    order = ("ACC", "HR3F") if protocol.annotator == "best" else ("HR3F",)
    chosen = max(results, key=lambda result: [result.scores.get(key, -1) for key in order])
    if protocol.annotator == "best-HR3F":
        return [replace(chosen, oracle=True)]
    # Function scores are pooled over songs by their seconds, so they come from one annotator.
    best = _with_functions(_best(results, protocol), chosen.confusion, protocol)
    return [replace(best, annotator="best")]


def _compare(
    reference: Reference, annotator: str, estimate: Estimate | None, protocol: Protocol
) -> SongResult:
    truth, named = (
        scored_level(reference, annotator, protocol),
        named_sections(reference, annotator),
    )
    assert truth is not None
    naming = protocol.naming(estimate.vocabulary if estimate else ())
    structure = reference.structure(annotator)
    shown = structure.flat if protocol.level == "upper" else truth  # with its functions
    result = SongResult(annotator=annotator, reference=_sections(shown, naming))
    if estimate is None:
        return _with_functions(result, confuse(named, None, naming), protocol)
    scores = _hierarchy_scores(structure.levels, estimate, protocol)
    if estimate.embedding is not None:
        scores |= homogeneity_scores(truth, estimate.embedding)
    results = []
    for level in estimate.candidates:
        flat, weights = _flat(truth, level, protocol, estimate.is_annotation)
        sections = _sections(level, naming)
        results.append(replace(result, scores=flat, weights=weights, estimate=sections))
    result = _best(results, protocol)
    result = replace(result, scores={**result.scores, **_defined(scores)})
    if len(results) > 1:  # ACC and IoU score the named level, whichever the oracle chose
        drawn = result.reference, _sections(estimate.named, naming)
        functions = dict.fromkeys(filter(is_function_metric, protocol.metrics), drawn)
        result = replace(result, compared={**result.compared, **functions})
    compare = mirex.confuse_frames if protocol.is_mirex else confuse
    return _with_functions(result, compare(named, estimate.named, naming), protocol)


def _with_functions(result: SongResult, confusion: Confusion, protocol: Protocol) -> SongResult:
    """With the ACC and the IoUs of `confusion`, in place of any that it had."""
    scores = {name: x for name, x in result.scores.items() if not is_function_metric(name)}
    weights = {**result.weights, **confusion.weights()}
    if not protocol.is_mirex:
        weights.pop("ACC", None)
    return replace(result, scores=scores | confusion.scores(), weights=weights, confusion=confusion)


def _hierarchy_scores(
    levels: Sequence[Segmentation], estimate: Estimate, protocol: Protocol
) -> Scores:
    guess = estimate.levels
    scores = t_scores(levels, guess) if protocol.wants(T_METRICS) else {}
    if protocol.wants(L_METRICS) and all(level.labels for level in (*levels, *guess)):
        if protocol.expand:
            levels = expand(levels)
            guess = expand(guess) if estimate.is_annotation else guess
        scores |= l_scores(levels, guess)
    return scores


def _sections(level: Segmentation, naming: Naming) -> tuple[Section, ...]:
    """With the functions that the protocol's mapping gives them."""
    functions = tuple(name or "" for name in section_functions(level, naming))
    return replace(level, functions=functions).sections


def _flat(
    truth: Segmentation, guess: Segmentation, protocol: Protocol, is_annotation: bool
) -> tuple[Scores, Scores]:
    """One level's scores, and how much each counts where songs are pooled."""
    if protocol.pad:
        end = float(truth.boundaries[-1])
        truth, guess = (_padded(side, end) for side in (truth, guess))
    if protocol.is_mirex:
        truth, guess = mirex.without_gaps(truth), mirex.without_gaps(guess)
    trim = "start" if is_annotation and protocol.trim == "keep-reference-end" else protocol.trim
    scores = flat_scores(truth, guess, trim, protocol.is_mirex)
    weights: Scores = {}
    for suffix, kind in {"": trim, **TRIM_SUFFIXES}.items():
        if suffix:
            found = boundary_scores(truth, guess, kind, protocol.is_mirex)
            scores |= {name + suffix: value for name, value in found.items()}
        if protocol.is_mirex:
            found = hit_rate_weights(truth, guess, kind)
            weights |= {name + suffix: value for name, value in found.items()}
    if math.isnan(scores["PWF"]):  # without its label terms, it cannot stand beside other rows'
        del scores["summary"]
    if protocol.wants(CLUSTERING_METRICS):
        scores |= clustering_scores(truth, guess)
    return _defined(scores), weights


def _padded(sections: Segmentation, end: float) -> Segmentation:
    fitted = fit_to(sections, end)
    return fitted if sections.labels else Segmentation(fitted.boundaries)


def _defined(scores: Scores) -> Scores:
    return {name: value for name, value in scores.items() if not math.isnan(value)}


def _best(results: Sequence[SongResult], protocol: Protocol) -> SongResult:
    """Each metric's best value, with the sections that earned it."""
    if len(results) == 1:
        return results[0]
    winners = {}
    for metric in dict.fromkeys(name for result in results for name in result.scores):
        choose = min if lower_is_better(metric) else max
        having = (result for result in results if metric in result.scores)
        winners[metric] = choose(having, key=lambda result: result.scores[metric])
    compared = {
        metric: winner.compared.get(metric, (winner.reference, winner.estimate))
        for metric in protocol.metrics
        if (winner := winners.get(metric))
    }
    reference, estimate = next(iter(compared.values()), (results[0].reference, results[0].estimate))
    return replace(
        results[0],
        scores={metric: winner.scores[metric] for metric, winner in winners.items()},
        weights={
            metric: it.weights[metric] for metric, it in winners.items() if metric in it.weights
        },
        reference=reference,
        estimate=estimate,
        compared=compared,
        oracle=True,
    )

"""One song's estimate against its reference, by a protocol."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..algorithms.structure import Section, Segmentation
from ..audio.timeline import Embedding
from ..datasets.annotations import Reference
from ..datasets.functions import named_sections
from .confusion import confuse, is_function_metric, section_functions
from .hierarchy import expand, l_scores, t_scores
from .metrics import (
    Scores,
    boundary_scores,
    clustering_scores,
    fit_to,
    flat_scores,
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


@dataclass(frozen=True)
class Estimate:
    flat: Segmentation
    levels: Sequence[Segmentation]
    embedding: Embedding | None = None
    # A person's annotation is trimmed and expanded as the reference is, and has no best level.
    is_annotation: bool = False
    # The sections that carry functions, if they are not `flat`.
    named: Segmentation | None = None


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


def score_song(
    reference: Reference, annotators: Sequence[str], estimate: Estimate | None, protocol: Protocol
) -> list[SongResult]:
    """A result for each annotator who counts. `estimate` is None for a failure."""
    results = [_compare(reference, name, estimate, protocol) for name in annotators]
    if len(results) < 2 or protocol.annotator not in ("best", "best-HR3F"):
        return results
    order = ("ACC", "HR3F") if protocol.annotator == "best" else ("HR3F",)
    chosen = max(results, key=lambda result: [result.scores.get(key, -1) for key in order])
    if protocol.annotator == "best-HR3F":
        return [replace(chosen, oracle=True)]
    # Function scores are pooled over songs by their seconds, so they come from one annotator.
    best = _best([result.scores for result in results])
    best = {metric: value for metric, value in best.items() if not is_function_metric(metric)}
    return [replace(chosen, annotator="best", scores=best | chosen.confusion.scores(), oracle=True)]


def _compare(
    reference: Reference, annotator: str, estimate: Estimate | None, protocol: Protocol
) -> SongResult:
    truth = scored_level(reference, annotator, protocol)
    assert truth is not None
    named = (estimate.named or estimate.flat) if estimate else None
    confusion = confuse(named_sections(reference, annotator), named, protocol.function_names)
    result = SongResult(annotator=annotator, confusion=confusion)
    result = replace(result, scores=confusion.scores(), reference=_sections(truth, protocol))
    if estimate is None:
        return result
    oracle = protocol.best_level and len(estimate.levels) > 1 and not estimate.is_annotation
    candidates = estimate.levels if oracle else [estimate.flat]
    scores = _best([_flat(truth, level, protocol, estimate.is_annotation) for level in candidates])
    levels, guess = reference.structure(annotator).levels, estimate.levels
    if protocol.wants(T_METRICS):
        scores |= t_scores(levels, guess)
    if protocol.wants(L_METRICS) and all(level.labels for level in (*levels, *guess)):
        if protocol.expand:
            levels = expand(levels)
            guess = expand(guess) if estimate.is_annotation else guess
        scores |= l_scores(levels, guess)
    if estimate.embedding is not None:
        scores |= homogeneity_scores(truth, estimate.embedding)
    scores |= result.scores
    return replace(
        result, scores=scores, estimate=_sections(estimate.flat, protocol), oracle=oracle
    )


def _sections(level: Segmentation, protocol: Protocol) -> tuple[Section, ...]:
    """With the functions that the protocol's mapping gives them."""
    functions = section_functions(level, protocol.function_names)
    return tuple(replace(s, function=f) for s, f in zip(level.sections, functions, strict=True))


def _flat(
    truth: Segmentation, guess: Segmentation, protocol: Protocol, is_annotation: bool
) -> Scores:
    if protocol.pad:
        end = float(truth.boundaries[-1])
        truth, guess = (_padded(side, end) for side in (truth, guess))
    both_ends = is_annotation and protocol.trim == "keep-reference-end"
    scores = flat_scores(truth, guess, "keep-ends" if both_ends else protocol.trim)
    for suffix, fixed in TRIM_SUFFIXES.items():
        scores |= {name + suffix: x for name, x in boundary_scores(truth, guess, fixed).items()}
    if protocol.wants(CLUSTERING_METRICS):
        scores |= clustering_scores(truth, guess)
    return scores


def _padded(sections: Segmentation, end: float) -> Segmentation:
    fitted = fit_to(sections, end)
    return fitted if sections.labels else Segmentation(fitted.boundaries)


def _best(candidates: Sequence[Mapping[str, float]]) -> Scores:
    """Each metric's best value. One that is undefined in every candidate is absent."""
    best = {}
    for metric in dict.fromkeys(name for scores in candidates for name in scores):
        values = [scores.get(metric, math.nan) for scores in candidates]
        if known := [value for value in values if not math.isnan(value)]:
            best[metric] = min(known) if lower_is_better(metric) else max(known)
    return best

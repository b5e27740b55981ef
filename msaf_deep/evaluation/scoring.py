"""One song's estimate against its reference, by a protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..algorithms.structure import Section, Segmentation
from ..audio.timeline import Embedding
from ..datasets.annotations import Reference
from ..datasets.functions import named_sections
from .confusion import Confusion, confuse, is_function_metric, section_functions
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


@dataclass(frozen=True)
class Estimate:
    flat: Segmentation
    levels: Sequence[Segmentation]
    embedding: Embedding | None = None
    # A person's annotation is trimmed and expanded as the reference is, and has no best level.
    by_annotator: bool = False
    # The sections that carry functions, if they are not `flat`.
    named: Segmentation | None = None


@dataclass(frozen=True)
class Comparison:
    """An estimate against one annotator. A failure has no estimate, and only function scores."""

    scores: Scores
    confusion: Confusion
    reference: tuple[Section, ...]
    estimate: tuple[Section, ...]


def scored_level(reference: Reference, annotator: str, protocol: Protocol) -> Segmentation | None:
    found = (reference.find(level, annotator) for level in protocol.levels)
    return next(filter(None, found), None)


def judges(reference: Reference, protocol: Protocol, besides: str | None = None) -> list[str]:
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
) -> dict[str, Comparison]:
    """For each annotator who counts. `estimate` is None for a failure."""
    compared = {name: _compare(reference, name, estimate, protocol) for name in annotators}
    if len(compared) < 2 or protocol.annotator not in ("best", "best-HR3F"):
        return compared
    order = ("ACC", "HR3F") if protocol.annotator == "best" else ("HR3F",)
    name = max(compared, key=lambda name: [compared[name].scores.get(key, -1) for key in order])
    if protocol.annotator == "best-HR3F":
        return {name: compared[name]}
    # Function scores are pooled over songs by their seconds, so they come from one annotator.
    best = _best([each.scores for each in compared.values()])
    best = {metric: value for metric, value in best.items() if not is_function_metric(metric)}
    return {"best": replace(compared[name], scores=best | compared[name].confusion.scores())}


def chooses_level(estimate: Estimate, protocol: Protocol) -> bool:
    return protocol.best_level and len(estimate.levels) > 1 and not estimate.by_annotator


def _compare(
    reference: Reference, annotator: str, estimate: Estimate | None, protocol: Protocol
) -> Comparison:
    truth = scored_level(reference, annotator, protocol)
    assert truth is not None
    named = (estimate.named or estimate.flat) if estimate else None
    confusion = confuse(named_sections(reference, annotator), named, protocol.function_names)
    if estimate is None:
        return Comparison(confusion.scores(), confusion, _sections(truth, protocol), ())
    candidates = estimate.levels if chooses_level(estimate, protocol) else [estimate.flat]
    scores = _best([_flat(truth, level, protocol, estimate.by_annotator) for level in candidates])
    levels, guess = reference.structure(annotator).levels, estimate.levels
    if protocol.wants(T_METRICS):
        scores |= t_scores(levels, guess)
    if protocol.wants(L_METRICS) and all(level.labels for level in (*levels, *guess)):
        if protocol.expand:
            levels, guess = expand(levels), expand(guess) if estimate.by_annotator else guess
        scores |= l_scores(levels, guess)
    if estimate.embedding is not None:
        scores |= homogeneity_scores(truth, estimate.embedding)
    scores |= confusion.scores()
    sides = (_sections(side, protocol) for side in (truth, estimate.flat))
    return Comparison(scores, confusion, *sides)


def _sections(level: Segmentation, protocol: Protocol) -> tuple[Section, ...]:
    """With the functions that the protocol's mapping gives them."""
    functions = section_functions(level, protocol.function_names)
    return tuple(replace(s, function=f) for s, f in zip(level.sections, functions, strict=True))


def _flat(truth: Segmentation, guess: Segmentation, protocol: Protocol, person: bool) -> Scores:
    if protocol.pad:
        end = float(truth.boundaries[-1])
        truth, guess = (_padded(side, end) for side in (truth, guess))
    both_ends = person and protocol.trim == "keep-reference-end"
    scores = flat_scores(truth, guess, "keep-ends" if both_ends else protocol.trim)
    for suffix, fixed in TRIM_SUFFIXES.items():
        scores |= {name + suffix: x for name, x in boundary_scores(truth, guess, fixed).items()}
    if protocol.wants(CLUSTERING_METRICS):
        scores |= clustering_scores(truth, guess)
    return scores


def _padded(sections: Segmentation, end: float) -> Segmentation:
    fitted = fit_to(sections, end)
    return fitted if sections.labels else Segmentation(fitted.boundaries)


def _best(candidates: Sequence[Scores]) -> Scores:
    """Each metric's best value. One that is undefined in every candidate is absent."""
    best = {}
    for metric in dict.fromkeys(name for scores in candidates for name in scores):
        values = [scores.get(metric, math.nan) for scores in candidates]
        if known := [value for value in values if not math.isnan(value)]:
            best[metric] = min(known) if lower_is_better(metric) else max(known)
    return best

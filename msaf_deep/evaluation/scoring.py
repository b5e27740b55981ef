"""One song's estimate against its reference, by a protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..algorithms.structure import Segmentation
from ..audio.timeline import Embedding
from ..datasets.references import Reference
from .hierarchy import expand, l_scores, t_scores
from .metrics import Scores, boundary_scores, flat_scores, homogeneity_scores
from .protocols import L_METRICS, T_METRICS, TRIM_SUFFIXES, Protocol, lower_is_better


@dataclass(frozen=True)
class Estimate:
    flat: Segmentation
    levels: Sequence[Segmentation]
    embedding: Embedding | None = None
    # A person's annotation is expanded as the reference is, and has no best level to choose.
    by_annotator: bool = False


def judges(reference: Reference, protocol: Protocol, besides: str | None = None) -> list[str]:
    """The annotators whom the protocol compares with."""
    names = [each.annotator for each in reference.annotations if each.level == protocol.level]
    names = [name for name in dict.fromkeys(names) if name != besides]
    if protocol.annotator in ("each", "separate", "best", "best-HR3F"):
        return names
    if protocol.annotator == "first":
        return names[:1]
    return [name for name in names if name == protocol.annotator]


def annotated_levels(reference: Reference, annotator: str) -> list[Segmentation]:
    """Coarse to fine; functions only for an annotator who gave nothing else."""
    own = [each for each in reference.annotations if each.annotator == annotator]
    levels = [each for each in own if each.level != "function"] or own
    levels.sort(key=lambda each: (each.level != "upper", each.level != "lower"))
    return [each.segmentation for each in levels]


def score_song(
    reference: Reference, annotators: Sequence[str], estimate: Estimate | None, protocol: Protocol
) -> dict[str, Scores]:
    """Scores for each annotator who counts. A failure (no estimate) has empty scores."""
    scores = {
        name: _against(reference, name, estimate, protocol) if estimate else {}
        for name in annotators
    }
    if len(scores) > 1 and protocol.annotator == "best":
        return {"best": _best(list(scores.values()))}
    if len(scores) > 1 and protocol.annotator == "best-HR3F":
        name = max(scores, key=lambda name: scores[name].get("HR3F", 0))
        return {name: scores[name]}
    return scores


def chooses_level(estimate: Estimate, protocol: Protocol) -> bool:
    return protocol.best_level and len(estimate.levels) > 1 and not estimate.by_annotator


def _against(
    reference: Reference, annotator: str, estimate: Estimate, protocol: Protocol
) -> Scores:
    truth = reference.find(protocol.level, annotator)
    assert truth is not None
    candidates = estimate.levels if chooses_level(estimate, protocol) else [estimate.flat]
    scores = _best([_flat(truth, level, protocol.trim) for level in candidates])
    levels, guess = annotated_levels(reference, annotator), estimate.levels
    if protocol.wants(T_METRICS):
        scores |= t_scores(levels, guess)
    if protocol.wants(L_METRICS) and all(level.labels for level in (*levels, *guess)):
        if protocol.expand:
            levels, guess = expand(levels), expand(guess) if estimate.by_annotator else guess
        scores |= l_scores(levels, guess)
    if estimate.embedding is not None:
        scores |= homogeneity_scores(truth, estimate.embedding)
    return scores


def _flat(truth: Segmentation, guess: Segmentation, trim: str) -> Scores:
    scores = flat_scores(truth, guess, trim)
    for suffix, fixed in TRIM_SUFFIXES.items():
        scores |= {name + suffix: x for name, x in boundary_scores(truth, guess, fixed).items()}
    return scores


def _best(candidates: Sequence[Scores]) -> Scores:
    best = {}
    for metric in dict.fromkeys(name for scores in candidates for name in scores):
        values = [scores.get(metric, math.nan) for scores in candidates]
        choose = min if lower_is_better(metric) else max
        best[metric] = choose((x for x in values if not math.isnan(x)), default=math.nan)
    return best

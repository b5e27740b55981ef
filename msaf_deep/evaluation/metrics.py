"""Scores of one flat segmentation against another, and of a feature's homogeneity."""

import math

import mir_eval
import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.timeline import Array, Embedding
from .protocols import CLUSTERING_METRICS, LABEL_METRICS

Scores = dict[str, float]

METRIC_FRAME_SECONDS = 0.1
_WINDOWS = {"HR.5": 0.5, "HR3": 3.0}
# Nieto et al. 2014: listeners mind a false boundary more than a missed one.
_PERCEPTUAL_BETA = 0.58
# By trimming, of the reference and of the estimate.
_KEPT_BOUNDARIES = {
    "both": (slice(1, -1), slice(1, -1)),
    "none": (slice(None), slice(None)),
    "keep-reference-end": (slice(1, None), slice(1, -1)),
    "keep-ends": (slice(1, None), slice(1, None)),
}
_SUMMARY_WEIGHTS = {"HR.5F": 5 / 14, "HR3F": 2 / 14, "PWF": 4 / 14, "Sf": 3 / 14}


def flat_scores(reference: Segmentation, estimate: Segmentation, trim: str = "both") -> Scores:
    """Boundary scores, label scores if both sides have labels, and Wang's summary.

    Missing label scores are NaN, and add nothing to the summary, which tuning can then still use.
    """
    scores = boundary_scores(reference, estimate, trim) | label_scores(reference, estimate)
    terms = [weight * scores[name] for name, weight in _SUMMARY_WEIGHTS.items()]
    return scores | {"summary": float(np.nansum(terms))}


def boundary_scores(reference: Segmentation, estimate: Segmentation, trim: str) -> Scores:
    """Hit rates, and median deviations in seconds, of the boundaries that `trim` keeps.

    With none on one side the rates are 0 and the deviations NaN; with none on both, they agree.
    """
    truth, guess = (
        mir_eval.util.intervals_to_boundaries(side.intervals)[kept]
        for side, kept in zip((reference, estimate), _KEPT_BOUNDARIES[trim], strict=True)
    )
    both, neither = len(truth) and len(guess), not len(truth) + len(guess)
    scores: Scores = {}
    for name, window in _WINDOWS.items():
        hits = len(mir_eval.util.match_events(truth, guess, window))
        precision, recall = (hits / len(side) if both else neither for side in (guess, truth))
        scores |= {f"{name}P": precision, f"{name}R": recall}
        scores[f"{name}F"] = mir_eval.util.f_measure(precision, recall)
        scores[f"{name}F0.58"] = mir_eval.util.f_measure(precision, recall, _PERCEPTUAL_BETA)
    distances = np.abs(truth[:, None] - guess)
    for name, axis in (("DevR2E", 1), ("DevE2R", 0)):
        scores[name] = np.median(distances.min(axis)) if both else 0 if neither else np.nan
    return {name: float(value) for name, value in scores.items()}


def label_scores(reference: Segmentation, estimate: Segmentation) -> Scores:
    """Pairwise, entropy and V-measure scores; NaN without labels."""
    if not (fitted := _labelled(reference, estimate)):
        return dict.fromkeys(LABEL_METRICS, np.nan)
    truth, guess = fitted
    frames = _frame_labels(truth, guess)
    if not np.ptp(frames, axis=1).any():  # mir_eval's entropies give 0 for this perfect agreement
        return dict.fromkeys(LABEL_METRICS, 1.0)
    shared, in_truth, in_guess = _equal_pairs(frames)
    precision, recall = shared / max(in_guess, 1), shared / max(in_truth, 1)
    both = truth.intervals, truth.labels, guess.intervals, guess.labels
    values = (
        *(precision, recall, mir_eval.util.f_measure(precision, recall)),
        *mir_eval.segment.nce(*both, frame_size=METRIC_FRAME_SECONDS),
        *mir_eval.segment.vmeasure(*both, frame_size=METRIC_FRAME_SECONDS),
    )
    return dict(zip(LABEL_METRICS, map(float, values), strict=True))


def clustering_scores(reference: Segmentation, estimate: Segmentation) -> Scores:
    """The Rand index and mutual information, plain and corrected; nothing without labels."""
    if not (fitted := _labelled(reference, estimate)):
        return {}
    truth, guess = fitted
    frames = _frame_labels(truth, guess)
    shared, in_truth, in_guess = _equal_pairs(frames)
    both = truth.intervals, truth.labels, guess.intervals, guess.labels
    values = (
        1 - (in_truth + in_guess - 2 * shared) / math.comb(frames.shape[1], 2),
        mir_eval.segment.ari(*both, frame_size=METRIC_FRAME_SECONDS),
        *mir_eval.segment.mutual_information(*both, frame_size=METRIC_FRAME_SECONDS),
    )
    return dict(zip(CLUSTERING_METRICS, map(float, values), strict=True))


def _labelled(reference: Segmentation, estimate: Segmentation) -> list[Segmentation]:
    """Both, fitted to the reference's end, if they have labels and a pair of frames."""
    end = float(reference.boundaries[-1])
    usable = reference.labels and estimate.labels and end >= 2 * METRIC_FRAME_SECONDS
    return [fit_to(side, end) for side in (reference, estimate) if usable]


def fit_to(segmentation: Segmentation, end: float) -> Segmentation:
    """Cut or padded to run from 0 to `end`; without labels, each section gets its own."""
    labels = segmentation.labels or map(str, range(len(segmentation.intervals)))
    intervals, fitted = mir_eval.util.adjust_intervals(
        segmentation.intervals, list(labels), t_min=0.0, t_max=end
    )
    # Cutting exactly at a boundary leaves an empty section, which mir_eval then refuses.
    kept = np.flatnonzero(intervals[:, 1] > intervals[:, 0])
    return Segmentation(np.append(intervals[kept, 0], end), tuple(fitted[i] for i in kept))


def label_numbers(segmentation: Segmentation) -> Array:
    """One number per section, equal where mir_eval takes the labels to be equal."""
    return np.array(mir_eval.util.index_labels(segmentation.labels)[0])


def _frame_labels(reference: Segmentation, estimate: Segmentation) -> Array:
    """Label numbers, 2 x frames."""
    frames = int(np.floor(reference.boundaries[-1] / METRIC_FRAME_SECONDS))
    times = np.arange(frames, dtype=np.float32) * METRIC_FRAME_SECONDS  # single, as in mir_eval
    return np.array([label_numbers(side)[side.section_at(times)] for side in (reference, estimate)])


def _equal_pairs(frames: Array) -> list[int]:
    """Pairs of frames with one label on both sides, in the reference, and in the estimate.

    They are counted, where mir_eval builds frames x frames matrices.
    """
    truth, guess = frames
    sizes = map(np.bincount, (truth * (guess.max() + 1) + guess, truth, guess))
    return [int((counts * (counts - 1)).sum()) // 2 for counts in sizes]


def homogeneity_scores(reference: Segmentation, embedding: Embedding) -> Scores:
    """Buisson 2024, equations 8 to 10: the share of a feature's variance left inside sections.

    `Sseg` groups rows by section and `Ssec` by label. Lower is better.
    """
    times = embedding.times
    middles = (times + np.append(times[1:], times[-1])) / 2
    sections = reference.section_at(middles)
    vectors = embedding.vectors.astype(float)
    by_label = _share(vectors, label_numbers(reference)[sections]) if reference.labels else np.nan
    return {"Sseg": _share(vectors, sections), "Ssec": by_label}


def _share(vectors: Array, groups: Array) -> float:
    total = _scatter(vectors)
    inside = sum(_scatter(vectors[groups == group]) for group in np.unique(groups))
    return inside / total if total else np.nan


def _scatter(vectors: Array) -> float:
    return float(vectors.var(axis=0).sum() * len(vectors))

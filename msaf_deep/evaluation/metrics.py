"""Scores of one flat segmentation against another, and of a feature's homogeneity."""

import warnings

import mir_eval
import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.timeline import Array, Embedding
from .protocols import LABEL_METRICS

Scores = dict[str, float]

METRIC_FRAME_SECONDS = 0.1
_WINDOWS = {"HR.5": 0.5, "HR3": 3.0}
# Nieto et al. 2014: listeners mind a false boundary more than a missed one.
_PERCEPTUAL_BETA = 0.58
_SUMMARY_WEIGHTS = {"HR.5F": 5 / 14, "HR3F": 2 / 14, "PWF": 4 / 14, "Sf": 3 / 14}


def flat_scores(reference: Segmentation, estimate: Segmentation, trim: str = "both") -> Scores:
    """Boundary scores, label scores if both sides have labels, and Wang's summary.

    Missing label scores are NaN, and add nothing to the summary.
    """
    scores = boundary_scores(reference, estimate, trim) | label_scores(reference, estimate)
    terms = [weight * scores[name] for name, weight in _SUMMARY_WEIGHTS.items()]
    return scores | {"summary": float(np.nansum(terms))}


def boundary_scores(reference: Segmentation, estimate: Segmentation, trim: str) -> Scores:
    """`trim` is `both` (drop the first and last boundary), `none`, or `keep-reference-end`."""
    truth, guess, trimmed = reference.intervals, estimate.intervals, trim != "none"
    if trim == "keep-reference-end":
        end = reference.boundaries[-1]
        truth = np.vstack([truth, [end, end + 1]])  # for the trimming to take instead
    scores: Scores = {}
    with warnings.catch_warnings(action="ignore"):  # one section is a valid answer
        for name, window in _WINDOWS.items():
            precision, recall, f = mir_eval.segment.detection(truth, guess, window, trim=trimmed)
            weighted = mir_eval.util.f_measure(precision, recall, _PERCEPTUAL_BETA)
            scores |= {f"{name}P": precision, f"{name}R": recall, f"{name}F": f}
            scores[f"{name}F0.58"] = weighted
        scores["DevR2E"], scores["DevE2R"] = mir_eval.segment.deviation(truth, guess, trimmed)
    return {name: float(value) for name, value in scores.items()}


def label_scores(reference: Segmentation, estimate: Segmentation) -> Scores:
    end = float(reference.boundaries[-1])
    if reference.labels is None or estimate.labels is None or end < 2 * METRIC_FRAME_SECONDS:
        return dict.fromkeys(LABEL_METRICS, np.nan)
    truth, guess = fit_to(reference, end), fit_to(estimate, end)
    both = truth.intervals, truth.labels, guess.intervals, guess.labels
    values = (
        *_pairwise(truth, guess),
        *mir_eval.segment.nce(*both, frame_size=METRIC_FRAME_SECONDS),
        *mir_eval.segment.vmeasure(*both, frame_size=METRIC_FRAME_SECONDS),
    )
    return dict(zip(LABEL_METRICS, map(float, values), strict=True))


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


def _pairwise(reference: Segmentation, estimate: Segmentation) -> tuple[float, float, float]:
    """`mir_eval.segment.pairwise` from counts of frames, without its frames x frames matrices."""
    frames = int(np.floor(reference.boundaries[-1] / METRIC_FRAME_SECONDS))
    times = np.arange(frames, dtype=np.float32) * METRIC_FRAME_SECONDS  # single precision, as there
    truth, guess = (label_numbers(side)[side.section_at(times)] for side in (reference, estimate))
    shared = _equal_pairs(truth * (guess.max() + 1) + guess)
    precision, recall = (shared / max(_equal_pairs(side), 1) for side in (guess, truth))
    return precision, recall, mir_eval.util.f_measure(precision, recall)


def _equal_pairs(values: Array) -> int:
    counts = np.bincount(values)
    return int((counts * (counts - 1)).sum()) // 2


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

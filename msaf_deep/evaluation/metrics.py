"""Scores of one flat segmentation against another, and of a feature's homogeneity."""

import mir_eval
import numpy as np
from mir_eval.util import f_measure
from scipy.special import comb
from scipy.stats import entropy

from ..algorithms.structure import Segmentation
from ..audio.timeline import Array, Embedding
from .protocols import LABEL_METRICS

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
    scores: Scores = {}
    for name, window in _WINDOWS.items():
        if len(truth) and len(guess):
            hits = len(mir_eval.util.match_events(truth, guess, window))
            precision, recall = hits / len(guess), hits / len(truth)
        else:
            precision = recall = float(len(truth) == len(guess))
        scores |= {f"{name}P": precision, f"{name}R": recall}
        scores[f"{name}F"] = f_measure(precision, recall)
        scores[f"{name}F0.58"] = f_measure(precision, recall, _PERCEPTUAL_BETA)
    return scores | {"DevR2E": _deviation(truth, guess), "DevE2R": _deviation(guess, truth)}


def _deviation(times: Array, others: Array) -> float:
    if not len(times) or not len(others):
        return 0.0 if len(times) == len(others) else np.nan
    return float(np.median(np.abs(times[:, None] - others).min(axis=1)))


def label_scores(reference: Segmentation, estimate: Segmentation) -> Scores:
    """Pairwise, entropy and V-measure scores; NaN without labels.

    They come from counts of frames, where mir_eval builds frames x frames matrices.
    """
    if (frames := _frame_labels(reference, estimate)) is None:
        return dict.fromkeys(LABEL_METRICS, np.nan)
    truth, guess = frames
    joint, *sides = (
        np.unique_counts(labels).counts
        for labels in (truth * (guess.max() + 1) + guess, guess, truth)
    )
    if len(joint) == 1:  # mir_eval's entropies give 0 for this perfect agreement
        return dict.fromkeys(LABEL_METRICS, 1.0)
    pairwise, nce, v_measure = [], [], []
    for own, other in (sides, sides[::-1]):  # precision, then recall
        conditional = entropy(joint) - entropy(other)
        pairwise.append(comb(joint, 2).sum() / max(comb(own, 2).sum(), 1))
        nce.append(1 - conditional / np.log(len(own)) if len(own) > 1 else 0)
        v_measure.append(1 - conditional / entropy(own) if len(own) > 1 else 0)
    values = (x for pair in (pairwise, nce, v_measure) for x in (*pair, f_measure(*pair)))
    return dict(zip(LABEL_METRICS, map(float, values), strict=True))


def clustering_scores(reference: Segmentation, estimate: Segmentation) -> Scores:
    """The Rand index and mutual information, plain and corrected; nothing without labels."""
    from sklearn import metrics  # slow to import, and seldom asked for

    if (frames := _frame_labels(reference, estimate)) is None:
        return {}
    return {
        "RI": metrics.rand_score(*frames),
        "ARI": metrics.adjusted_rand_score(*frames),
        "MI": metrics.mutual_info_score(*frames),
        "AMI": metrics.adjusted_mutual_info_score(*frames, average_method="max"),
        "NMI": metrics.normalized_mutual_info_score(*frames, average_method="geometric"),
    }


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


def _frame_labels(reference: Segmentation, estimate: Segmentation) -> list[Array] | None:
    """Each side's label numbers up to the reference's end, if there are labels and two frames."""
    end = float(reference.boundaries[-1])
    frames = int(end / METRIC_FRAME_SECONDS)
    if not reference.labels or not estimate.labels or frames < 2:
        return None
    times = np.arange(frames, dtype=np.float32) * METRIC_FRAME_SECONDS  # single, as in mir_eval
    sides = fit_to(reference, end), fit_to(estimate, end)
    return [label_numbers(side)[side.section_at(times)] for side in sides]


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

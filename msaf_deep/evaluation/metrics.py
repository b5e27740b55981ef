"""Scores of one flat segmentation against another, and of a feature's homogeneity."""

from collections.abc import Mapping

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
_DECIMALS = 5  # to which mir_eval rounds boundaries
_WINDOWS = {"HR.5": 0.5, "HR1": 1.0, "HR3": 3.0}
# Nieto et al. 2014: listeners mind a false boundary more than a missed one.
_PERCEPTUAL_BETA = 0.58
# By trimming, of the reference and of the estimate.
_KEPT_BOUNDARIES = {
    "both": (slice(1, -1), slice(1, -1)),
    "none": (slice(None), slice(None)),
    "keep-reference-end": (slice(1, None), slice(1, -1)),
    "start": (slice(1, None), slice(1, None)),
}
_SUMMARY_WEIGHTS = {"HR.5F": 5 / 14, "HR3F": 2 / 14, "PWF": 4 / 14, "Sf": 3 / 14}


def flat_scores(
    reference: Segmentation, estimate: Segmentation, trim: str = "both", as_mirex: bool = False
) -> Scores:
    """Boundary scores, label scores if both sides have labels, and Wang's summary.

    Missing label scores are NaN, and add nothing to the summary, which tuning can then still use.
    """
    scores = boundary_scores(reference, estimate, trim, as_mirex) | label_scores(
        reference, estimate
    )
    return scores | {"summary": summary_score(scores)}


def summary_score(scores: Mapping[str, float]) -> float:
    terms = [weight * scores.get(name, 0) for name, weight in _SUMMARY_WEIGHTS.items()]
    return float(np.nansum(terms))


def boundary_scores(
    reference: Segmentation, estimate: Segmentation, trim: str, as_mirex: bool = False
) -> Scores:
    """Hit rates, and median deviations in seconds, of the boundaries that `trim` keeps.

    With none on one side the rates are 0 and the deviations NaN; with none on both, they agree.
    mir_eval pairs the boundaries off, whereas in MIREX's script one estimate may hit two.
    """
    truth, guess = _kept_boundaries(reference, estimate, trim)
    scores: Scores = {}
    for name, window in _WINDOWS.items():
        if not len(truth) or not len(guess):
            precision = recall = float(len(truth) == len(guess))
        else:
            if as_mirex:
                hits = int((_distances(truth, guess) <= window).sum())
            else:
                hits = _count_matches(truth.round(_DECIMALS), guess.round(_DECIMALS), window)
            precision, recall = hits / len(guess), hits / len(truth)
        scores |= {f"{name}P": precision, f"{name}R": recall}
        scores[f"{name}F"] = f_measure(precision, recall)
        scores[f"{name}F0.58"] = f_measure(precision, recall, _PERCEPTUAL_BETA)
    return scores | {"DevR2E": _deviation(truth, guess), "DevE2R": _deviation(guess, truth)}


def hit_rate_weights(reference: Segmentation, estimate: Segmentation, trim: str) -> Scores:
    """Each rate's denominator. Means with these weights are the rates of all songs' hits."""
    truths, guesses = map(len, _kept_boundaries(reference, estimate, trim))
    weights = {
        "P": guesses,
        "R": truths,
        "F": truths + guesses,
        "F0.58": _PERCEPTUAL_BETA**2 * truths + guesses,
    }
    return {name + kind: weight for name in _WINDOWS for kind, weight in weights.items()}


def _kept_boundaries(
    reference: Segmentation, estimate: Segmentation, trim: str
) -> tuple[Array, Array]:
    truth, guess = (
        side.boundaries[np.unique(side.boundaries.round(_DECIMALS), return_index=True)[1]]
        for side in (reference, estimate)
    )
    # The estimate's end stands for its finding the song's end, unless it has a boundary there.
    marks_end = abs(guess[-2] - truth[-1]) <= _WINDOWS["HR.5"] < truth[-1] - truth[-2]
    if trim == "start" and marks_end:
        guess = guess[:-1]
    of_reference, of_estimate = _KEPT_BOUNDARIES[trim]
    return truth[of_reference], guess[of_estimate]


def _count_matches(truth: Array, guess: Array, window: float) -> int:
    """The size of mir_eval's matching, which lists every pair that lies within the window.

    On a line it is enough that each estimate in turn takes the earliest free boundary.
    """
    firsts = np.searchsorted(truth, guess - window, "left").tolist()
    stops = np.searchsorted(truth, guess + window, "right").tolist()
    hits = free = 0
    for first, stop in zip(firsts, stops, strict=True):
        free = max(free, first)
        if free < stop:
            hits, free = hits + 1, free + 1
    return hits


def _distances(times: Array, others: Array) -> Array:
    """From each of `times` to the nearest of `others`."""
    after = np.minimum(np.searchsorted(others, times), len(others) - 1)
    return np.asarray(np.abs(times - others[[np.maximum(after - 1, 0), after]]).min(axis=0))


def _deviation(times: Array, others: Array) -> float:
    if not len(times) or not len(others):
        return 0.0 if len(times) == len(others) else np.nan
    return float(np.median(_distances(times.round(_DECIMALS), others.round(_DECIMALS))))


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
    _, members, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    sums = np.zeros((len(sizes), vectors.shape[1]))
    np.add.at(sums, members, vectors)
    inside = np.square(vectors - (sums / sizes[:, None])[members]).sum()
    total = np.square(vectors - vectors.mean(axis=0)).sum()
    return float(inside / total) if total else np.nan

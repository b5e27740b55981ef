"""Intervals and tests. The song is the unit, however many annotations or frames it has."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import stats

from ..audio.timeline import Array
from .rows import Score

# For one metric, by song: the weighted sum of its scores, and the sum of their weights.
Samples = Mapping[str, Array]

_RESAMPLES, _PERMUTATIONS = 2000, 9999
_BATCH = 100  # resamples at a time, which keeps memory small


def mean_score(samples: Samples) -> Score:
    """The weighted mean, and its seeded 95% percentile bootstrap interval."""
    sums, weights = np.transpose(list(samples.values()))
    return _with_interval(lambda songs: _mean(sums, weights, songs), len(sums))


def difference_score(first: Samples, second: Samples) -> Score:
    """The second's mean less the first's, on the songs that both have."""
    count, sums, weights = _paired(first, second)
    return _with_interval(
        lambda songs: _mean(sums, weights, songs + count) - _mean(sums, weights, songs), count
    )


def p_value(first: Samples, second: Samples, is_pooled: bool) -> float:
    """Two-sided, and paired by song.

    Means get Wilcoxon's signed-rank test. That would weigh all songs alike, so pooled figures
    get a permutation test, which exchanges the two systems' results song by song.
    """
    count, sums, weights = _paired(first, second)
    # Rounding keeps floating-point noise from breaking ties.
    differences = np.round(sums[count:] / weights[count:] - sums[:count] / weights[:count], 12)
    if count < 2 or not differences.any():
        return 1.0
    if not is_pooled:
        return float(stats.wilcoxon(differences[differences != 0]).pvalue)
    test = stats.permutation_test(
        (np.arange(count), np.arange(count) + count),
        lambda one, other, axis: _mean(sums, weights, other) - _mean(sums, weights, one),
        permutation_type="samples",
        n_resamples=_PERMUTATIONS,
        batch=_BATCH,
        rng=np.random.default_rng(0),
    )
    return float(test.pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for testing all of them."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(value) for value in corrected]


def _paired(first: Samples, second: Samples) -> tuple[int, Array, Array]:
    """The number of shared songs; and their sums and weights, the first's before the second's."""
    songs = [song for song in first if song in second]
    sums, weights = np.transpose([side[song] for side in (first, second) for song in songs])
    return len(songs), sums, weights


def _mean(sums: Array, weights: Array, songs: Array) -> Array:
    return np.asarray(sums[songs].sum(axis=-1) / weights[songs].sum(axis=-1))


def _with_interval(statistic: Callable[[Array], Array], count: int) -> Score:
    """`statistic` takes the numbers of the drawn songs, along its last axis."""
    songs = np.arange(count)
    value = float(statistic(songs))
    if count == 1:  # which SciPy refuses to resample
        return Score(value, value, value)
    low, high = stats.bootstrap(
        (songs,),
        lambda drawn, axis: statistic(drawn.astype(int)),
        n_resamples=_RESAMPLES,
        batch=_BATCH,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return Score(value, float(low), float(high))

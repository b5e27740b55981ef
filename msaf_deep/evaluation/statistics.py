"""Intervals and significance. The song is the unit, however many annotations it has."""

from collections.abc import Mapping, Sequence

import numpy as np

# Each song's scores for one metric.
Samples = Mapping[str, Sequence[float]]

_RESAMPLES = 2000


def mean_with_interval(samples: Samples) -> tuple[float, float, float]:
    """The mean, and its seeded 95% percentile bootstrap interval."""
    sums = np.array([sum(values) for values in samples.values()])
    counts = np.array([len(values) for values in samples.values()])
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(sums), size=len(sums)) for _ in range(_RESAMPLES))
    means = [sums[drawn].sum() / counts[drawn].sum() for drawn in draws]
    low, high = np.quantile(means, [0.025, 0.975])
    return float(sums.sum() / counts.sum()), float(low), float(high)


def paired_p_value(first: Samples, second: Samples) -> float | None:
    """Two-sided Wilcoxon signed-rank test on the songs that both have, if there are any."""
    from scipy.stats import wilcoxon  # slow to import, and a single row needs no test

    differences = [np.mean(first[song]) - np.mean(second[song]) for song in first if song in second]
    if not differences:
        return None
    # Rounding keeps floating-point noise from breaking ties.
    rounded = np.round(differences, 12)
    nonzero = rounded[rounded != 0]
    return float(wilcoxon(nonzero).pvalue) if len(nonzero) else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for testing all of them."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return [float(value) for value in corrected]

"""A running median along rows."""

import numpy as np
from scipy.ndimage import median_filter

from ._timeline import Array


def running_median(rows: Array, size: int) -> Array:
    """Equals ``median_filter(rows, (1, size))``; SciPy filters one dimension far faster."""
    before = size // 2
    padded = np.pad(rows, ((0, 0), (before, size - 1 - before)), "symmetric")
    filtered = median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.asarray(filtered[:, before : before + rows.shape[1]])

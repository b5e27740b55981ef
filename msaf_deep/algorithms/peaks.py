"""Peak picking without SciPy, whose import would double the start-up time."""

import numpy as np

from .._timeline import Array


def find_peaks(curve: Array, distance: int) -> Array:
    """Rising indices of inner maxima at least `distance` apart; the higher of two wins."""
    inner = curve[1:-1]
    candidates = 1 + np.flatnonzero((inner > curve[:-2]) & (inner >= curve[2:]))
    free, kept = np.ones(len(curve), bool), []
    for index in candidates[np.argsort(-curve[candidates], kind="stable")]:
        if free[index]:
            kept.append(index)
            free[max(0, index - distance + 1) : index + distance] = False
    return np.sort(np.array(kept, int))

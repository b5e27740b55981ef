"""Buisson 2024, equations 8 to 10: the share of a feature's variance left inside sections."""

import numpy as np

from .._timeline import Array, Embedding, Segmentation
from .metrics import Scores, label_numbers


def homogeneity_scores(reference: Segmentation, embedding: Embedding) -> Scores:
    """`Sseg` groups rows by section and `Ssec` by label. Lower is better."""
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

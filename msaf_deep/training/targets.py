"""What references say about each row."""

from functools import cache

import numpy as np

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..audio.timeline import Array, nearest
from ..datasets.functions import function_of, names_for

UNKNOWN = -1
# Two sections with one of these labels need not be the same music.
_UNRELATED = frozenset({"other", "X", "x", "no_function", "unlabelled", ""})


def label_ids(sections: Segmentation) -> Array:
    """One number per section, shared by repeats; UNKNOWN where the label says nothing."""
    names = sections.labels or ("",) * (len(sections.boundaries) - 1)
    return np.array([UNKNOWN if name in _UNRELATED else names.index(name) for name in names])


def function_ids(sections: Segmentation, vocabulary: tuple[str, ...] = FUNCTIONS) -> Array:
    """Each section's place in the vocabulary, or UNKNOWN."""
    labels = sections.labels or ("",) * len(sections.intervals)
    return np.array([_function_id(label, vocabulary) for label in labels])


@cache
def _function_id(label: str, vocabulary: tuple[str, ...]) -> int:
    name = function_of(label, names_for(vocabulary))
    return vocabulary.index(name) if name else UNKNOWN


def affinity(sections: Segmentation, owners: Array) -> tuple[Array, Array]:
    """For rows in the sections `owners`: which pairs are the same music, and which are known."""
    labels = label_ids(sections)[owners]
    together = owners[:, None] == owners
    named = labels != UNKNOWN
    known = together | (named[:, None] & named)
    return together | ((labels[:, None] == labels) & known), known


def bumps(events: Array, times: Array, width: float) -> Array:
    """At `times`, a Gaussian of height 1 around the nearest of the rising `events`."""
    if not len(events):
        return np.zeros(len(times))
    return np.asarray(np.exp(-0.5 * ((times - nearest(events, times)) / width) ** 2))

"""Faults of MSAF's algorithms. No repair changes a result that MSAF could give."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import compress
from typing import Any

import librosa
import numpy as np
from msaf.pymf import kmeans


def recurrence_matrix(data: Any, *, k: float, **options: Any) -> Any:
    """librosa 1 no longer truncates the fractional count that sf passes."""
    return librosa.segment.recurrence_matrix(data, k=int(k), **options)


def normalize(stock: Callable[..., Any], X: Any, norm_type: Any, *args: Any, **kwargs: Any) -> Any:
    """Asked for no scaling, librosa returns its input, but only after compiling for seconds."""
    return X if norm_type is None else stock(X, norm_type, *args, **kwargs)


def vmo_segment(stock: Callable[..., Any], feature: Any, config: Any, *args: Any) -> Any:
    """The hierarchical caller checks the row count on the wrong axis of the third value."""
    indices, labels, norms = stock(feature, config, *args)
    return indices, labels, np.broadcast_to(0.0, (len(norms),) * 2) if config["hier"] else norms


def segmentation_level(
    stock: Callable[..., Any], est_idxs: Any, est_labels: Any, N: int, frame_times: Any, dur: float
) -> Any:
    """Reference boundaries without a labeller arrive with their names, which have no maximum."""
    if len(est_labels) and isinstance(est_labels[0], str):
        est_idxs = np.unique([*est_idxs, N - 1])
        est_labels = np.full(len(est_idxs) - 1, -1)
    return stock(est_idxs, est_labels, N, frame_times, dur)


def align_ends(hier1: Any, hier2: Any, thres: float = 0.5) -> None:
    """MSAF refuses levels that end apart, and mir_eval empty sections. `hier2` sets the end."""
    end = max(level[-1] for level in hier2)
    for levels in (hier1, hier2):
        start = [0.0] if len(levels) > 1 else []
        for index, level in enumerate(levels):
            inner = np.unique(level)[:-1] if abs(level[-1] - end) <= thres else level
            levels[index] = np.unique([*start, *(time for time in inner if time < end), end])


def flat_results(
    stock: Callable[..., Any],
    ann_inter: Any,
    est_inter: Any,
    ann_labels: Any,
    est_labels: Any,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """mir_eval refuses a section of no length, as many of SALAMI's references have."""
    kept = ann_inter[:, 1] > ann_inter[:, 0]
    labels = ann_labels if kept.all() else list(compress(ann_labels, kept))
    return stock(ann_inter[kept], est_inter, labels, est_labels, *args, **kwargs)


_SEED = 123  # the one that msaf.process gives NumPy
_LOCK = threading.RLock()


@contextmanager
def seeded(numpy: bool = True) -> Iterator[None]:
    """Seed the generators that stock algorithms draw from, and restore them after."""
    with _LOCK:
        python_random, numpy_state = kmeans.random, np.random.get_state()
        # cnmf gets a generator of its own: other threads, such as Dask's, draw from Python's.
        kmeans.random = random.Random(_SEED)
        if numpy:
            np.random.seed(_SEED)
        try:
            yield
        finally:
            kmeans.random = python_random
            if numpy:
                np.random.set_state(numpy_state)

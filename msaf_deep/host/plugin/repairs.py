"""Faults of MSAF's algorithms. No repair changes a result that MSAF could give."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import librosa
import msaf
import numpy as np
import scipy.signal

from .patching import Overlay, wrap


def repair_algorithms() -> None:
    algorithms = msaf.algorithms
    if not hasattr(scipy.signal, "gaussian"):
        signal = Overlay(scipy.signal, gaussian=scipy.signal.windows.gaussian)
        algorithms.foote.segmenter.signal = algorithms.sf.segmenter.signal = signal
    if not version("librosa").startswith("0."):
        segment = Overlay(librosa.segment, recurrence_matrix=_recurrence_matrix)
        algorithms.sf.segmenter.librosa = Overlay(librosa, segment=segment)
    wrap(algorithms.vmo.main, "scluster_segment", _vmo_segment)
    wrap(msaf.utils, "process_segmentation_level", _segmentation_level)
    wrap(msaf.utils, "normalize", _normalize)
    wrap(msaf.utils, "align_end_hierarchies", _align_ends)


def _recurrence_matrix(data: Any, *, k: float, **options: Any) -> Any:
    """librosa 1 no longer truncates the fractional count that sf passes."""
    return librosa.segment.recurrence_matrix(data, k=int(k), **options)


def _normalize(stock: Callable[..., Any], X: Any, norm_type: Any, *args: Any, **kwargs: Any) -> Any:
    """Asked for no scaling, librosa returns its input, but only after compiling for seconds."""
    return X if norm_type is None else stock(X, norm_type, *args, **kwargs)


def _vmo_segment(stock: Callable[..., Any], feature: Any, config: Any, *args: Any) -> Any:
    """The hierarchical caller checks the row count on the wrong axis of the third value."""
    indices, labels, norms = stock(feature, config, *args)
    return indices, labels, np.broadcast_to(0.0, (len(norms),) * 2) if config["hier"] else norms


def _segmentation_level(
    stock: Callable[..., Any], est_idxs: Any, est_labels: Any, N: int, frame_times: Any, dur: float
) -> Any:
    """Reference boundaries without a labeller arrive with their names, which have no maximum."""
    if len(est_labels) and isinstance(est_labels[0], str):
        est_idxs = np.unique([*est_idxs, N - 1])
        est_labels = np.full(len(est_idxs) - 1, -1)
    return stock(est_idxs, est_labels, N, frame_times, dur)


def _align_ends(stock: Callable[..., Any], hier1: Any, hier2: Any, thres: float = 0.5) -> Any:
    """JAMS stores durations, so the levels' ends differ by rounding, which MSAF refuses."""
    for levels in (hier1, hier2):
        for level in levels:
            if abs(level[-1] - levels[0][-1]) < 1e-6:
                level[-1] = levels[0][-1]
    return stock(hier1, hier2, thres)

"""MSAF's Segmenter interface, for callers who use it directly and so work in rows."""

import sys
from collections.abc import Callable
from typing import Any

import msaf
import numpy as np
from msaf.algorithms.interface import SegmenterInterface
from msaf.base import Features

from ..algorithms.stock_table import STOCK_ALGORITHMS
from ..algorithms.structure import Segmentation, Structure
from ..algorithms.table import ALGORITHMS
from ..audio.timeline import Array, nearest_rows
from ..features.table import FEATURES
from ..host.registry import add_module
from ..host.results import to_msaf
from ..host.stock_algorithms import RowFeatures
from ..pipeline.system import OUR_MARK, UNEDITED_CONFIGS, System, default_config, find_algorithm
from .deep_features import DeepFeatures, run_on


class DeepSegmenter(SegmenterInterface):  # type: ignore[misc]
    def processFlat(self) -> tuple[Any, Any]:
        return _through_runner(self, type(self).__module__, hierarchical=False)


class HierarchicalSegmenter(DeepSegmenter):
    def processHierarchical(self) -> tuple[Any, Any]:
        return _through_runner(self, type(self).__module__, hierarchical=True)


def process(stock: Callable[..., Any], segmenter: Any) -> Any:
    """In place of a stock algorithm's `processFlat` or `processHierarchical`."""
    if not _is_deep(segmenter):
        return stock(segmenter)
    return _through_runner(segmenter, stock.__module__, stock.__name__ == "processHierarchical")


def preprocess(stock: Callable[..., Any], segmenter: Any, *args: Any, **kwargs: Any) -> Any:
    if _is_deep(segmenter) or isinstance(segmenter.features, RowFeatures):
        return np.array(_features(segmenter).features)  # a copy: foote changes its input
    return stock(segmenter, *args, **kwargs)


def register_algorithms() -> None:
    for name, algorithm in ALGORITHMS.items():
        if hasattr(msaf.algorithms, name):
            continue
        base = HierarchicalSegmenter if algorithm.hierarchical else DeepSegmenter
        members = {
            OUR_MARK: True,
            "__doc__": algorithm.summary,
            "config": algorithm.settings({}),
            "is_boundary_type": algorithm.boundaries,
            "is_label_type": algorithm.labels,
            "Segmenter": type("Segmenter", (base,), {"__module__": f"msaf.algorithms.{name}"}),
        }
        sys.modules[f"msaf.algorithms.{name}"] = add_module(name, members)
    for name in (*ALGORITHMS, *STOCK_ALGORITHMS):
        UNEDITED_CONFIGS.setdefault(name, dict(getattr(msaf.algorithms, name).config))


def _is_deep(segmenter: Any) -> bool:
    if segmenter.features is None:
        return segmenter.feature_str in FEATURES
    return isinstance(segmenter.features, DeepFeatures)


def _features(segmenter: Any) -> Any:
    if segmenter.features is None:
        grid = segmenter.annot_beats, segmenter.framesync
        segmenter.features = Features.select_features(
            segmenter.feature_str, segmenter.file_struct, *grid
        )
    return segmenter.features


def _through_runner(segmenter: Any, module: str, hierarchical: bool) -> tuple[Any, Any]:
    """What `msaf.process` gives with the segmenter's config, at the nearest rows."""
    name, features, given = module.split(".")[2], _features(segmenter), segmenter.in_bound_idxs
    times, last = np.asarray(features.frame_times), len(features.features) - 1
    labelling = given is not None and find_algorithm(name).labels
    finder, labeller = ("gt", name) if labelling else (name, None)
    system = System(
        None, finder, labeller, {"feature": features.get_id()}, hierarchical and not labelling
    )
    # MSAF hands every segmenter the settings of both algorithms.
    own = {*default_config(system), "beats", "weights", "preset"}
    system = system.changed({key: value for key, value in segmenter.config.items() if key in own})
    starts = np.append(0, times[given[1:-1]]) if labelling else None
    structure = run_on(features, system, starts=starts)
    levels = [_in_rows(level, times, last) for level in structure.asked(system.hier)]
    indices, labels = to_msaf(Structure(levels), hierarchical=True)
    labels = [np.array(level) for level in labels]
    return (indices, labels) if hierarchical else (indices[0], labels[0])


def _in_rows(level: Segmentation, times: Array, last: int) -> Segmentation:
    inner = np.minimum(nearest_rows(times, level.boundaries[1:-1]), last)
    edges = np.concatenate([[0], inner, [max(last, 1)]])
    kept = np.flatnonzero(np.diff(edges))
    labels = tuple(level.labels[index] for index in kept) if level.labels else None
    return Segmentation(np.append(edges[kept], edges[-1]), labels)

"""MSAF's Segmenter interface, for callers who use it directly and so work in rows."""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import msaf
import numpy as np
from msaf.algorithms.interface import SegmenterInterface
from msaf.base import Features

from ..._errors import SettingsError
from ..._timeline import Array, Segmentation
from ...algorithms.request import Request, run_algorithm
from ...algorithms.table import ALGORITHMS
from ...features.table import FEATURES
from ..levels import nearest_rows, to_msaf
from ..names import OUR_MARK
from ..system import OLDA_REFUSAL, System, default_config
from .decoders import decode
from .deep_features import DeepFeatures, open_song
from .patching import wrap


class DeepSegmenter(SegmenterInterface):  # type: ignore[misc]
    algorithm: str

    def processFlat(self) -> tuple[Any, Any]:
        (indices,), (labels,) = self._process(hierarchical=False)
        return indices, labels

    def _process(self, hierarchical: bool) -> tuple[list[Array], list[Array]]:
        features = self.features or Features.select_features(
            self.feature_str, self.file_struct, self.annot_beats, self.framesync
        )
        deep = isinstance(features, DeepFeatures)
        runner = features.runner if deep else open_song(self.file_struct)
        embedding = features.embedding if deep else runner.stock.embedding(features)
        config = {**ALGORITHMS[self.algorithm].config, **self.config}
        song = runner.song_for({**config, "annot_beats": self.annot_beats})
        times, last = np.asarray(features.frame_times), len(features.features) - 1
        given = None
        if self.in_bound_idxs is not None:
            given = np.concatenate([[0], times[self.in_bound_idxs[1:-1]], [song.duration]])
        request = Request(song, features.get_id(), lambda: embedding, config, hierarchical, given)
        levels = [_in_rows(level, times, last) for level in run_algorithm(self.algorithm, request)]
        indices, labels = to_msaf(levels, hierarchical=True)
        return indices, [np.array(level) for level in labels]


def _process_hierarchical(self: DeepSegmenter) -> tuple[Any, Any]:
    return self._process(hierarchical=True)


def _in_rows(level: Segmentation, times: Array, last: int) -> Segmentation:
    inner = np.minimum(nearest_rows(level.boundaries[1:-1], times), last)
    edges = np.concatenate([[0], inner, [max(last, 1)]])
    kept = np.flatnonzero(np.diff(edges))
    labels = tuple(level.labels[index] for index in kept) if level.labels else None
    return Segmentation(np.append(edges[kept], edges[-1]), labels)


def register_algorithms() -> None:
    for name, algorithm in ALGORITHMS.items():
        if hasattr(msaf.algorithms, name):
            continue
        module = ModuleType(f"msaf.algorithms.{name}", algorithm.summary)
        members: dict[str, Any] = {"algorithm": name, "__module__": module.__name__}
        if algorithm.hierarchical:
            members["processHierarchical"] = _process_hierarchical
        vars(module).update(
            {OUR_MARK: True},
            algo_id=name,
            config=dict(algorithm.config),
            is_boundary_type=True,
            is_label_type=algorithm.labels,
            Segmenter=type("Segmenter", (DeepSegmenter,), members),
        )
        sys.modules[module.__name__] = module
        setattr(msaf.algorithms, name, module)
        msaf.algorithms.__all__.append(name)


def admit_deep_features() -> None:
    wrap(SegmenterInterface, "_preprocess", _preprocess)
    wrap(msaf.algorithms.scluster.Segmenter, "process", _scluster)
    for method in ("processFlat", "processHierarchical"):
        wrap(msaf.algorithms.olda.Segmenter, method, _olda)


def _deep_id(segmenter: Any) -> str | None:
    name = getattr(segmenter.features, "feature_id", segmenter.feature_str)
    return name if name in FEATURES else None


def _preprocess(stock: Callable[..., Any], segmenter: Any, *args: Any, **kwargs: Any) -> Any:
    if name := _deep_id(segmenter):
        segmenter.features = segmenter.features or Features.select_features(
            name, segmenter.file_struct, segmenter.annot_beats, segmenter.framesync
        )
        return np.array(segmenter.features.features)  # foote changes its input
    return stock(segmenter, *args, **kwargs)


def _scluster(stock: Callable[..., Any], segmenter: Any) -> Any:
    if not (name := _deep_id(segmenter)):
        return stock(segmenter)
    rows, given = segmenter._preprocess(), segmenter.in_bound_idxs
    config = {**default_config(System(name, "scluster")), **segmenter.config}
    starts = None if given is None else np.unique(given[:-1])
    levels = decode("scluster", config, segmenter.file_struct, rows, starts)
    indices = [np.append(level.starts, len(rows) - 1) for level in levels]
    labels = [level.labels for level in levels]
    return (indices, labels, rows.T) if config["hier"] else (indices[0], labels[0], rows.T)


def _olda(stock: Callable[..., Any], segmenter: Any) -> Any:
    if name := _deep_id(segmenter):
        raise SettingsError(OLDA_REFUSAL.format(feature=name))
    return stock(segmenter)

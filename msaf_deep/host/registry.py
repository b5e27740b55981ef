"""MSAF's lists of features and algorithms: reading them, and adding a user's own."""

import pickle
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import msaf
import numpy as np

from ..algorithms.stock_table import OTHER_ALGORITHM, STOCK_ALGORITHMS, StockAlgorithm
from ..algorithms.table import ALGORITHMS
from ..audio.timeline import Array
from ..base.code import code_digest
from ..base.options import check_name
from ..features.song import Song


def msaf_names() -> tuple[list[str], list[str]]:
    """Its features and its algorithms, without the template for new ones."""
    return list(msaf.features_registry), [n for n in msaf.algorithms.__all__ if n != "example"]


def msaf_algorithm(name: str) -> StockAlgorithm:
    """The record of one of MSAF's algorithms, or of a module that a user added to them."""
    module: Any = getattr(msaf.algorithms, str(name), None)
    if not hasattr(module, "Segmenter"):
        check_name("algorithm", name, sorted({*msaf.algorithms.__all__, *ALGORITHMS} - {name}))
    unwritten = msaf.algorithms.interface.SegmenterInterface.processHierarchical
    return replace(
        STOCK_ALGORITHMS.get(name, OTHER_ALGORITHM),
        boundaries=module.is_boundary_type,
        labels=module.is_label_type,
        hierarchical=module.Segmenter.processHierarchical is not unwritten,
        digest=None if name in STOCK_ALGORITHMS else lambda _: code_digest(module.Segmenter),
    )


def add_module(name: str, members: Mapping[str, Any]) -> ModuleType:
    """Make `msaf.algorithms.<name>`, as MSAF expects an algorithm."""
    module = ModuleType(f"msaf.algorithms.{name}")
    vars(module).update(members, algo_id=name)
    setattr(msaf.algorithms, name, module)
    if name not in msaf.algorithms.__all__:
        msaf.algorithms.__all__.append(name)
    return module


def class_rows(kind: Any, song: Song) -> tuple[Array, Array]:
    """The frames of a subclass of MSAF's `Features`, and their times."""
    features = kind(msaf.io.FileStruct(song.recording.name), msaf.base.FeatureTypes.framesync)
    features._audio, features.dur = song.recording.samples(features.sr), song.duration
    vectors = features.compute_features()
    return vectors, np.arange(len(vectors)) * features.hop_length / features.sr


def unpickle(data: bytes) -> Any:
    """MSAF's metaclass asks a subclass for its name before unpickling has given it one."""
    base = msaf.base.Features
    get_id, base.get_id = vars(base)["get_id"], classmethod(lambda _: "")
    try:
        return pickle.loads(data)
    finally:
        base.get_id = get_id
        msaf.features_registry.pop("", None)

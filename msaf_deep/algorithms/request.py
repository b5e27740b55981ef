"""What an algorithm is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .._threads import single_thread
from .._timeline import Array, Embedding, Segmentation
from ..features.song import Song
from .table import ALGORITHMS


@dataclass(frozen=True)
class Request:
    song: Song
    feature: str
    # The feature, stock or deep, computed on demand. Row i starts at times[i], and times[0] is 0.
    embedding: Callable[[], Embedding]
    config: Mapping[str, Any]
    hierarchical: bool = False
    # Boundaries in seconds to label as they are, when another algorithm found them.
    boundaries: Array | None = None


def run_algorithm(name: str, request: Request) -> list[Segmentation]:
    """Levels from coarse to fine, or one when flat. Each runs from 0 to the song's duration."""
    module = import_module(f".{ALGORITHMS[name].module}", __package__)
    with single_thread():
        levels: list[Segmentation] = module.segment(request)
    return levels

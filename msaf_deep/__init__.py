"""Learned features and learned segmentation for MSAF.

The names in ``__all__`` are the whole public interface; every submodule is private.
"""

from .base.errors import MsafDeepError as MsafDeepError
from .hook import arm as _arm
from .hook import register as register

TYPE_CHECKING = False  # importing typing would slow the start of every command
if TYPE_CHECKING:
    from .algorithms.structure import Section as Section
    from .api.analyze import analyze as analyze
    from .api.collection import run_collection as run_collection
    from .api.embed import embed as embed
    from .api.register import register_algorithm as register_algorithm
    from .api.register import register_feature as register_feature
    from .api.train import train as train
    from .audio.timeline import Embedding as Embedding
    from .evaluation.result import CollectionResult as CollectionResult
    from .output.analysis import Analysis as Analysis
    from .training.result import TrainingResult as TrainingResult

__version__ = "0.3.0"

# Imported on first use, because this file runs at the start of every Python program.
_HOMES = {
    "Analysis": ".output.analysis",
    "CollectionResult": ".evaluation.result",
    "Embedding": ".audio.timeline",
    "Section": ".algorithms.structure",
    "TrainingResult": ".training.result",
    "analyze": ".api.analyze",
    "embed": ".api.embed",
    "register_algorithm": ".api.register",
    "register_feature": ".api.register",
    "run_collection": ".api.collection",
    "train": ".api.train",
}
__all__ = ["MsafDeepError", "register"]
__all__ += _HOMES


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_arm()

"""Learned features and learned segmentation for MSAF.

The names in ``__all__`` are the whole public interface; every submodule is private.
"""

from ._errors import MsafDeepError
from .host.hook import arm as _arm
from .host.hook import register

TYPE_CHECKING = False  # importing typing would slow the start of every command
if TYPE_CHECKING:
    from ._structure import Section
    from .evaluation.run import run_collection
    from .features.extract import embed
    from .output.analysis import Analysis
    from .output.analyze import analyze

__version__ = "0.1.0"
__all__ = ["Analysis", "MsafDeepError", "Section", "analyze", "embed", "register", "run_collection"]

_HOMES = {
    "Analysis": ".output.analysis",
    "Section": "._structure",
    "analyze": ".output.analyze",
    "embed": ".features.extract",
    "run_collection": ".evaluation.run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_arm()

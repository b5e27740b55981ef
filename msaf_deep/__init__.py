"""Learned features and learned segmentation for MSAF.

The names in ``__all__`` are the whole public interface; every submodule is private.
"""

from ._errors import MsafDeepError
from .host.hook import arm as _arm
from .host.hook import register

TYPE_CHECKING = False  # importing typing would slow the start of every command
if TYPE_CHECKING:
    from .features.extract import embed

__version__ = "0.1.0"
__all__ = ["MsafDeepError", "embed", "register"]

_HOMES = {"embed": ".features.extract"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_arm()

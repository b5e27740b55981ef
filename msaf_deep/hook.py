"""Waits for `import msaf`. It runs at every interpreter start, so it imports next to nothing."""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


def register() -> None:
    """Import MSAF, repair it, and add the deep features and algorithms to it.

    A plain ``import msaf`` does the same, unless ``MSAF_DEEP_NO_HOOK`` is set or the
    interpreter skipped its start-up files. Calling it again changes nothing.

    Warns
    -----
    UserWarning
        If this MSAF lacks a part that the plugin builds on. MSAF is then left as it is.

    Examples
    --------
    >>> msaf_deep.register()
    >>> import msaf
    >>> "deep" in msaf.get_all_boundary_algorithms()
    True
    """
    import msaf  # noqa: F401

    try:
        from .plugin.patches import install

        install()
    except (ImportError, AttributeError) as error:
        import warnings

        warnings.warn(f"msaf-deep does not fit this MSAF, and left it alone: {error}", stacklevel=2)


def _is_the_framework(spec: "ModuleSpec | None") -> bool:
    """A user's own script or package may be called msaf too."""
    folders = (spec and spec.submodule_search_locations) or ()
    return any(os.path.isdir(os.path.join(folder, "algorithms")) for folder in folders)


def arm() -> None:
    """Register now if MSAF is loaded, and otherwise as soon as it is."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    if _is_the_framework(getattr(sys.modules.get("msaf"), "__spec__", None)):
        register()


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name != "msaf":
            return None
        for finder in sys.meta_path:
            find = getattr(finder, "find_spec", None)
            spec: ModuleSpec | None = None
            if find and finder is not _Finder:
                spec = find(name, path, target)
            if spec is not None:
                if spec.loader is not None and _is_the_framework(spec):
                    spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "Any") -> None:
        import scipy

        # MSAF imports a name that SciPy has dropped.
        lacking = not hasattr(scipy, "inf")
        vars(scipy).setdefault("inf", float("inf"))
        # An import that failed earlier leaves submodules that point at a dead package.
        for name, leftover in list(sys.modules.items()):
            if name.startswith("msaf.") and "run" not in vars(module) and leftover is not None:
                del sys.modules[name]
        module.__loader__ = module.__spec__.loader = self._loader
        try:
            self._loader.exec_module(module)
        finally:
            if lacking:
                del scipy.inf
        register()

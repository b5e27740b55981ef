"""Whose algorithm a name is: ours or MSAF's."""

import sys
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._errors import SettingsError
from ..algorithms.table import ALGORITHMS
from ..features.table import FEATURES

# Set on the modules that we add to `msaf.algorithms`.
OUR_MARK = "is_msaf_deep"


@dataclass(frozen=True)
class Abilities:
    config: dict[str, Any]
    boundaries: bool
    labels: bool
    hierarchical: bool


def is_ours(name: str | None) -> bool:
    """False too for a name of ours that MSAF has taken, as its development branch has `cbm`."""
    if name is None or name not in ALGORITHMS:
        return False
    module = getattr(sys.modules.get("msaf.algorithms"), name, None)
    return hasattr(module, OUR_MARK) if module else not _ships_with_msaf(name)


def is_deep(feature: str | None, *algorithms: str | None) -> bool:
    return feature in FEATURES or any(map(is_ours, algorithms))


def abilities(name: str) -> Abilities:
    """Imports MSAF only for its own algorithms."""
    if is_ours(name):
        ours = ALGORITHMS[name]
        registered = sys.modules.get(f"msaf.algorithms.{name}", ours)  # users edit its config
        return Abilities(dict(registered.config), True, ours.labels, ours.hierarchical)
    import msaf

    module: Any = getattr(msaf.algorithms, str(name), None)
    if not hasattr(module, "Segmenter"):
        known = ", ".join(sorted(msaf.algorithms.__all__))
        raise SettingsError(f"no algorithm is called {name!r}; use {known}")
    unwritten = msaf.algorithms.interface.SegmenterInterface.processHierarchical
    hierarchical = module.Segmenter.processHierarchical is not unwritten
    return Abilities(
        dict(module.config), module.is_boundary_type, module.is_label_type, hierarchical
    )


def check_feature(name: str) -> None:
    if name not in FEATURES:
        import msaf

        if name not in msaf.features_registry:
            known = ", ".join(msaf.features_registry)
            raise SettingsError(f"no feature is called {name!r}; use {known}")


@cache
def _ships_with_msaf(name: str) -> bool:
    spec = find_spec("msaf")
    folders = (spec and spec.submodule_search_locations) or ()
    return any(Path(folder, "algorithms", name, "__init__.py").is_file() for folder in folders)

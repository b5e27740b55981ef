"""Users' own methods: adding their records, finding them, and taking them along to workers."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache, partial
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ..algorithms.stock_table import STOCK_ALGORITHMS, STOCK_FEATURES
from ..algorithms.table import ALGORITHMS, Algorithm
from ..audio.spectra import RATE
from ..base.code import by_value
from ..base.errors import SettingsError
from ..base.options import POSITIVE, check_settings, parse_value
from ..features.hub_model import PREFIX, find_model
from ..features.table import FEATURES, Feature, Method
from .user_adapters import ClassFeature, FolderFeature, HubFeature, UserAlgorithm, UserFeature

ENTRY_POINTS = "msaf_deep.methods"
_NAME = re.compile(r"[A-Za-z]\w*")


def feature_adapter(name: str, source: Any, sr: float = RATE, **options: Any) -> UserFeature:
    """For a function, a class, `hf:MODEL,OPTIONS`, or a folder that `,rate=N` may follow."""
    if isinstance(source, str) and source.startswith(PREFIX):
        return HubFeature(name, find_model(source, options))
    if isinstance(source, str) and ",rate=" in source:
        source, _, rate = source.rpartition(",rate=")
        options["rate"] = parse_value(rate)
    check_settings(name, options, {"rate": POSITIVE})
    if hasattr(source, "compute_features"):
        return ClassFeature(name, source)
    if callable(source):
        return UserFeature(name, source, sr)
    if not isinstance(source, str | os.PathLike) or not Path(source).expanduser().is_dir():
        raise SettingsError(
            f"{source}: the source of {name} is no function, no folder and no {PREFIX}MODEL"
        )
    return FolderFeature(name, Path(source).expanduser().absolute(), options.get("rate"))


def add_feature(adapter: UserFeature) -> None:
    _check_free(adapter.name, FEATURES, STOCK_FEATURES)
    FEATURES[adapter.name] = Feature(
        summary=adapter.summary,
        origin=adapter.origin,
        run=adapter,
        uses_beats=False,
        digest=adapter.digest,
    )


def add_algorithm(name: str, source: Any, feature: str) -> None:
    """`source` is a function, or a subclass of MSAF's `SegmenterInterface`."""
    _check_free(name, ALGORITHMS, {*STOCK_ALGORITHMS, "gt"})
    if host := sys.modules.get("msaf.algorithms"):
        vars(host).pop(name, None)
    ALGORITHMS.pop(name, None)
    if hasattr(source, "processFlat"):
        from ..host.registry import add_module

        kinds = {"is_boundary_type": True, "is_label_type": True}
        add_module(name, {"Segmenter": source, "config": {}, **kinds})
        return
    adapter = UserAlgorithm(name, source)
    ALGORITHMS[name] = Algorithm(
        summary="your own algorithm",
        run=adapter,
        labels=True,
        feature=feature,
        digest=adapter.digest,
    )


def _check_free(name: str, table: Mapping[str, Method], stock: Collection[str]) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise SettingsError(f"{name!r} cannot name a method; use letters, digits and underscores")
    if name in stock or (name in table and not table[name].is_users):
        raise SettingsError(f"{name} is a built-in method; give yours another name")


def load_plugin(path: Path) -> None:
    """Run a Python file that registers methods. It may import the files beside it."""
    spec = spec_from_file_location(f"msaf_deep_plugin_{path.stem}", path.absolute())
    if spec is None or not path.is_file():
        raise SettingsError(f"{path}: no such Python file")
    sys.modules[spec.name] = module = module_from_spec(spec)
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    # From the source: cached bytecode misses an edit within the same second.
    exec(compile(path.read_bytes(), str(path.absolute()), "exec"), vars(module))


def discover(names: Iterable[str]) -> None:
    """Add the methods of installed packages, and those of `names` that subclass `Features`."""
    _load_entry_points()
    registry = getattr(sys.modules.get("msaf"), "features_registry", {})
    for name in names:
        kind = None if name in STOCK_FEATURES else registry.get(name)
        if kind and kind.__module__.split(".")[0] not in ("msaf", "msaf_deep"):
            add_feature(ClassFeature(name, kind))


@cache
def _load_entry_points() -> None:
    for point in entry_points(group=ENTRY_POINTS):
        try:
            if callable(loaded := point.load()):
                loaded()
        except Exception as error:  # another package's fault must not stop this run
            warnings.warn(f"the methods of {point.value} did not load: {error!r}", stacklevel=2)


def carry_methods() -> Callable[[], None]:
    """A call that gives a worker every method that a user added to this process."""
    found: dict[str, Any] = {f"feature {n}": it for n, it in FEATURES.items() if it.is_users}
    found |= {f"algorithm {n}": it for n, it in ALGORITHMS.items() if it.is_users}
    keys = "Segmenter", "config", "is_boundary_type", "is_label_type"
    for name, module in vars(sys.modules.get("msaf.algorithms", ModuleType(""))).items():
        home = getattr(getattr(module, "Segmenter", None), "__module__", None)
        # A folder inside MSAF is there for workers too.
        if home and not home.startswith("msaf."):
            found[f"module {name}"] = {key: getattr(module, key, None) for key in keys}
    exported = {}
    for title, method in found.items():
        try:
            exported[title] = by_value(method)
        except Exception as error:  # pickling can raise anything
            warnings.warn(
                f"the {title} cannot go to workers ({error}); run it with one job", stacklevel=2
            )
    return partial(_import_methods, exported)


def _import_methods(exported: Mapping[str, bytes]) -> None:
    for title, data in exported.items():
        from ..host.registry import add_module, unpickle

        kind, name = title.split()
        method = unpickle(data)
        if kind == "module":
            add_module(name, method)
        else:
            (FEATURES if kind == "feature" else ALGORITHMS)[name] = method

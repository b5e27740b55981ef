"""What the user asked for, checked and completed: a system and its MSAF config.

Our own methods need no MSAF here, so `analyze` never imports it.
"""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..algorithms.stock_table import (
    STOCK_ALGORITHMS,
    STOCK_FEATURES,
    StockAlgorithm,
    rescale_counts,
    steps_off,
)
from ..algorithms.table import ALGORITHMS, Algorithm
from ..base.defaults import defaults
from ..base.errors import SettingsError
from ..base.options import Option, check_name, check_settings
from ..features.table import FEATURES, PRESET, Method, row_seconds
from .settings import TEMPO

CONFIG_VERSION_KEY, CONFIG_VERSION = "msaf_deep_config_version", 1
# A config may repeat what the system says; `features` is where MSAF keeps its feature object.
SYSTEM_KEYS = ("feature", "boundaries_id", "labels_id", "hier", "framesync", "annot_beats")
_DROPPED_KEYS = frozenset({*SYSTEM_KEYS, CONFIG_VERSION_KEY, "features"})
# Set on the modules that we add to `msaf.algorithms`.
OUR_MARK = "is_msaf_deep"
# Each module's config as it was when the plugin registered.
UNEDITED_CONFIGS: dict[str, dict[str, Any]] = {}


@dataclass(frozen=True)
class System:
    """`feature` None means the config's, else the algorithm's own default, else pcp."""

    feature: str | None
    boundaries_id: str
    labels_id: str | None = None
    config: Mapping[str, Any] = field(default_factory=dict)
    hier: bool = False
    framesync: bool = False
    annot_beats: bool = False

    def __post_init__(self) -> None:
        _look_for({self.named_feature, *self.algorithms} - {""})
        if CONFIG_VERSION_KEY in self.config:  # it was stored, by this release or another
            object.__setattr__(self, "config", _loaded_config(self))

    @property
    def named_feature(self) -> str:
        """MSAF's development branch takes a feature's class in place of its name."""
        named: Any = self.feature or self.config.get("feature") or ""
        return str(named.get_id() if hasattr(named, "get_id") else named)

    @property
    def algorithms(self) -> list[str]:
        names = dict.fromkeys([self.boundaries_id, self.labels_id])
        return [name for name in names if name is not None and name != "gt"]

    @property
    def feature_id(self) -> str:
        if self.named_feature:
            return self.named_feature
        return next(filter(None, (find_algorithm(name).feature for name in self.algorithms)), "pcp")

    @property
    def deep(self) -> bool:
        """Whether any part of it is ours."""
        return any(map(is_ours, self.algorithms)) or self.named_feature in FEATURES

    @property
    def preset(self) -> str:
        return str(self.config.get("preset", "default"))

    def changed(self, changes: Mapping[str, Any]) -> "System":
        return replace(self, config={**self.config, **changes})


def _look_for(names: set[str]) -> None:
    """Names that are not built in may be those of a user's methods."""
    built_in = {name for name, it in FEATURES.items() if not it.is_users}
    if others := names - {*built_in, *ALGORITHMS, *STOCK_FEATURES, *STOCK_ALGORITHMS}:
        from .user_methods import discover

        discover(others)


def is_ours(name: str) -> bool:
    """False too for a name of ours that MSAF has taken, as its development branch has `cbm`."""
    if name not in ALGORITHMS:
        return False
    module = getattr(sys.modules.get("msaf.algorithms"), name, None)
    return hasattr(module, OUR_MARK) if module else not _ships_with_msaf(name)


@cache
def _ships_with_msaf(name: str) -> bool:
    spec = find_spec("msaf")
    folders = (spec and spec.submodule_search_locations) or ()
    return any(Path(folder, "algorithms", name, "__init__.py").is_file() for folder in folders)


def find_algorithm(name: str) -> Algorithm:
    """The record of one of ours, one of MSAF's, or a module that a user added to MSAF."""
    _look_for({name})
    if is_ours(name):
        return ALGORITHMS[name]
    from ..host.registry import msaf_algorithm

    return msaf_algorithm(name)


def feature_read(system: System) -> str | None:
    """The system's feature, or None if its algorithms compute their own inputs."""
    feature = system.feature_id
    for name in system.algorithms:
        if not is_ours(name) or ALGORITHMS[name].reads(feature, {**_edits(name), **system.config}):
            return feature
    return None if system.algorithms else feature


def methods_used(system: System) -> list[Method]:
    """The records of its feature, if that is a deep one and is read, and of its algorithms."""
    feature = FEATURES.get(feature_read(system) or "")
    algorithms = [find_algorithm(name) for name in system.algorithms]
    return [feature, *algorithms] if feature else [*algorithms]


def system_networks(system: System) -> list[str]:
    return [name for method in methods_used(system) for name in method.networks_for(system.config)]


def unread_keys(system: System) -> list[str]:
    """The keys of its config that name something which changes nothing."""
    keys, feature = [], feature_read(system)
    if feature is None:
        keys.append("feature")
        keys += FEATURES[system.feature_id].options if system.feature_id in FEATURES else ()
    ours = [ALGORITHMS[name] for name in system.algorithms if is_ours(name)]
    has_steps = feature in FEATURES and len(ours) < len(system.algorithms)
    methods = [FEATURES[feature], *ours] if feature in FEATURES else ours
    has_paper = system.preset == "paper" and any(method.paper_summary for method in methods)
    if system.preset == "default" or not (has_steps or has_paper):
        keys.append("preset")
    return keys


def full_config(system: System) -> dict[str, Any]:
    """The defaults with the user's checked settings, less those that nothing reads."""
    _check_combination(system)
    config, given = default_config(system), user_config(system)
    options = {key: Option() for key in config if key not in _DROPPED_KEYS}
    if system.deep:
        options |= {"beats": Option(), "weights": Option(), "tempo": TEMPO}
    if feature := FEATURES.get(system.feature_id):
        options |= feature.options
    for algorithm in map(find_algorithm, system.algorithms):
        if not isinstance(algorithm, StockAlgorithm):
            options |= algorithm.options
        elif feature:  # on a stock feature, MSAF takes what it always took
            described = {**algorithm.options, **algorithm.steps}
            options |= {key: described[key] for key in described if key in config}
    options["preset"] = PRESET if system.deep else replace(PRESET, choices=("default", "stock"))
    check_settings(" with ".join([system.feature_id, *system.algorithms]), given, options)
    for key, value in given.items():
        # A bare name finds the file beside the default one, so a config need name no folder.
        if isinstance(value, str) and os.path.isabs(str(config.get(key))):
            beside = Path(config[key]).parent / value
            if beside.is_file() and not os.path.isfile(value):
                given[key] = str(beside)
    return without_unread(system, config | given)


def without_unread(system: System, config: Mapping[str, Any]) -> dict[str, Any]:
    unread = unread_keys(system)
    kept = {key: value for key, value in config.items() if key not in unread}
    return kept | {"feature": None} if "feature" in config.keys() - kept.keys() else kept


def default_config(system: System) -> dict[str, Any]:
    """MSAF's defaults, then those of `defaults.toml`, then a user's edits of the modules."""
    config: dict[str, Any] = {
        "annot_beats": bool(system.annot_beats),
        "feature": system.feature_id,
        "framesync": bool(system.framesync),
        "hier": bool(system.hier),
    }
    if feature := FEATURES.get(system.feature_id):
        config |= defaults(feature.rules, system.config)
    for name in system.algorithms:
        algorithm = find_algorithm(name)
        config |= UNEDITED_CONFIGS.get(name, _module_config(name))
        if not isinstance(algorithm, StockAlgorithm):
            config |= defaults(algorithm.rules, system.config)
        elif feature:
            config |= _deep_defaults(system, name, algorithm, config)
        config |= _edits(name)
    return config


def _module_config(name: str) -> dict[str, Any]:
    return getattr(getattr(sys.modules.get("msaf.algorithms"), name, None), "config", {})


def _edits(name: str) -> dict[str, Any]:
    """What a user changed in the algorithm's module, as MSAF's manual tells them to."""
    current = _module_config(name)
    unedited = UNEDITED_CONFIGS.get(name, current)
    return {k: v for k, v in current.items() if k not in unedited or v != unedited[k]}


def _deep_defaults(
    system: System, name: str, algorithm: StockAlgorithm, config: Mapping[str, Any]
) -> dict[str, Any]:
    """A stock algorithm's values for the system's feature, rescaled if its rows are finer."""
    feature, choices = FEATURES[system.feature_id], {**config, **user_config(system)}
    values = {key: config[key] for key in algorithm.options if key in config} | steps_off(name)
    if system.preset != "stock":
        like = {**choices, "feature": feature.rules}
        if feature.is_users:
            like = {"feature": "deep_mlevel", "mlevel_pooling": False}
        factor = feature.row_seconds({"preset": system.preset}) / row_seconds(choices)
        values = rescale_counts(algorithm, values | defaults(name, like), factor)
    for key in [key for key, option in algorithm.steps.items() if option.on_bars]:
        if name != system.boundaries_id:
            del values[key]
        elif system.framesync:
            values[key] = False
    return values


def user_config(system: System) -> dict[str, Any]:
    return {key: value for key, value in system.config.items() if key not in _DROPPED_KEYS}


def _loaded_config(system: System) -> dict[str, Any]:
    config = dict(system.config)
    stated = config.pop(CONFIG_VERSION_KEY)
    if not isinstance(stated, int) or stated > CONFIG_VERSION:
        raise SettingsError(
            f"the config has format version {stated!r}, and this msaf-deep reads "
            f"up to {CONFIG_VERSION}; upgrade it"
        )
    return {CONFIG_VERSION_KEY: CONFIG_VERSION, **migrated(replace(system, config=config))}


def migrated(system: System) -> dict[str, Any]:
    """Today's form of a config that was stored, alone or with an estimation."""
    config = dict(system.config)
    # Releases 0.1 and 0.2 chose deep_ssae's preset apart from that of its algorithm.
    ssae_preset = config.pop("ssae_preset", None)
    if ssae_preset and (ssae_preset == "paper") != (system.preset == "paper"):
        config = default_config(system) | config | {"preset": ssae_preset}
    return without_unread(replace(system, config=config), config)


def check_feature(name: str) -> None:
    if name not in FEATURES:
        from ..host.registry import msaf_names

        check_name("feature", name, list(dict.fromkeys([*msaf_names()[0], *FEATURES])))


def _check_combination(system: System) -> None:
    check_feature(system.feature_id)
    name, labeller = system.boundaries_id, system.labels_id
    finder = None if name == "gt" else find_algorithm(name)
    if system.framesync and system.annot_beats:
        raise SettingsError("framesync and annot_beats exclude each other")
    if finder and not finder.boundaries:
        raise SettingsError(f"{name} cannot find boundaries; it only labels them")
    if labeller is not None and not find_algorithm(labeller).labels:
        raise SettingsError(f"{labeller} cannot label sections; use deep, scluster, fmc2d or cnmf")
    if system.hier and not (finder and finder.hierarchical):
        raise SettingsError(f"{name} finds no hierarchy; use deep or scluster")
    if isinstance(finder, StockAlgorithm) and finder.refusal and system.feature_id in FEATURES:
        raise SettingsError(f"{name} cannot use {system.feature_id}: {finder.refusal}")

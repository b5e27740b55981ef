"""A choice of feature, algorithms and settings, and its complete MSAF config."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from numbers import Integral, Real
from typing import Any

from .. import __version__
from .._errors import SettingsError
from .._settings import Settings, resolve_settings
from ..algorithms import spectral
from ..algorithms.table import ALGORITHMS
from ..features.beat_sources import beats_key
from ..features.cache import cache_key
from ..features.table import FEATURES
from ..pretrained.catalog import weights_digest
from .defaults import ROW_COUNTS, deep_defaults
from .names import abilities, check_feature, is_deep, is_ours

CONFIG_VERSION_KEY, CONFIG_VERSION = "msaf_deep_config_version", 1
# A config may repeat what the system says; `features` is where MSAF keeps its feature object.
SYSTEM_KEYS = ("feature", "boundaries_id", "labels_id", "hier", "framesync", "annot_beats")
_DROPPED_KEYS = frozenset({*SYSTEM_KEYS, CONFIG_VERSION_KEY, "features"})
_COUNTS = ROW_COUNTS | {"num_layers", "scluster_k", "rank", "rank_labels", "niters", "k", "vmo_k"}
_OPTIONAL = ("norm_feats", "scluster_neighbours")
_MAY_BE_ZERO = ("scluster_min_frames", "2dfmc_offset")
OLDA_REFUSAL = (
    "olda cannot use {feature}: its trained projection only fits its own pcp and mfcc. "
    "Use scluster, foote, sf or cnmf"
)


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

    @property
    def algorithms(self) -> list[str]:
        names = dict.fromkeys([self.boundaries_id, self.labels_id])
        return [name for name in names if name is not None and name != "gt"]

    @property
    def feature_id(self) -> str:
        if named := self.feature or self.config.get("feature"):
            return str(named)
        wishes = [ALGORITHMS[name].feature for name in self.algorithms if is_ours(name)]
        return "pcp" if self.boundaries_id == "olda" else next(filter(None, wishes), "pcp")

    @property
    def deep(self) -> bool:
        """Whether any part of it is ours."""
        return is_deep(self.feature_id, *self.algorithms)


def full_config(system: System) -> dict[str, Any]:
    """The checked config: stock defaults, then the feature's tuned ones, then the user's."""
    _check_combination(system)
    config, given = default_config(system), user_config(system)
    known = [*config, *(("beats", "weights") if system.deep else ())]
    for key in given:
        if key not in known:
            choices = ", ".join(name for name in known if name not in _DROPPED_KEYS)
            parts = " with ".join([system.feature_id, *system.algorithms])
            raise SettingsError(f"{parts} has no setting {key!r}; it has {choices or 'none'}")
        if system.feature_id in FEATURES or key not in _COUNTS:
            _check_value(key, given[key], config.get(key))
    config.update(given)
    if "scluster_balance" in config:
        spectral.check_config(config)
    return config


def default_config(system: System) -> dict[str, Any]:
    feature = system.feature_id
    config: dict[str, Any] = {
        "annot_beats": bool(system.annot_beats),
        "feature": feature,
        "framesync": bool(system.framesync),
        "hier": bool(system.hier),
    }
    choices = {**system.config, **config}
    if feature in FEATURES:
        config.update(FEATURES[feature].options)
    for name in system.algorithms:
        defaults = abilities(name).config
        if feature in FEATURES and not is_ours(name):
            defaults = deep_defaults(name, defaults, choices, name == system.boundaries_id)
        config.update(defaults)
    return config


def user_config(system: System) -> dict[str, Any]:
    stated = system.config.get(CONFIG_VERSION_KEY, CONFIG_VERSION)
    if not isinstance(stated, int) or stated > CONFIG_VERSION:
        raise SettingsError(
            f"the config has format version {stated!r}, and this msaf-deep reads "
            f"up to {CONFIG_VERSION}; upgrade it"
        )
    return {key: value for key, value in system.config.items() if key not in _DROPPED_KEYS}


def settings_for(config: Mapping[str, Any], settings: Settings) -> Settings:
    """`settings`, overridden by the `beats` and `weights` of `config`."""
    if (beats := config.get("beats")) is not None:
        settings = replace(settings, beats=resolve_settings(beats=beats).beats)
    if weights := config.get("weights"):
        if not isinstance(weights, Mapping):
            raise SettingsError(
                "weights must map methods to files, as in {'msim': 'my.safetensors'}"
            )
        named = {method.replace("-", "_") for method in weights}
        files = resolve_settings(weights=weights).weights
        settings = replace(settings, weights={**settings.weights, **{m: files[m] for m in named}})
    return settings


def system_key(system: System, settings: Settings) -> str:
    """A hash of everything besides the audio and its reference that decides the result."""
    config, settings = full_config(system), settings_for(system.config, settings)
    config.pop("weights", None)
    feature = FEATURES.get(config["feature"])
    methods = set(feature.methods if feature else ())
    methods.update(m for a in system.algorithms if is_ours(a) for m in ALGORITHMS[a].methods)
    stock_parameters = None
    if feature is None:
        from .plugin.stock_features import parameters

        stock_parameters = [parameters(name) for name in (config["feature"], "pcp", "mfcc")]
    return cache_key(
        [system.boundaries_id, system.labels_id, config, stock_parameters],
        {method: weights_digest(method, settings) for method in methods},
        beats_key(settings) if system.deep else None,
        library_versions("scikit-learn", "torch"),
    )


@cache
def library_versions(*others: str) -> list[str]:
    libraries = ("msaf", "librosa", "numpy", "scipy", "soxr", *others)
    return [__version__, *map(version, libraries)]


def warn_of_unused_feature(system: System) -> None:
    name = system.boundaries_id
    # Every complete config names a feature, so its pcp is no request for one.
    given = system.feature or system.config.get("feature", "pcp") != "pcp"
    if given and is_ours(name) and ALGORITHMS[name].own_inputs:
        warnings.warn(
            f"{name} computes its own inputs: its boundaries do not use {system.feature_id}",
            stacklevel=2,
        )


def _check_combination(system: System) -> None:
    boundaries, labels = system.boundaries_id, system.labels_id
    check_feature(system.feature_id)
    if system.framesync and system.annot_beats:
        raise SettingsError("framesync and annot_beats exclude each other")
    if boundaries != "gt" and not abilities(boundaries).boundaries:
        raise SettingsError(f"{boundaries} cannot find boundaries; it only labels them")
    if labels is not None and not abilities(labels).labels:
        raise SettingsError(f"{labels} cannot label sections; use deep, scluster, fmc2d or cnmf")
    if system.hier and (boundaries == "gt" or not abilities(boundaries).hierarchical):
        raise SettingsError(f"{boundaries} finds no hierarchy; use deep or scluster")
    if boundaries == "olda" and system.feature_id in FEATURES:
        raise SettingsError(OLDA_REFUSAL.format(feature=system.feature_id))


def _check_value(key: str, value: Any, default: Any) -> None:
    if key in _COUNTS:
        least = 0 if key in _MAY_BE_ZERO else 1
        if not isinstance(value, Integral) or int(value) < least:
            raise SettingsError(f"{key} must be a whole number from {least}, not {value!r}")
    elif isinstance(default, float) and not key.endswith(_OPTIONAL) and not isinstance(value, Real):
        raise SettingsError(f"{key} must be a number, not {value!r}")

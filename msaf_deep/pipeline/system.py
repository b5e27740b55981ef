"""What the user asked for, checked and completed: a system, its MSAF config, and its settings.

Our own methods need no MSAF here, so `analyze` never imports it.
"""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..algorithms.stock_table import (
    OTHER_ALGORITHM,
    STOCK_ALGORITHMS,
    STOCK_FEATURES,
    StockAlgorithm,
    rescale_counts,
)
from ..algorithms.table import ALGORITHMS, Algorithm
from ..audio.timeline import Array
from ..base.atomic import PathName
from ..base.errors import SettingsError
from ..base.options import Option, check_name, check_settings
from ..features.song import BEAT_TRACKERS, Settings
from ..features.table import FEATURES, PRESET, configured_feature, row_seconds
from ..pretrained import NETWORKS

CONFIG_VERSION_KEY, CONFIG_VERSION = "msaf_deep_config_version", 1
# A config may repeat what the system says; `features` is where MSAF keeps its feature object.
SYSTEM_KEYS = ("feature", "boundaries_id", "labels_id", "hier", "framesync", "annot_beats")
_DROPPED_KEYS = frozenset({*SYSTEM_KEYS, CONFIG_VERSION_KEY, "features"})
# Set on the modules that we add to `msaf.algorithms`.
OUR_MARK = "is_msaf_deep"
# Each module's config as it was when the plugin registered.
UNEDITED_CONFIGS: dict[str, dict[str, Any]] = {}
TUNED_FILE = Path(__file__).with_name("tuned.json")
_WEIGHTS_PREFIX = "MSAF_DEEP_WEIGHTS_"
# A tracker's name, a file of beats, beat times, or (time, position in the bar) rows.
BeatSource = PathName | Sequence[float] | Sequence[Sequence[float]]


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
        return str(self.config.get("preset", PRESET.default))

    def changed(self, changes: Mapping[str, Any]) -> "System":
        return replace(self, config={**self.config, **changes})


def _look_for(names: set[str]) -> None:
    """Names that are not built in may be those of a user's methods."""
    built_in = {name for name, it in FEATURES.items() if not it.fingerprint}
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


def find_algorithm(name: str, preset: str = "default") -> Algorithm:
    """The record of one of ours, one of MSAF's, or a module that a user added to MSAF."""
    _look_for({name})
    if is_ours(name):
        ours = ALGORITHMS[name]
        return replace(ours, **ours.paper) if preset == "paper" else ours
    import msaf

    from .user_code import code_digest

    module: Any = getattr(msaf.algorithms, str(name), None)
    if not hasattr(module, "Segmenter"):
        check_name("algorithm", name, sorted({*msaf.algorithms.__all__, *ALGORITHMS} - {name}))
    unwritten = msaf.algorithms.interface.SegmenterInterface.processHierarchical
    return replace(
        STOCK_ALGORITHMS.get(name, OTHER_ALGORITHM),
        boundaries=module.is_boundary_type,
        labels=module.is_label_type,
        hierarchical=module.Segmenter.processHierarchical is not unwritten,
        fingerprint=None if name in STOCK_ALGORITHMS else lambda _: code_digest(module.Segmenter),
    )


def system_options(system: System) -> dict[str, Option]:
    """The options that our records describe. Those of MSAF's algorithms count on deep features."""
    feature = FEATURES.get(system.feature_id)
    options = dict(feature.options) if feature else {}
    for algorithm in map(find_algorithm, system.algorithms):
        if not isinstance(algorithm, StockAlgorithm):
            options |= algorithm.options
        elif feature:
            options |= {**algorithm.options, **algorithm.steps}
    return options


def full_config(system: System) -> dict[str, Any]:
    """The checked config: stock defaults, then the feature's tuned ones, then the user's."""
    _check_combination(system)
    config, given, described = default_config(system), user_config(system), system_options(system)
    keys = [*config, *(("beats", "weights") if system.deep else ())]
    options = {key: described.get(key, Option()) for key in keys if key not in _DROPPED_KEYS}
    options["preset"] = PRESET if system.deep else replace(PRESET, choices=("default", "stock"))
    if given:
        check_settings(" with ".join([system.feature_id, *system.algorithms]), given, options)
    if system.preset == "default" or not system.deep:
        given.pop("preset", None)  # so that it is filed as the same system
    return config | given


def system_networks(system: System) -> list[str]:
    """Those of its algorithms and its feature."""
    records = [find_algorithm(name, system.preset) for name in system.algorithms]
    networks = [name for record in records for name in record.networks]
    if system.feature_id in FEATURES:
        networks += configured_feature(system.feature_id, full_config(system)).networks
    return networks


def default_config(system: System) -> dict[str, Any]:
    config: dict[str, Any] = {
        "annot_beats": bool(system.annot_beats),
        "feature": system.feature_id,
        "framesync": bool(system.framesync),
        "hier": bool(system.hier),
    }
    if is_deep := system.feature_id in FEATURES:
        options = configured_feature(system.feature_id, system.config).options
        config |= {key: option.default for key, option in options.items()}
    for name in system.algorithms:
        algorithm = find_algorithm(name, system.preset)
        # Users edit the module's config, as MSAF's manual tells them to. Their edits win.
        current = getattr(getattr(sys.modules.get("msaf.algorithms"), name, None), "config", {})
        unedited = UNEDITED_CONFIGS.get(name, current)
        config |= unedited
        if not isinstance(algorithm, StockAlgorithm):
            config |= {key: option.default for key, option in algorithm.options.items()}
        elif is_deep:
            config |= _deep_defaults(system, name, algorithm, config)
        config |= {k: v for k, v in current.items() if k not in unedited or v != unedited[k]}
    return config


def _deep_defaults(
    system: System, name: str, algorithm: StockAlgorithm, config: Mapping[str, Any]
) -> dict[str, Any]:
    """A stock algorithm's values for the system's feature, rescaled if its rows are finer."""
    choices = {**config, **user_config(system)}
    feature = configured_feature(system.feature_id, choices)
    values = {key: config[key] for key in algorithm.options if key in config}
    values |= {key: option.default for key, option in algorithm.steps.items()}
    if system.preset != "stock":
        values |= _tuned().get(feature.tuned, {}).get(name, {})
        values = rescale_counts(algorithm, values, feature.tuned_seconds / row_seconds(choices))
    for key in (key for key, option in algorithm.steps.items() if option.on_bars):
        if name == system.boundaries_id:
            values[key] = values[key] and not system.framesync
        else:
            del values[key]
    return values


@cache
def _tuned() -> dict[str, dict[str, dict[str, Any]]]:
    return dict(json.loads(TUNED_FILE.read_bytes()))


def user_config(system: System) -> dict[str, Any]:
    stated = system.config.get(CONFIG_VERSION_KEY, CONFIG_VERSION)
    if not isinstance(stated, int) or stated > CONFIG_VERSION:
        raise SettingsError(
            f"the config has format version {stated!r}, and this msaf-deep reads "
            f"up to {CONFIG_VERSION}; upgrade it"
        )
    return {key: value for key, value in system.config.items() if key not in _DROPPED_KEYS}


def check_feature(name: str) -> None:
    if name not in FEATURES:
        import msaf

        check_name("feature", name, list({**msaf.features_registry, **FEATURES}))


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


def resolve_settings(
    *,
    beats: BeatSource | None = None,
    weights: Mapping[str, PathName] | None = None,
    cache: bool = False,
    collection: bool = False,
) -> Settings:
    """Arguments win over the environment. Call it in the parent: reused workers' goes stale."""
    named = {
        name.removeprefix(_WEIGHTS_PREFIX).lower(): path
        for name, path in os.environ.items()
        if name.startswith(_WEIGHTS_PREFIX) and path
    }
    try:
        megabytes = float(os.environ.get("MSAF_DEEP_CACHE_MB") or Settings.cache_megabytes)
    except ValueError as error:
        raise SettingsError(f"MSAF_DEEP_CACHE_MB must be a number: {error}") from error
    folder = None
    if cache and megabytes > 0:
        from platformdirs import user_cache_dir

        folder = os.path.abspath(os.environ.get("MSAF_DEEP_CACHE") or user_cache_dir("msaf-deep"))
    source = os.environ.get("MSAF_DEEP_BEATS") or "builtin" if beats is None else beats
    files = _weight_files(named) | _weight_files(weights or {})
    device = os.environ.get("MSAF_DEEP_DEVICE") or Settings.device
    return Settings(_beat_source(source, collection), files, folder, megabytes, device)


def settings_for(config: Mapping[str, Any], settings: Settings) -> Settings:
    """`settings`, overridden by the `beats` and `weights` of `config`."""
    if (beats := config.get("beats")) is not None:
        settings = replace(settings, beats=_beat_source(beats, False))
    if weights := config.get("weights"):
        settings = replace(settings, weights={**settings.weights, **_weight_files(weights)})
    return settings


def _weight_files(weights: Mapping[str, PathName]) -> dict[str, str]:
    if not isinstance(weights, Mapping):
        raise SettingsError("weights must map methods to files, as in {'msim': 'my.safetensors'}")
    files = {n.replace("-", "_"): str(Path(p).expanduser().resolve()) for n, p in weights.items()}
    for name in files.keys() - set(NETWORKS):
        raise SettingsError(f"no method {name!r} takes weights; use {', '.join(NETWORKS)}")
    return files


def _beat_source(beats: BeatSource, collection: bool) -> str | Array | Path:
    if isinstance(beats, str) and beats in BEAT_TRACKERS:
        return beats
    from ..datasets.beats import checked_beats, file_beats

    path, trackers = isinstance(beats, str | os.PathLike) and Path(beats), ", ".join(BEAT_TRACKERS)
    if collection and not (path and path.is_dir()):
        raise SettingsError(
            f"a collection's beats are {trackers} or a folder with a file for each song, "
            f"not {beats!r}"
        )
    if not path:
        return checked_beats(beats)
    if not collection and not path.is_file():
        raise SettingsError(f"beats {str(beats)!r}: not {trackers} or a file")
    return path.absolute() if collection else file_beats(path)

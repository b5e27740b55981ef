"""`msaf.process` and the functions under it. Stock systems still run MSAF's own code."""

import os
import warnings
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from inspect import signature
from typing import Any

import msaf
from msaf.base import Features
from msaf.exceptions import NoAudioFileError

from ..algorithms.stock_table import STOCK_ALGORITHMS
from ..audio.recording import Recording
from ..base.errors import AudioError, MsafDeepError, SettingsError
from ..base.workers import CRASH, open_pool
from ..features.song import Settings, Song
from ..host.hpss import SharedSeparation
from ..host.repairs import seeded
from ..host.results import to_msaf
from ..pipeline.estimations import system_parameters
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.runner import SongRunner
from ..pipeline.settings import resolve_settings, settings_for
from ..pipeline.system import (
    CONFIG_VERSION_KEY,
    SYSTEM_KEYS,
    System,
    default_config,
    full_config,
    user_config,
)
from ..pipeline.user_methods import carry_methods
from .deep_features import DeepFeatures, run_on
from .estimation_files import save_or_warn


class MissingAudioError(AudioError, NoAudioFileError):  # type: ignore[misc]
    """Caught by callers who expect MSAF's error and by those who expect ours."""


def read_call(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any]
) -> tuple[System, dict[str, Any]]:
    """The system, and every argument. What the call omits comes from its config, if there."""
    bound = signature(function).bind(*args, **kwargs)
    given = dict(bound.arguments)
    bound.apply_defaults()
    arguments = dict(bound.arguments)
    config = {} if arguments["config"] is None else arguments["config"]
    if not isinstance(config, Mapping):
        raise SettingsError(f"config must be a dict, not {type(config).__name__}")
    stated = {key: config[key] for key in SYSTEM_KEYS if key in config}
    if CONFIG_VERSION_KEY not in config:
        stated.pop("hier", None)  # MSAF leaves the last call's there
    chosen = {**arguments, **stated, **given}
    flags: dict[str, Any] = {key: bool(chosen[key]) for key in ("hier", "framesync", "annot_beats")}
    config = {key: value for key, value in config.items() if key != "features"}
    ids = given.get("feature"), chosen["boundaries_id"], chosen["labels_id"]
    system = System(*ids, config, **flags)
    arguments["in_path"] = os.fspath(arguments["in_path"])
    if os.path.isdir(arguments["in_path"]):
        # MSAF's own workers are reused, and keep the working folder that they started in.
        arguments["in_path"] = os.path.abspath(arguments["in_path"])
    return system, arguments


def complete_stock_call(system: System, arguments: dict[str, Any]) -> None:
    """Fill in a partial config. A call that MSAF could run is left as it is."""
    if arguments["config"] is None:
        return
    defaults = default_config(system)
    is_complete = defaults.keys() - {"hier"} <= system.config.keys()
    if is_complete and CONFIG_VERSION_KEY not in system.config:
        return
    for key in user_config(system).keys() - defaults.keys():
        warnings.warn(f"{' with '.join(system.algorithms)} has no setting {key!r}", stacklevel=2)
    arguments.update({key: getattr(system, key) for key in SYSTEM_KEYS})
    arguments.update(feature=system.feature_id, config={**defaults, **user_config(system)})


def get_configuration(
    stock: Callable[..., Any],
    feature: str,
    annot_beats: bool,
    framesync: bool,
    boundaries_id: str,
    labels_id: str | None,
) -> Any:
    system = System(feature, boundaries_id, labels_id, {}, False, framesync, annot_beats)
    if not system.deep:
        return stock(feature, annot_beats, framesync, boundaries_id, labels_id)
    return {key: value for key, value in default_config(system).items() if key != "hier"}


def process(stock: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    system, arguments = read_call(stock, args, kwargs)
    path = arguments["in_path"]
    if not system.deep:
        complete_stock_call(system, arguments)
        if os.path.isdir(path):
            return _stock_folder(stock, system, arguments)
        return stock(**arguments)
    # Resolved here, because workers see neither this process's environment nor its edits.
    settings = settings_for(system.config, resolve_settings(cache=True))
    system = with_needed_feature(system, settings)
    system = system.changed(full_config(system) | {"feature": system.named_feature})
    if not os.path.exists(path):
        raise MissingAudioError(f"{path}: no such file")
    track = partial(_deep_track, system, settings, arguments["annotator_id"])
    if os.path.isdir(path):
        return _each_song(track, arguments)
    files = msaf.io.FileStruct(path)
    times, labels = track(files)
    if arguments["sonify_bounds"]:
        audio = Recording(path).samples(arguments["out_sr"])
        msaf.utils.sonify_clicks(audio, times, arguments["out_bounds"], arguments["out_sr"])
    if arguments["plot"]:
        msaf.plotting.plot_one_track(files, times, labels, system.boundaries_id, system.labels_id)
    return times, labels


def _deep_track(system: System, settings: Settings, annotator_id: int, files: Any) -> Any:
    runner = SongRunner(Song(files.audio_file, settings=settings), files.ref_file)
    structure = runner.run(system.changed({"beats": None, "weights": None}), annotator_id)
    save_or_warn(files, structure, system_parameters(system, settings))
    return to_msaf(structure, system.hier)


def _each_song(function: Callable[[Any], Any], arguments: Mapping[str, Any]) -> list[Any]:
    songs = msaf.io.get_dataset_files(arguments["in_path"])
    with open_pool(arguments["n_jobs"] or 1, None, len(songs), carry_methods) as pool:
        results = list(pool.in_order(function, songs))
    for files, result in zip(songs, results, strict=True):
        if result is None:
            raise MsafDeepError(f"{files.audio_file}: {CRASH}")
    return results


def _stock_folder(stock: Callable[..., Any], system: System, arguments: dict[str, Any]) -> Any:
    """For any `n_jobs`, what MSAF gives with one job."""
    config = arguments["config"] or {**default_config(system), "features": None}
    config["hier"] = arguments["hier"]
    ids = arguments["boundaries_id"], arguments["labels_id"]
    records = [STOCK_ALGORITHMS[name] for name in ids if name in STOCK_ALGORITHMS]
    if not any(record.numpy_random for record in records):
        return _each_song(
            partial(_stock_track, (*ids, config, arguments["annotator_id"])), arguments
        )
    # Features are nearly all of the work; the songs then draw their random numbers in order.
    names = {config["feature"], *(name for record in records for name in record.fixed_features)}
    _each_song(partial(_cache_features, sorted(names), config), arguments)
    return stock(**{**arguments, "config": config, "n_jobs": 1})


def _stock_track(arguments: tuple[Any, ...], files: Any) -> Any:
    """Unpickling this registers the plugin, in workers that lack the start-up hook too."""
    return msaf.run.process_track(files, *arguments)


def _cache_features(names: list[str], config: dict[str, Any], files: Any) -> list[str]:
    files, grid = _sharing_separation(files), (config["annot_beats"], config["framesync"])
    for name in names:
        _ = Features.select_features(name, files, *grid).features
    return names


def process_track(stock: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    given = signature(stock).bind(*args, **kwargs).arguments
    given.update(
        file_struct=_sharing_separation(given["file_struct"]), config=dict(given["config"])
    )
    return stock(**given)


def _sharing_separation(files: Any) -> Any:
    files = copy(files)
    files.separation = SharedSeparation()
    return files


def run_algorithms(
    stock: Callable[..., Any],
    file_struct: Any,
    boundaries_id: str,
    labels_id: str | None,
    config: dict[str, Any],
    annotator_id: int = 0,
) -> Any:
    features = config["features"]
    if not isinstance(features, DeepFeatures) and not System(None, boundaries_id, labels_id).deep:
        _ = features.features  # outside the lock that seeding takes
        with seeded(numpy=False):  # MSAF seeds NumPy, but cnmf draws from Python's generator
            return stock(file_struct, boundaries_id, labels_id, config, annotator_id)
    system = System(None, boundaries_id, labels_id, config, bool(config.get("hier")))
    return to_msaf(run_on(features, system, annotator_id), system.hier)

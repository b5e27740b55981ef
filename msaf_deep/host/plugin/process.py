"""`msaf.process` and the functions under it. Stock systems still run MSAF's own code."""

import os
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import msaf
from joblib import Parallel, delayed
from msaf.base import Features

from ..._settings import Settings, resolve_settings
from ...audio.recording import Recording
from ...features.song import Song
from ..levels import to_msaf
from ..names import is_deep
from ..pipeline import SongRunner
from ..system import System, default_config, full_config, settings_for, warn_of_unused_feature
from .calls import MissingAudioError, complete_stock_call, read_call
from .deep_features import DeepFeatures, open_song
from .hpss import SharedSeparation
from .patching import original, seeded, wrap

# These draw from NumPy's generator, which MSAF seeds once for a whole collection.
_NUMPY_RANDOM = frozenset({"scluster", "fmc2d", "vmo"})
_FIXED_INPUTS = frozenset({"scluster", "olda"})


def adapt_process() -> None:
    wrap(msaf.run, "process", _process)
    msaf.process = msaf.run.process
    wrap(msaf.run, "process_track", _process_track)
    wrap(msaf.run, "run_algorithms", _run_algorithms)
    wrap(msaf.io, "get_configuration", _get_configuration)


def _get_configuration(
    stock: Callable[..., Any],
    feature: str,
    annot_beats: bool,
    framesync: bool,
    boundaries_id: str,
    labels_id: str | None,
) -> Any:
    if not is_deep(feature, boundaries_id, labels_id):
        return stock(feature, annot_beats, framesync, boundaries_id, labels_id)
    config = default_config(
        System(feature, boundaries_id, labels_id, {}, False, framesync, annot_beats)
    )
    del config["hier"]
    return config


def _process(stock: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    system, arguments = read_call(stock, args, kwargs)
    path = arguments["in_path"]
    if not system.deep:
        complete_stock_call(system, arguments)
        return _stock_folder(system, arguments) if os.path.isdir(path) else stock(**arguments)
    # Resolved here, because workers see neither this process's environment nor its edits.
    config, settings = (
        full_config(system),
        settings_for(system.config, resolve_settings(cache=True)),
    )
    if not os.path.exists(path):
        raise MissingAudioError(f"{path}: no such file")
    warn_of_unused_feature(system)
    track = partial(_deep_track, system, config, settings, arguments["annotator_id"])
    if os.path.isdir(path):
        return Parallel(arguments["n_jobs"])(map(delayed(track), msaf.io.get_dataset_files(path)))
    files = msaf.io.FileStruct(path)
    times, labels = track(files)
    if arguments["sonify_bounds"]:
        audio = Recording(path).samples(arguments["out_sr"])
        msaf.utils.sonify_clicks(audio, times, arguments["out_bounds"], arguments["out_sr"])
    if arguments["plot"]:
        msaf.plotting.plot_one_track(files, times, labels, system.boundaries_id, system.labels_id)
    return times, labels


def _deep_track(
    system: System, config: dict[str, Any], settings: Settings, annotator_id: int, files: Any
) -> Any:
    runner = SongRunner(Song(files.audio_file, settings=settings), files.ref_file)
    levels = runner.run_deep(system, {**config, "beats": None, "weights": None}, annotator_id)
    times, labels = to_msaf(levels, system.hier)
    msaf.io.save_estimations(files, times, labels, system.boundaries_id, system.labels_id, **config)
    return times, labels


def _stock_folder(system: System, arguments: dict[str, Any]) -> Any:
    """For any `n_jobs`, what MSAF gives with one job."""
    config = arguments["config"] or {**default_config(system), "features": None}
    config["hier"] = arguments["hier"]
    songs = msaf.io.get_dataset_files(arguments["in_path"])
    ids, parallel = (
        (arguments["boundaries_id"], arguments["labels_id"]),
        Parallel(arguments["n_jobs"]),
    )
    if _NUMPY_RANDOM.isdisjoint(ids):
        return parallel(
            delayed(_stock_track)(f, *ids, config, arguments["annotator_id"]) for f in songs
        )
    # Features are nearly all of the work; the songs then draw their random numbers in order.
    parallel(delayed(_cache_features)(files, ids, config) for files in songs)
    return original(msaf.run, "process")(**{**arguments, "config": config, "n_jobs": 1})


def _stock_track(*args: Any) -> Any:
    """Unpickling this registers the plugin, in workers that lack the start-up hook too."""
    return msaf.run.process_track(*args)


def _cache_features(files: Any, ids: tuple[str, str | None], config: dict[str, Any]) -> None:
    files = _sharing_separation(files)
    names = [config["feature"], *(() if _FIXED_INPUTS.isdisjoint(ids) else ("pcp", "mfcc"))]
    for name in dict.fromkeys(names):
        _ = Features.select_features(
            name, files, config["annot_beats"], config["framesync"]
        ).features


def _process_track(
    stock: Callable[..., Any],
    file_struct: Any,
    boundaries_id: str,
    labels_id: str | None,
    config: dict[str, Any],
    annotator_id: int = 0,
) -> Any:
    files = _sharing_separation(file_struct)
    return stock(files, boundaries_id, labels_id, dict(config), annotator_id)


def _sharing_separation(files: Any) -> Any:
    files = copy(files)
    files.separation = SharedSeparation()
    return files


def _run_algorithms(
    stock: Callable[..., Any],
    file_struct: Any,
    boundaries_id: str,
    labels_id: str | None,
    config: dict[str, Any],
    annotator_id: int = 0,
) -> Any:
    features = config["features"]
    deep = isinstance(features, DeepFeatures)
    if not deep and not is_deep(None, boundaries_id, labels_id):
        _ = features.features  # outside the lock that seeding takes
        with seeded(numpy=False):  # MSAF seeds NumPy, but cnmf draws from Python's generator
            return stock(file_struct, boundaries_id, labels_id, config, annotator_id)
    kind = features.feat_type.name
    system = System(
        None,
        boundaries_id,
        labels_id,
        {**config, **(features.config if deep else {}), "feature": features.get_id()},
        bool(config.get("hier")),
        framesync=kind == "framesync",
        annot_beats=kind == "ann_beatsync",
    )
    runner = features.runner if deep else open_song(file_struct)
    warn_of_unused_feature(system)
    levels = runner.run_deep(system, full_config(system), annotator_id, None if deep else features)
    return to_msaf(levels, system.hier)

"""A call's beats, weights, cache and device, from its arguments and the environment."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..audio.timeline import Array
from ..base.atomic import PathName
from ..base.errors import SettingsError
from ..base.options import Option
from ..features.song import BEAT_TRACKERS, Settings
from ..pretrained import NETWORKS

_WEIGHTS_PREFIX = "MSAF_DEEP_WEIGHTS_"
TEMPO = Option(float, 48, 230, optional=True)
# A tracker's name, a file of beats, beat times, or (time, position in the bar) rows.
BeatSource = PathName | Sequence[float] | Sequence[Sequence[float]]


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
    """`settings`, overridden by the `beats`, `tempo` and `weights` of `config`."""
    if (beats := config.get("beats")) is not None:
        settings = replace(settings, beats=_beat_source(beats, False))
    if (tempo := config.get("tempo")) is not None:
        TEMPO.check("tempo", tempo)
        if not isinstance(settings.beats, str):
            raise SettingsError("tempo and your own beats exclude each other")
        settings = replace(settings, tempo=float(tempo))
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

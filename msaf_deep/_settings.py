"""The user's choice of weights and beats, as one value that travels to worker processes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ._errors import SettingsError

_WEIGHTS_PREFIX = "MSAF_DEEP_WEIGHTS_"
METHODS = ("mlevel", "pooling", "msim", "ssmnet", "sslm_cnn", "beats", "deep")
BEAT_TRACKERS = ("builtin", "librosa", "madmom")

# A tracker's name, a file of beats, beat times, or (time, position in the bar) rows.
BeatSource = str | os.PathLike[str] | Sequence[float] | Sequence[Sequence[float]]


@dataclass(frozen=True)
class Settings:
    beats: BeatSource = "builtin"
    weights: Mapping[str, str] = field(default_factory=dict)
    cache: str | None = None
    cache_megabytes: float = 1000


def resolve_settings(
    *,
    beats: BeatSource | None = None,
    weights: Mapping[str, str | os.PathLike[str]] | None = None,
    cache: bool = False,
) -> Settings:
    """Arguments win over the environment. Call it in the parent: reused workers' goes stale."""
    chosen: dict[str, str | os.PathLike[str]] = {
        name.removeprefix(_WEIGHTS_PREFIX).lower(): path
        for name, path in os.environ.items()
        if name.startswith(_WEIGHTS_PREFIX) and path
    }
    chosen.update({name.replace("-", "_"): path for name, path in (weights or {}).items()})
    for method in chosen:
        if method not in METHODS:
            raise SettingsError(f"no method {method!r} takes weights; use {', '.join(METHODS)}")
    try:
        megabytes = float(os.environ.get("MSAF_DEEP_CACHE_MB") or Settings.cache_megabytes)
    except ValueError as error:
        raise SettingsError(f"MSAF_DEEP_CACHE_MB must be a number: {error}") from error
    return Settings(
        beats=os.environ.get("MSAF_DEEP_BEATS") or "builtin" if beats is None else beats,
        weights={method: str(Path(path).expanduser().resolve()) for method, path in chosen.items()},
        cache=_cache_folder() if cache and megabytes > 0 else None,
        cache_megabytes=megabytes,
    )


def _cache_folder() -> str:
    from platformdirs import user_cache_dir

    return os.path.abspath(os.environ.get("MSAF_DEEP_CACHE") or user_cache_dir("msaf-deep"))

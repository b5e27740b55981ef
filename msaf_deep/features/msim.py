"""`deep_msim` (Wang 2021): one supervised vector per bar or per beat."""

from collections.abc import Mapping
from typing import Any

from .._errors import SettingsError
from .._timeline import Array, Beats
from ..audio.frames import interval_starts
from .encoding import encode_song
from .song import Song


def grid(song: Song, options: Mapping[str, Any]) -> Array:
    return interval_starts(grid_times(song.beats, options["msim_grid"]), song.duration)


def compute(song: Song, times: Array, options: Mapping[str, Any]) -> Array:
    return encode_song(song, "msim", times)


def grid_times(beats: Beats, name: str) -> Array:
    if name not in ("bars", "beats"):
        raise SettingsError(f"the grid must be 'bars' or 'beats', not {name!r}")
    return beats.downbeats if name == "bars" else beats.times

"""`deep_mlevel` (Buisson 2024): one self-supervised vector per beat."""

from collections.abc import Mapping
from typing import Any

from .._timeline import Array
from ..audio.frames import interval_starts, subdivide
from .encoding import encode_song
from .song import Song


def grid(song: Song, options: Mapping[str, Any]) -> Array:
    parts = song.network("mlevel").config["rows_per_beat"]
    return interval_starts(subdivide(song.beats.times, parts), song.duration)


def compute(song: Song, times: Array, options: Mapping[str, Any]) -> Array:
    return encode_song(song, "mlevel", times)

"""`deep_ssmnet` (Peeters 2023): one vector every 0.46 s, relative to the song."""

from collections.abc import Mapping
from typing import Any, cast

from .._timeline import Array
from ..models.ssmnet import SsmNet
from .encoding import encode_rows, encoder_and_sound, move_rows
from .song import Song


def grid(song: Song, options: Mapping[str, Any]) -> Array:
    return _own_rows(song)["times"]


def compute(song: Song, times: Array, options: Mapping[str, Any]) -> Array:
    own = _own_rows(song)
    return move_rows(own["vectors"], own["times"], times, song.duration)


def _own_rows(song: Song) -> dict[str, Array]:
    def compute() -> dict[str, Array]:
        encoder, sound = encoder_and_sound(song, "ssmnet")
        times = cast(SsmNet, encoder).row_times(sound, song.duration)
        return {"vectors": encode_rows(encoder, sound, times, song.duration), "times": times}

    return song.remember("ssmnet rows", compute, methods=["ssmnet"])

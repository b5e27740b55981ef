"""`deep_mlevel` (Buisson 2024): one self-supervised vector per beat, pooled over its section."""

from collections.abc import Mapping
from typing import Any, cast

from .._choices import flag
from .._timeline import Array
from ..models.encoder import Encoder
from .encoding import encode_rows
from .evidence import song_evidence
from .mlevel_rows import encoder_rows, row_times
from .song import Song


def grid(song: Song, options: Mapping[str, Any]) -> Array:
    return row_times(song)


def compute(song: Song, times: Array, options: Mapping[str, Any]) -> Array:
    if not flag(options, "mlevel_pooling"):
        return encoder_rows(song, times).vectors
    pooling = cast(Encoder, song.network("pooling"))
    return encode_rows(pooling, song_evidence(song), times, song.duration)

"""The rows of Buisson's encoder, before any pooling."""

from .._timeline import Array, Embedding
from ..audio.frames import interval_starts, subdivide
from .encoding import encode_song
from .song import Song


def row_times(song: Song) -> Array:
    parts = song.network("mlevel").config["rows_per_beat"]
    return interval_starts(subdivide(song.beats.times, parts), song.duration)


def encoder_rows(song: Song, times: Array) -> Embedding:
    stored = song.remember(
        "mlevel rows",
        lambda: {"vectors": encode_song(song, "mlevel", times)},
        methods=["mlevel"],
        options={"times": times},
    )
    return Embedding(stored["vectors"], times)

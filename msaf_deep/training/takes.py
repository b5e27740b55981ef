"""A track as an encoder hears it in one training step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from .._timeline import Array, Embedding
from ..audio.frames import interval_starts
from ..features.encoding import encode_rows
from ..models.encoder import Encoder
from ..models.song_encoder import SongEncoder
from .augment import augment, random_excerpt
from .corpus import Track


@dataclass(frozen=True)
class Take:
    """`sound` begins `start` seconds into the song, and is `stretch` times as slow."""

    sound: Any
    duration: float
    start: float = 0.0
    stretch: float = 1.0

    def own_times(self, times: Array) -> Array:
        return (times - self.start) * self.stretch

    def rows(self, times: Array) -> tuple[Array, Array]:
        """The starts and ends of the intervals between the song's `times`."""
        starts = interval_starts(self.own_times(times), self.duration)
        return starts, np.append(starts[1:], self.duration)

    def song_middles(self, starts: Array, ends: Array) -> Array:
        return np.asarray((starts + ends) / 2 / self.stretch + self.start)

    def encode(self, encoder: Encoder, times: Array) -> Tensor:
        return encoder.encode(self.sound, *self.rows(times))

    def embed(self, encoder: Encoder, times: Array) -> Embedding:
        starts = self.rows(times)[0]
        return Embedding(encode_rows(encoder, self.sound, starts, self.duration), starts)


def plain_take(encoder: Encoder, track: Track) -> Take:
    if isinstance(encoder, SongEncoder):
        spectra = track.spectra()
        return Take(spectra, spectra.duration)

    def compute() -> dict[str, Array]:
        recording = track.song().recording
        sound = np.asarray(encoder.front_end(recording))
        return {"sound": sound, "duration": np.array(recording.duration)}

    stored = track.arrays(f"{type(encoder).__module__} input", compute)
    return Take(stored["sound"], float(stored["duration"]))


def varied_take(encoder: Encoder, track: Track, seconds: float, rng: np.random.Generator) -> Take:
    """An augmented excerpt; the papers' own encoders hear whole songs as they are."""
    if not isinstance(encoder, SongEncoder):
        return plain_take(encoder, track)
    excerpt, start = random_excerpt(track.spectra(), seconds, rng)
    changed, stretch = augment(excerpt, rng)
    return Take(changed, changed.duration, start, stretch)

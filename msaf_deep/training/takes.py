"""A track as an encoder hears it in one training step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import Tensor

from .._timeline import Array, Embedding, Segmentation
from ..audio.frames import interval_starts
from ..audio.repeats.evidence import TICK_SECONDS, Evidence, spectra_evidence, tick_count
from ..features.encoding import encode_rows
from ..models.encoder import Encoder
from ..models.repeat_encoder import RepeatEncoder
from ..models.song_encoder import SongEncoder
from .augment import augment, random_excerpt
from .corpus import Track
from .deep_examples import Example, changed_example, track_evidence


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


@dataclass(frozen=True)
class EvidenceTake(Take):
    """Evidence that may lack sections, so its times are no straight line through the song's."""

    example: Example = field(kw_only=True)

    def own_times(self, times: Array) -> Array:
        return self.example.boundaries(Segmentation(np.concatenate([[-np.inf], times, [np.inf]])))

    def song_middles(self, starts: Array, ends: Array) -> Array:
        return np.asarray(self.example.origin[((starts + ends) / 2 / TICK_SECONDS).astype(int)])


def plain_take(encoder: Encoder, track: Track) -> Take:
    if isinstance(encoder, RepeatEncoder):
        evidence = _evidence_without_networks(track)
        return Take(evidence, tick_count(evidence) * TICK_SECONDS)
    if isinstance(encoder, SongEncoder):
        spectra = track.spectra()
        return Take(spectra, spectra.duration)

    def compute() -> dict[str, Array]:
        recording = track.song().recording
        sound = np.asarray(encoder.front_end(recording))
        return {"sound": sound, "duration": np.array(recording.duration)}

    stored = track.arrays(f"{type(encoder).__module__} input", compute)
    return Take(stored["sound"], float(stored["duration"]))


def varied_take(
    encoder: Encoder, track: Track, rng: np.random.Generator, seconds: float = 300.0
) -> Take:
    """An augmented excerpt; the papers' own encoders hear whole songs as they are."""
    if isinstance(encoder, RepeatEncoder):
        example = changed_example(_evidence_without_networks(track), track.sections(), rng)
        return EvidenceTake(example.evidence, len(example.origin) * TICK_SECONDS, example=example)
    if not isinstance(encoder, SongEncoder):
        return plain_take(encoder, track)
    excerpt, start = random_excerpt(track.spectra(), seconds, rng)
    changed, stretch = augment(excerpt, rng)
    return Take(changed, changed.duration, start, stretch)


def _evidence_without_networks(track: Track) -> Evidence:
    if track.is_chroma:
        return track_evidence(track)
    return track.arrays("spectra evidence", lambda: spectra_evidence(track.spectra()))

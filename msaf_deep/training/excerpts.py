"""A song as an encoder gets it in one training step, or in validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation
from ..algorithms.table import Request
from ..audio.descriptors import FRAME_SECONDS, frame_count
from ..audio.timeline import Array, Embedding, interval_starts
from ..evaluation.metrics import Scores, flat_scores
from ..features.encoding import Encoder, GraphEncoder
from ..features.mlevel import SpectraEncoder, song_descriptors
from ..pipeline.system import System, find_algorithm, full_config
from .augment import augment, random_excerpt
from .augment_descriptors import VariedDescriptors, vary_song
from .augment_inputs import augment_bands, augment_waveform, random_stretch, stretched_frames
from .corpus import TrainingSong

_AUGMENTED_SECONDS = 300.0
# Where a paper trains on whole songs, longer ones are cut to this, which bounds the memory.
LONGEST_SECONDS = 1200.0


@dataclass(frozen=True)
class Excerpt:
    """An encoder's `inputs`. They begin `start` seconds into the song, `stretch` times as slow."""

    inputs: Any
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

    def embed(self, encoder: Encoder, times: Array) -> Embedding:
        return encoder.rows(self.inputs, self.rows(times)[0], self.duration)


@dataclass(frozen=True)
class VariedExcerpt(Excerpt):
    """Descriptors that may lack sections, so its times are no straight line through the song's."""

    varied: VariedDescriptors = field(kw_only=True)

    def own_times(self, times: Array) -> Array:
        return self.varied.boundaries(Segmentation(np.concatenate([[-np.inf], times, [np.inf]])))

    def song_middles(self, starts: Array, ends: Array) -> Array:
        return np.asarray(self.varied.origin[((starts + ends) / 2 / FRAME_SECONDS).astype(int)])


def whole_song(encoder: Encoder, song: TrainingSong) -> Excerpt:
    if isinstance(encoder, GraphEncoder):
        if not song.has_audio:
            descriptors = song_descriptors(song)
        else:
            descriptors = song.remember("spectra descriptors", lambda: encoder.inputs(song))
        return Excerpt(descriptors, frame_count(descriptors) * FRAME_SECONDS)
    if isinstance(encoder, SpectraEncoder):
        return Excerpt(song.spectra, song.duration)
    stored = song.remember(type(encoder).__name__, lambda: {"inputs": encoder.inputs(song)})
    return Excerpt(stored["inputs"], song.duration)


def training_excerpt(
    encoder: Encoder, song: TrainingSong, options: Mapping[str, Any], rng: np.random.Generator
) -> Excerpt:
    if not options["augment"]:
        return plain_excerpt(encoder, song, rng)
    return varied_excerpt(encoder, song, rng, options.get("seconds", _AUGMENTED_SECONDS))


def plain_excerpt(encoder: Encoder, song: TrainingSong, rng: np.random.Generator) -> Excerpt:
    """The whole song, or for a paper's encoder at most LONGEST_SECONDS of it."""
    whole = whole_song(encoder, song)
    if isinstance(whole.inputs, np.ndarray) and whole.duration > LONGEST_SECONDS:
        return _cut(whole, LONGEST_SECONDS, rng)
    return whole


def _cut(whole: Excerpt, seconds: float, rng: np.random.Generator) -> Excerpt:
    """At most `seconds`, from anywhere in inputs that have time on their first axis."""
    rate = len(whole.inputs) / whole.duration
    first = int(rng.integers(max(0, len(whole.inputs) - round(seconds * rate)) + 1))
    inputs = whole.inputs[first : first + round(seconds * rate)]
    return Excerpt(inputs, len(inputs) / rate, first / rate)


def varied_excerpt(
    encoder: Encoder, song: TrainingSong, rng: np.random.Generator, seconds: float
) -> Excerpt:
    """An augmented excerpt of at most `seconds`, or a whole song's varied descriptors."""
    whole = whole_song(encoder, song)
    if isinstance(encoder, GraphEncoder):
        varied = vary_song(whole.inputs, song.sections(), rng)
        return VariedExcerpt(varied.descriptors, len(varied.origin) * FRAME_SECONDS, varied=varied)
    if isinstance(encoder, SpectraEncoder):
        spectra, start = random_excerpt(whole.inputs, seconds, rng)
        changed, stretch = augment(spectra, rng)
        return Excerpt(changed, changed.duration, start, stretch)
    rate, stretch = len(whole.inputs) / whole.duration, random_stretch(rng)
    part = _cut(whole, seconds, rng)
    if part.inputs.ndim == 1:
        inputs = augment_waveform(part.inputs, stretch, rng)
    else:
        inputs = augment_bands(part.inputs[stretched_frames(len(part.inputs), stretch)], rng)
    return Excerpt(inputs, len(inputs) / rate, part.start, stretch)


def decoded_scores(song: TrainingSong, embedding: Embedding, system: System) -> Scores:
    """An encoder's rows through one of MSAF's algorithms, for choosing the best step."""
    name, config = system.boundaries_id, full_config(system)
    request = Request(name, song, system.feature_id, lambda: embedding, config)
    structure = resolve_name(str(find_algorithm(name).run))(request)
    return flat_scores(song.sections(), structure.flat)

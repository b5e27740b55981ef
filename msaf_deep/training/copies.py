"""Copies of a training song that start a little later, and are played faster or slower.

They are made from the audio, so their frames and beats fall elsewhere, as in a user's copies.
"""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..algorithms.deep import own_descriptors
from ..algorithms.deep_prediction import WINDOW_FRAMES
from ..algorithms.structure import Segmentation
from ..audio.descriptors import FRAME_SECONDS, Descriptors, as_clip, frame_count, select
from ..audio.recording import Recording
from ..audio.repeats import NODE_SECONDS
from ..audio.spectra import RATE
from ..audio.timeline import Array
from ..features.song import Song
from .augment_descriptors import LONGEST_FRAMES, VariedDescriptors, vary_song
from .corpus import TrainingSong

COPIES = 3  # of a song with audio; the first is the song itself
_WIDEST_SEMITONES = 1.5
_CLIP_SECONDS, _OPENING_SHARE = (20, 130), 0.15


class Copy(NamedTuple):
    descriptors: Descriptors
    delay: float = 0.0  # seconds
    speed: float = 1.0

    @property
    def origin(self) -> Array:
        """Each frame's start in the song itself, in seconds."""
        return np.arange(frame_count(self.descriptors)) * FRAME_SECONDS * self.speed - self.delay

    def sections(self, original: Segmentation) -> Segmentation:
        return replace(original, boundaries=(original.boundaries + self.delay) / self.speed)


def song_copy(song: TrainingSong, inputs: Collection[str], number: int) -> Copy:
    """Its delay and speed follow from the song's name and `number`."""
    rng = np.random.default_rng([zlib.crc32(song.files.name.encode()), number])
    delay, speed = rng.uniform(0, NODE_SECONDS), 2 ** (rng.uniform(-1, 1) * _WIDEST_SEMITONES / 12)

    def compute() -> Descriptors:
        samples = np.pad(song.recording.samples(RATE), (round(delay * RATE), 0))
        return own_descriptors(Song(Recording(samples, RATE * speed)), inputs)

    options = {"number": number, "inputs": list(inputs)}
    networks = ("beats", "mlevel", "voice")
    return Copy(song.remember("copy", compute, networks=networks, options=options), delay, speed)


def vary_copy(
    copy: Copy, sections: Segmentation, is_clip: bool, rng: np.random.Generator
) -> VariedDescriptors:
    """As `vary_song`, and perhaps only a clip of that. `sections` are those of the song itself."""
    # As much as `deep` reads at once: a movement's themes return only after minutes.
    varied = vary_song(copy.descriptors, copy.sections(sections), rng, WINDOW_FRAMES)
    origin = varied.origin * copy.speed - copy.delay
    if not is_clip:
        return VariedDescriptors(varied.descriptors, origin)
    length = round(np.exp(rng.uniform(*np.log(_CLIP_SECONDS))) / FRAME_SECONDS)
    start = 0 if rng.random() < _OPENING_SHARE else rng.integers(max(0, len(origin) - length) + 1)
    frames = slice(start, start + length)
    return VariedDescriptors(as_clip(select(varied.descriptors, frames)), origin[frames])


def unvaried(copies: Sequence[Copy], rng: np.random.Generator) -> list[VariedDescriptors]:
    """The copies as a user would give them; of a long song, the same part of each."""
    longest = LONGEST_FRAMES * FRAME_SECONDS
    spare = copies[0].origin[-1] - longest
    start = rng.uniform(0, spare) if spare > 0 else -NODE_SECONDS
    parts = [(copy.origin >= start) & (copy.origin < start + longest) for copy in copies]
    return [
        VariedDescriptors(select(copy.descriptors, part), copy.origin[part])
        for copy, part in zip(copies, parts, strict=True)
    ]

"""Augmentation of descriptors: another tempo, noise, and dropped sections and groups."""

from dataclasses import dataclass

import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.descriptors import CHROMA_GROUPS, FRAME_SECONDS, Descriptors, between, frame_count
from ..audio.repeats import VIEWS
from ..audio.timeline import Array

LONGEST_FRAMES = 1700
_DROP_SHARE = 0.15


@dataclass(frozen=True)
class VariedDescriptors:
    """`origin` is each frame's start in the unchanged song, in seconds."""

    descriptors: Descriptors
    origin: Array

    @property
    def duration(self) -> float:
        return len(self.origin) * FRAME_SECONDS

    def boundaries(self, sections: Segmentation) -> Array:
        """The inner boundaries that are left, in the changed time."""
        owners = sections.section_at(self.origin)
        after = 1 + np.flatnonzero(np.diff(owners))
        early = (self.origin[after] - sections.boundaries[owners[after]]).clip(0, FRAME_SECONDS)
        return np.asarray(after * FRAME_SECONDS - early)


def vary_song(
    descriptors: Descriptors,
    sections: Segmentation,
    rng: np.random.Generator,
    longest: int = LONGEST_FRAMES,
) -> VariedDescriptors:
    return vary_descriptors(_some_groups(descriptors, rng), rng, sections, longest)


def vary_descriptors(
    descriptors: Descriptors,
    rng: np.random.Generator,
    skippable: Segmentation | None = None,
    longest: int = LONGEST_FRAMES,
) -> VariedDescriptors:
    """At another tempo and with noise; perhaps without some of the sections `skippable`."""
    places = _playback(frame_count(descriptors), skippable, rng)
    start = int(rng.integers(max(0, len(places) - longest) + 1))
    places = places[start : start + longest]
    mixed = between(descriptors, places)
    noisy = {name: _with_noise(name, rows, rng) for name, rows in mixed.items()}
    return VariedDescriptors(noisy, places * FRAME_SECONDS)


def _some_groups(descriptors: Descriptors, rng: np.random.Generator) -> Descriptors:
    """One view alone, chroma alone, or most groups: whatever a user may give."""
    views, chance = [name for name in VIEWS if name in descriptors], rng.random()
    lone = views[0] if rng.random() < 0.4 else str(rng.choice(views))
    if chance < 0.1:
        return {lone: descriptors[lone]}
    if chance < 0.25 or set(descriptors) <= set(CHROMA_GROUPS):
        return {name: rows for name, rows in descriptors.items() if name in (*CHROMA_GROUPS, lone)}
    return {n: rows for n, rows in descriptors.items() if n == lone or rng.random() > _DROP_SHARE}


def _playback(frames: int, sections: Segmentation | None, rng: np.random.Generator) -> Array:
    """The fractional frames to read."""
    drift = np.interp(np.arange(2 * frames) / 150, np.arange(99), rng.normal(0, 0.004, 99))
    places = rng.random() - 1 + np.cumsum(np.exp(rng.uniform(-0.2, 0.2) + drift))
    places = places[places <= max(frames - 1, places[0])].clip(0, frames - 1)
    if sections is not None and rng.random() < 0.4:
        owners = sections.section_at(places * FRAME_SECONDS)
        kept = (rng.random(owners[-1] + 1) > 0.15)[owners]
        places = places[kept] if kept.mean() > 0.5 else places
    return np.asarray(places)


def _with_noise(name: str, rows: Array, rng: np.random.Generator) -> Array:
    """Noise that lasts about a second, so that repeats differ as sung and played ones do."""
    if name == "pulse":
        # A tracker is surer of the songs that it was trained on than of a user's.
        slipped = np.roll(rows[:, 1], rng.integers(2, 8)) if rng.random() < 0.15 else rows[:, 1]
        return np.stack([rows[:, 0], slipped], axis=1)
    if name == "voice":
        return rows
    held = rng.standard_normal((len(rows) // 4 + 1, rows.shape[1]), np.float32)
    noise = np.repeat(held, 4, axis=0)[: len(rows)] * rng.uniform(0, 1) ** 2
    if name in ("harmony", "bass"):
        return np.asarray(rows ** rng.uniform(0.7, 1.4) * np.exp(0.6 * noise))
    if name in VIEWS:
        return np.asarray(rows + 0.7 * noise * rows.std(axis=0))
    return np.asarray(rows * rng.uniform(0.6, 1.3) + 0.2 * noise)

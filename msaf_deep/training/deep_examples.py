"""Evidence for training the networks that read repeats, and its random changes."""

from dataclasses import dataclass

import numpy as np

from .._timeline import Array, Segmentation
from ..audio.repeats.evidence import (
    CHROMA_GROUPS,
    TICK_SECONDS,
    Evidence,
    select,
    tick_count,
)
from ..audio.repeats.similarity import VIEWS
from ..features.beat_sources import beats_key
from ..features.cache import cache_key
from ..features.evidence import song_evidence
from ..pretrained.catalog import weights_digest
from .corpus import Track

_LONGEST_TICKS = 1700
_DROP_SHARE = 0.15


@dataclass(frozen=True)
class Example:
    """`origin` is each tick's start in the unchanged song, in seconds."""

    evidence: Evidence
    origin: Array

    def boundaries(self, sections: Segmentation) -> Array:
        """The inner boundaries that the example keeps, in its own time."""
        owners = sections.section_at(self.origin)
        after = 1 + np.flatnonzero(np.diff(owners))
        early = (self.origin[after] - sections.boundaries[owners[after]]).clip(0, TICK_SECONDS)
        return np.asarray(after * TICK_SECONDS - early)


def track_evidence(track: Track) -> Evidence:
    if track.is_chroma:
        return song_evidence(track.song())

    def compute() -> Evidence:
        song = track.song()
        song.spectra, song.beats = track.spectra(), track.tracked_beats()
        return song_evidence(song)

    key = cache_key("evidence", beats_key(track.settings), weights_digest("mlevel", track.settings))
    return track.arrays(key, compute)


def changed_example(
    evidence: Evidence, sections: Segmentation, rng: np.random.Generator
) -> Example:
    return replayed(_some_groups(evidence, rng), rng, sections)


def replayed(
    evidence: Evidence, rng: np.random.Generator, skippable: Segmentation | None = None
) -> Example:
    """At another tempo and with noise; perhaps without some of the sections `skippable`."""
    places = _playback(tick_count(evidence), skippable, rng)
    before = select(evidence, places.astype(int))
    after = select(evidence, np.minimum(places.astype(int) + 1, tick_count(evidence) - 1))
    share = (places % 1).astype(np.float32)[:, None]
    mixed = {name: rows + (after[name] - rows) * share for name, rows in before.items()}
    return Example({n: _disturb(n, rows, rng) for n, rows in mixed.items()}, places * TICK_SECONDS)


def _some_groups(evidence: Evidence, rng: np.random.Generator) -> Evidence:
    """One view alone, chroma alone, or most groups: whatever a user may give."""
    views, luck = [name for name in VIEWS if name in evidence], rng.random()
    lone = views[0] if rng.random() < 0.4 else str(rng.choice(views))
    if luck < 0.1:
        return {lone: evidence[lone]}
    if luck < 0.25 or len(views) <= 2:
        return {name: rows for name, rows in evidence.items() if name in (*CHROMA_GROUPS, lone)}
    return {n: rows for n, rows in evidence.items() if n == lone or rng.random() > _DROP_SHARE}


def _playback(ticks: int, sections: Segmentation | None, rng: np.random.Generator) -> Array:
    """The fractional ticks to read."""
    drift = np.interp(np.arange(2 * ticks) / 150, np.arange(99), rng.normal(0, 0.004, 99))
    places = rng.random() - 1 + np.cumsum(np.exp(rng.uniform(-0.2, 0.2) + drift))
    places = places[places <= max(ticks - 1, places[0])].clip(0, ticks - 1)
    if sections is not None and rng.random() < 0.4:
        owners = sections.section_at(places * TICK_SECONDS)
        kept = (rng.random(owners[-1] + 1) > 0.15)[owners]
        places = places[kept] if kept.mean() > 0.5 else places
    start = int(rng.integers(max(0, len(places) - _LONGEST_TICKS) + 1))
    return np.asarray(places[start : start + _LONGEST_TICKS])


def _disturb(name: str, rows: Array, rng: np.random.Generator) -> Array:
    """Noise that lasts about a second, so that repeats differ as sung and played ones do."""
    if name == "pulse":
        # A tracker is surer of the songs that it was trained on than of a user's.
        slipped = np.roll(rows[:, 1], rng.integers(2, 8)) if rng.random() < 0.15 else rows[:, 1]
        return np.stack([rows[:, 0], slipped], axis=1)
    held = rng.standard_normal((len(rows) // 4 + 1, rows.shape[1]), np.float32)
    noise = np.repeat(held, 4, axis=0)[: len(rows)] * rng.uniform(0, 1) ** 2
    if name in ("harmony", "bass"):
        return np.asarray(
            (rows + 0.05 * rows.mean()) ** rng.uniform(0.7, 1.4) * np.exp(0.6 * noise)
        )
    if name in VIEWS:
        return np.asarray(rows + 0.7 * noise * rows.std(axis=0))
    return np.asarray(rows * rng.uniform(0.6, 1.3) + 0.2 * noise)

"""A band arrangement for a piano score, so that timbre changes as it does in recordings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...algorithms.structure import Segmentation
from ...audio.timeline import Array, Beats, subdivide
from .score import DRUMS, Note, Score

_LEADS = (52, 53, 54, 65, 66, 71, 73, 40, 22, 26, 56, 85, 0)
_KEYS = (0, 1, 2, 4, 5, 24, 25, 26, 27, 46, 16)
_BASSES = (32, 33, 34, 35, 38, 39)
_PADS = (48, 49, 50, 52, 89, 16, 18, 29, 30, 61)
_STRUMS = (24, 25, 27, 28, 29, 4, 7)
_KICK, _TOMS, _CRASHES = 36, (38, 38, 50, 48, 47, 45, 43), (49, 57)
_SLOTS = 4  # sixteenth notes per beat


@dataclass(frozen=True)
class _Style:
    """What the band plays for a while; rhythms list the sixteenths of a bar."""

    drums: tuple[tuple[int, tuple[int, ...]], ...]
    bass: tuple[int, ...]
    strum: tuple[int, ...]
    pad: bool
    velocity: float


def arrange(score: Score, sections: Segmentation, beats: Beats, rng: np.random.Generator) -> None:
    """Add drums, bass, a pad and a rhythm part, and re-voice the piano's channels."""
    harmony = np.array([(note.start, note.end, note.pitch) for note in score.notes])
    for order, channel in enumerate(score.channels):
        programs: tuple[int, ...] = _KEYS if order == len(score.channels) - 1 else _LEADS
        score.set_instrument(channel, int(rng.choice(programs)))
    bass, pad, strum = score.free_channels()[:3]
    for channel, programs in ((bass, _BASSES), (pad, _PADS), (strum, _STRUMS)):
        score.set_instrument(channel, int(rng.choice(programs)))

    for bar, style, opens, closes in _styled_bars(sections, beats, rng):
        slots = subdivide(bar, _SLOTS)
        score.notes += _drum_notes(slots, style, opens, closes, rng)
        pad_rhythm = (0, 8) if style.pad else ()
        for channel, rhythm in ((bass, style.bass), (strum, style.strum), (pad, pad_rhythm)):
            for first, last in pairwise([*(s for s in rhythm if s < len(slots) - 1), -1]):
                chord = _chord(harmony, slots[first - first % 8], slots[first] + bar[1] - bar[0])
                pitches = [28 + (p - 28) % 12 for p in chord[:1]] if channel == bass else chord[1:]
                velocity = style.velocity * (1.0 if channel == bass else 0.7)
                end = slots[last] - 0.03
                score.notes += [Note(slots[first], end, channel, p, velocity) for p in pitches]


def _styled_bars(
    sections: Segmentation, beats: Beats, rng: np.random.Generator
) -> Iterator[tuple[Array, _Style, bool, bool]]:
    """Each bar's beat times, its style, and whether it opens or closes a section."""
    starts = np.flatnonzero(beats.positions == 1)
    owners = sections.section_at(beats.times[starts] + 0.1)
    by_label: dict[str, _Style] = {}
    style, since = _style(rng), 0
    for index, (first, last) in enumerate(pairwise(starts)):
        opens = index == 0 or owners[index] != owners[index - 1]
        since = 0 if opens else since + 1
        if opens and rng.random() < 0.8:
            label = (sections.labels or ())[owners[index]]
            if label not in by_label or rng.random() < 0.25:
                by_label[label] = _style(rng)
            style = by_label[label]
        elif since % 4 == 0 and rng.random() < 0.1:
            style = _style(rng)
        yield beats.times[first : last + 1], style, opens, owners[index] != owners[index + 1]


def _style(rng: np.random.Generator) -> _Style:
    def rhythm(density: float) -> tuple[int, ...]:
        weights = np.tile([1.0, 0.15, 0.7, 0.25], 4)
        return (0, *(s for s in range(1, 16) if rng.random() < density * weights[s]))

    cymbal_pitch = int(rng.choice((42, 42, 46, 51, 54, 70)))
    cymbal = cymbal_pitch, tuple(range(0, 16, rng.choice((1, 2, 2, 4))))
    snare = int(rng.choice((38, 40, 37, 39))), (4, 12)
    kick = _KICK, tuple(slot for slot in rhythm(0.35) if slot not in snare[1])
    return _Style(
        drums=(cymbal, kick, snare)[: rng.choice((0, 1, 3), p=(0.2, 0.1, 0.7))],
        bass=rhythm(0.5) if rng.random() < 0.8 else (),
        strum=rhythm(0.8) if rng.random() < 0.45 else (),
        pad=bool(rng.random() < 0.5),
        velocity=rng.uniform(65, 100),
    )


def _drum_notes(
    slots: Array, style: _Style, opens: bool, closes: bool, rng: np.random.Generator
) -> list[Note]:
    count = len(slots) - 1
    fill = int(rng.choice((2, 4, 8))) if rng.random() < (0.45 if closes else 0.05) else 0
    hits = [(s, pitch) for pitch, rhythm in style.drums for s in rhythm if s < count - fill]
    if style.drums:
        hits += [(s, int(rng.choice(_TOMS))) for s in range(max(0, count - fill), count)]
        if rng.random() < (0.55 if opens else 0.05):
            hits.append((0, int(rng.choice(_CRASHES))))
    return [
        Note(slots[s], slots[s] + 0.1, DRUMS, pitch, style.velocity * (0.75 if s % 4 else 1))
        for s, pitch in hits
    ]


def _chord(harmony: Array, start: float, end: float) -> list[int]:
    """The lowest note sounding in the span, then its three longest pitch classes."""
    held = np.minimum(harmony[:, 1], end) - np.maximum(harmony[:, 0], start)
    pitches = harmony[held > 0.03, 2].astype(int)
    if not len(pitches):
        return []
    weights = np.bincount(pitches % 12, held[held > 0.03], minlength=12)
    strongest = [int(c) for c in np.argsort(-weights)[:3] if weights[c] > 0]
    return [int(pitches.min()), *(55 + (c - 55) % 12 for c in strongest)]

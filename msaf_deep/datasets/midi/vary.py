"""Seeded changes that make a MIDI song's repeats differ as a performance's do."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...algorithms.structure import Segmentation
from ...audio.timeline import Array, Beats
from .score import DRUMS, Note, Score

_AD_LIB_PROGRAMS = (52, 53, 54, 85, 65, 26, 29, 22, 40)
_FIRST_EFFECT_PROGRAM = 96  # from here on, General MIDI families hold unrelated sounds


def vary(
    score: Score, sections: Segmentation, beats: Beats, rng: np.random.Generator
) -> Callable[[Array], Array]:
    """Change the score in place, and return the map from its old times to its new ones."""
    _swap_instruments(score, rng)
    if rng.random() < 0.6:
        _add_ad_lib(score, beats, rng)
    _remix(score, sections, beats, rng)
    warp = _tempo_map(float(sections.boundaries[-1]), rng)
    _humanise(score, warp, rng)
    return warp


def _swap_instruments(score: Score, rng: np.random.Generator) -> None:
    within_family = {c: int(rng.integers(8)) for c in range(16) if rng.random() < 0.5}
    for _, message in score.controls:
        if message.type != "program_change" or message.channel == DRUMS:
            continue
        if message.channel in within_family and message.program < _FIRST_EFFECT_PROGRAM:
            message.program = message.program // 8 * 8 + within_family[message.channel]


def _add_ad_lib(score: Score, beats: Beats, rng: np.random.Generator) -> None:
    """A voice that follows the harmony and never repeats, as lyrics and fills do not."""
    channel = min(score.free_channels(), default=None)
    pitched = np.array([(n.start, n.end, n.pitch) for n in score.notes if n.channel != DRUMS])
    if channel is None or not len(pitched):
        return
    score.set_instrument(channel, int(rng.choice(_AD_LIB_PROGRAMS)))
    eighths = np.sort(np.concatenate([beats.times, (beats.times[1:] + beats.times[:-1]) / 2]))
    velocity, singing = rng.uniform(55, 100), False
    for start, end in pairwise(eighths):
        singing ^= bool(rng.random() < 0.12)
        sounding = pitched[(pitched[:, 0] < end) & (pitched[:, 1] > start), 2]
        if singing and len(sounding):
            pitch = int(rng.choice(sounding)) + int(rng.choice((0, 0, 0, 2)))
            score.notes.append(Note(start, end, channel, 57 + (pitch - 57) % 12, velocity))


def _remix(score: Score, sections: Segmentation, beats: Beats, rng: np.random.Generator) -> None:
    """Mute and rebalance channels, at section starts and as often at other bar lines."""
    decoys = rng.choice(beats.downbeats, len(sections.boundaries))
    gains = np.tile(rng.uniform(0.75, 1.15, 16), (len(score.notes), 1))
    starts = np.array([note.start for note in score.notes]) + 0.05
    for cuts in (sections.boundaries, np.sort(decoys)):
        shape = len(cuts) + 1, 16
        spans = rng.normal(1, 0.05, shape)
        spans[rng.random(shape) <= rng.uniform(0, 0.07)] = 0  # muted
        gains *= spans[np.searchsorted(cuts, starts)]
    if rng.random() < 0.1:
        gains[:, DRUMS] = 0
    for note, gain in zip(score.notes, gains, strict=True):
        note.velocity *= gain[note.channel]
    score.notes = [note for note in score.notes if note.velocity > 0]


def _tempo_map(duration: float, rng: np.random.Generator) -> Callable[[Array], Array]:
    knots = np.arange(0, duration + 60, 2.0)
    wander = np.interp(knots, knots[::8], rng.normal(0, rng.uniform(0, 0.02), len(knots[::8])))
    stretch = np.exp(rng.uniform(-0.15, 0.12) + wander)
    warped = np.concatenate([[0], np.cumsum(2.0 * stretch[:-1])])
    return lambda times: np.interp(times, knots, warped)


def _humanise(score: Score, warp: Callable[[Array], Array], rng: np.random.Generator) -> None:
    transposition, looseness = int(rng.integers(-4, 5)), rng.uniform(0.002, 0.018)
    times = warp(np.array([(note.start, note.end) for note in score.notes]))
    times += rng.normal(0, looseness, (len(times), 1))
    for note, (start, end) in zip(score.notes, times.tolist(), strict=True):
        # Ending early keeps a late note-off from cutting the next note of the same pitch.
        note.start, note.end = start, max(start + 0.03, end - 3 * looseness)
        note.velocity *= rng.normal(1, 0.08)
        if note.channel != DRUMS:
            note.pitch += transposition
    score.notes = [note for note in score.notes if rng.random() > 0.02]
    control_times = warp(np.array([time for time, _ in score.controls]))
    score.controls = list(zip(control_times, (m for _, m in score.controls), strict=True))

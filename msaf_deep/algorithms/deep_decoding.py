"""From `deep`'s boundary curves to boundaries in seconds, and to coarser and finer levels."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array, Beats, find_peaks, snap
from .structure import Section, Segmentation, letters

_SECTION_FRAMES, _PHRASE_FRAMES = 19, 11  # the closest that two boundaries may be
_EDGE_SECONDS = 0.45
_GRANULARITY_ODDS = 2.0
_PHRASE_THRESHOLD = 0.2
_BAR_SNAP_SECONDS, _BEAT_SNAP_SECONDS = 0.35, 0.15


def boundary_chance(curves: Array) -> Array:
    """The `exact` curve knows where a boundary is, and `near` whether there is one."""
    return np.asarray(np.sqrt(curves[:, 0] * curves[:, 1]))


def main_boundaries(
    curves: Array, duration: float, beats: Beats | None, threshold: float, granularity: float = 0.0
) -> Array:
    """Seconds from 0 to `duration`: the curve's peaks above `threshold`, moved by `granularity`."""
    chance = boundary_chance(curves)
    odds = threshold / (1 - threshold) * np.exp(-_GRANULARITY_ODDS * granularity)
    frames = find_peaks(chance, _SECTION_FRAMES)
    times = _place(curves[:, 0], frames[chance[frames] >= odds / (1 + odds)], duration, beats)
    return np.concatenate([[0], times, [duration]])


def cluster(same: Array, threshold: float) -> list[int]:
    """Average linkage: join the two likeliest groups until none is likelier than `threshold`."""
    groups, sizes, same = np.arange(len(same)), np.ones(len(same)), same.astype(float)
    np.fill_diagonal(same, -np.inf)
    while same.max() >= threshold:
        kept, joined = np.unravel_index(same.argmax(), same.shape)
        total = sizes[kept] + sizes[joined]
        same[kept] = same[:, kept] = (
            same[kept] * sizes[kept] + same[joined] * sizes[joined]
        ) / total
        same[joined] = same[:, joined] = -np.inf
        groups[groups == joined], sizes[kept] = kept, total
    return [int(group) for group in groups]


def coarser(level: Segmentation) -> Segmentation:
    """Neighbours with one function become one section, with the letter of the longest."""
    merged = []
    for _, run in groupby(level.sections, lambda section: section.function):
        parts = list(run)
        label = max(parts, key=lambda part: part.end - part.start).label
        merged.append(replace(parts[0], end=parts[-1].end, label=label))
    return _relettered(merged, [section.label for section in merged])


def finer(level: Segmentation, curves: Array, beats: Beats | None) -> Segmentation:
    """Sections cut into phrases; the nth phrases of sections that repeat share a letter."""
    chance = np.maximum(curves[:, 2], boundary_chance(curves))
    frames = find_peaks(chance, _PHRASE_FRAMES)
    times = _place(chance, frames[chance[frames] >= _PHRASE_THRESHOLD], level.boundaries[-1], beats)
    phrases, keys, room = [], [], _PHRASE_FRAMES * FRAME_SECONDS
    for section in level.sections:
        cuts = times[(times > section.start + room) & (times < section.end - room)]
        starts, ends = [section.start, *cuts.tolist()], [*cuts.tolist(), section.end]
        confidences = [section.confidence, *confidence(curves, cuts)]
        for place, (start, end, sureness) in enumerate(zip(starts, ends, confidences, strict=True)):
            phrases.append(replace(section, start=start, end=end, confidence=sureness))
            keys.append((section.label, place))
    return _relettered(phrases, keys)


def _place(curve: Array, frames: Array, duration: float, beats: Beats | None) -> Array:
    """Peak times between the frames, moved onto a close bar line, or else a very close beat."""
    around = np.clip(frames[:, None] + np.arange(-2, 3), 0, len(curve) - 1)
    weights = curve[around].astype(float) ** 2 + 1e-12
    times = (around * weights).sum(axis=1) / weights.sum(axis=1) * FRAME_SECONDS
    if beats is not None and beats.heard:
        times = snap(
            snap(times, beats.downbeats, _BAR_SNAP_SECONDS), beats.times, _BEAT_SNAP_SECONDS
        )
    return np.unique(times[(times > _EDGE_SECONDS) & (times < duration - _EDGE_SECONDS)])


def confidence(curves: Array, times: Array) -> list[float]:
    """The probability of a boundary within about a second of each time."""
    frames = np.rint(times / FRAME_SECONDS).astype(int)[:, None] + np.arange(-2, 3)
    return [round(float(p), 3) for p in curves[np.clip(frames, 0, len(curves) - 1), 1].max(axis=1)]


def _relettered(sections: Sequence[Section], keys: Iterable[Hashable]) -> Segmentation:
    return replace(Segmentation.of(sections), labels=letters(keys))

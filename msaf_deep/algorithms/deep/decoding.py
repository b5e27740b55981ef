"""From the network's curves and verdicts to nested, labelled sections."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..._structure import FUNCTIONS, Section
from ..._timeline import Array, Beats, letter
from ...audio.frames import snap
from ...audio.repeats.evidence import TICK_SECONDS
from ..peaks import find_peaks
from .reading import Reading

Level = tuple[Section, ...]
_SECTION_TICKS, _PHRASE_TICKS = 19, 11  # the closest that two boundaries may be
_EDGE_SECONDS = 0.45
_GRANULARITY_ODDS = 2.0
_PHRASE_THRESHOLD = 0.2
_BAR_SNAP_SECONDS, _BEAT_SNAP_SECONDS = 0.35, 0.15


def boundary_chance(curves: Array) -> Array:
    """The `exact` curve knows where a boundary is, and `near` whether there is one."""
    return np.asarray(np.sqrt(curves[:, 0] * curves[:, 1]))


def main_boundaries(
    curves: Array,
    duration: float,
    beats: Beats | None,
    config: Mapping[str, Any],
    granularity: float = 0.0,
) -> Array:
    chance = boundary_chance(curves)
    odds = (
        config["threshold"] / (1 - config["threshold"]) * np.exp(-_GRANULARITY_ODDS * granularity)
    )
    ticks = find_peaks(chance, _SECTION_TICKS)
    times = _place(curves[:, 0], ticks[chance[ticks] >= odds / (1 + odds)], duration, beats)
    return np.concatenate([[0], times, [duration]])


def label_sections(reading: Reading, boundaries: Array, config: Mapping[str, Any]) -> Level:
    groups: list[tuple[int, int]] = []
    functions: list[int] = []
    for run, verdict in enumerate(reading.compare(boundaries)):
        groups += [(run, group) for group in cluster(verdict.same, config["same_threshold"])]
        functions += list(verdict.functions.argmax(axis=1))
    confidences = [1.0, *_confidence(reading.curves, boundaries[1:-1])]
    rows = zip(boundaries, boundaries[1:], _letters(groups), functions, confidences, strict=False)
    return tuple(Section(float(a), float(b), label, FUNCTIONS[f], c) for a, b, label, f, c in rows)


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


def coarser(sections: Level) -> Level:
    """Neighbours with one function become one section, with the letter of the longest."""
    merged = []
    for _, run in groupby(sections, lambda section: section.function):
        parts = list(run)
        label = max(parts, key=lambda part: part.end - part.start).label
        merged.append(replace(parts[0], end=parts[-1].end, label=label))
    return _relettered(merged, [section.label for section in merged])


def finer(sections: Level, curves: Array, beats: Beats | None) -> Level:
    """Sections cut into phrases; the nth phrases of sections that repeat share a letter."""
    chance = np.maximum(curves[:, 2], boundary_chance(curves))
    ticks = find_peaks(chance, _PHRASE_TICKS)
    times = _place(chance, ticks[chance[ticks] >= _PHRASE_THRESHOLD], sections[-1].end, beats)
    phrases, keys, room = [], [], _PHRASE_TICKS * TICK_SECONDS
    for section in sections:
        cuts = times[(times > section.start + room) & (times < section.end - room)]
        starts, ends = [section.start, *cuts.tolist()], [*cuts.tolist(), section.end]
        confidences = [section.confidence, *_confidence(curves, cuts)]
        for place, (start, end, confidence) in enumerate(
            zip(starts, ends, confidences, strict=True)
        ):
            phrases.append(replace(section, start=start, end=end, confidence=confidence))
            keys.append((section.label, place))
    return _relettered(phrases, keys)


def _place(curve: Array, ticks: Array, duration: float, beats: Beats | None) -> Array:
    """Peak times between the ticks, moved onto a close bar line, or else a very close beat."""
    around = np.clip(ticks[:, None] + np.arange(-2, 3), 0, len(curve) - 1)
    weights = curve[around].astype(float) ** 2 + 1e-12
    times = (around * weights).sum(axis=1) / weights.sum(axis=1) * TICK_SECONDS
    if beats is not None and beats.heard:
        times = snap(
            snap(times, beats.downbeats, _BAR_SNAP_SECONDS), beats.times, _BEAT_SNAP_SECONDS
        )
    return np.unique(times[(times > _EDGE_SECONDS) & (times < duration - _EDGE_SECONDS)])


def _confidence(curves: Array, times: Array) -> list[float]:
    ticks = np.rint(times / TICK_SECONDS).astype(int)[:, None] + np.arange(-2, 3)
    return [round(float(p), 3) for p in curves[np.clip(ticks, 0, len(curves) - 1), 1].max(axis=1)]


def _letters(keys: Iterable[Hashable]) -> list[str]:
    """A for the first key, B for the next new one, and so on."""
    order: dict[Hashable, int] = {}
    return [letter(order.setdefault(key, len(order))) for key in keys]


def _relettered(sections: Iterable[Section], keys: Iterable[Hashable]) -> Level:
    return tuple(replace(s, label=new) for s, new in zip(sections, _letters(keys), strict=True))

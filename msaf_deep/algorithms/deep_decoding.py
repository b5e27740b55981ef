"""From `deep`'s boundary curves to boundaries in seconds, and to coarser and finer levels."""

from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array, Beats, find_peaks, snap
from .structure import Section, Segmentation, letters

_SECTION_FRAMES, _PHRASE_FRAMES = 19, 11  # the closest that two boundaries may be
_CROWDED_FRAMES = 5  # the same, when more sections are asked for than would fit
_EDGE_SECONDS = 0.45
_PHRASE_THRESHOLD = 0.2
_LEAST_SCORE = 0.5
# The curve's peaks are too sure. This power of them had the least log loss on validation songs.
_CALIBRATION = 1.2
_BAR_SNAP_SECONDS, _BEAT_SNAP_SECONDS = 0.35, 0.15


def boundary_chance(curves: Array) -> Array:
    """The `exact` curve knows where a boundary is, and `near` whether there is one."""
    return np.asarray(curves[:, 0] ** 0.25 * curves[:, 1] ** 0.75)


def expected_score(curves: Array) -> float:
    """The F-measure that the best choice of peaks would get, if their confidences are right.

    A boundary raises an F-measure when its chance is above half of that, so the threshold follows
    it. The floor keeps music without any clear boundary from being cut at its faintest peaks.
    """
    duration = len(curves) * FRAME_SECONDS
    times, _ = _peaks(boundary_chance(curves), curves[:, 0], _SECTION_FRAMES, duration, None)
    hits = np.cumsum(sorted(confidence(curves, times), reverse=True))
    scores = 2 * hits / (np.arange(1, len(hits) + 1) + hits[-1:])
    return float(scores.max(initial=_LEAST_SCORE))


def main_boundaries(
    curves: Array,
    duration: float,
    beats: Beats | None,
    threshold: float,
    granularity: float = 0.0,
    count: int | None = None,
    fewest: int = 1,
) -> Array:
    """Seconds from 0 to `duration`, around `count` sections if the curve has that many peaks.

    Without `count`, the peaks above `threshold` give the usual number of sections. `granularity`
    from -1 to 1 asks for half to twice as many, but there are at least `fewest`.
    """
    chance = boundary_chance(curves)
    times, heights = _peaks(chance, curves[:, 0], _SECTION_FRAMES, duration, beats)
    usual = 1 + np.sum(heights >= threshold)
    wanted = count or max(fewest, round(usual * 2.0**granularity))
    if count and len(times) < count - 1:
        times, heights = _peaks(chance, curves[:, 0], _CROWDED_FRAMES, duration, beats)
    highest = np.argsort(-heights, kind="stable")[: wanted - 1]
    return np.concatenate([[0], np.sort(times[highest]), [duration]])


def coarser(level: Segmentation, main_functions: Collection[str]) -> Segmentation:
    """Neighbours with one function become one section, with the letter of the longest.

    In music without any of `main_functions` (in pop songs, verse and chorus), functions tell
    little apart, so letters must agree too. So they must for sections without a function.
    """
    has_main = any(section.function in main_functions for section in level.sections)

    def kind(section: Section) -> tuple[str | None, str]:
        return section.function, "" if has_main and section.function else section.label

    merged = []
    for _, run in groupby(level.sections, kind):
        parts = list(run)
        label = max(parts, key=lambda part: part.end - part.start).label
        merged.append(replace(parts[0], end=parts[-1].end, label=label))
    return replace(Segmentation.of(merged), labels=letters(part.label for part in merged))


def finer(level: Segmentation, curves: Array, beats: Beats | None) -> Segmentation:
    """Sections cut into phrases; the nth phrases of sections that repeat share a letter."""
    chance = np.maximum(curves[:, 2], boundary_chance(curves))
    times, heights = _peaks(chance, chance, _PHRASE_FRAMES, level.boundaries[-1], beats)
    times = times[heights >= _PHRASE_THRESHOLD]
    phrases, keys, room = [], [], _PHRASE_FRAMES * FRAME_SECONDS
    for section in level.sections:
        cuts = times[(times > section.start + room) & (times < section.end - room)]
        starts, ends = [section.start, *cuts.tolist()], [*cuts.tolist(), section.end]
        confidences = [section.confidence, *confidence(curves, cuts)]
        for place, (start, end, value) in enumerate(zip(starts, ends, confidences, strict=True)):
            phrases.append(replace(section, start=start, end=end, confidence=value))
            keys.append((section.label, place))
    return replace(Segmentation.of(phrases), labels=letters(keys))


def _peaks(
    chance: Array, curve: Array, distance: int, duration: float, beats: Beats | None
) -> tuple[Array, Array]:
    """The rising times and the heights of the peaks of `chance`.

    `curve` places each between the frames; it then moves to a close bar line or a very close beat.
    """
    frames = find_peaks(chance, distance)
    around = np.clip(frames[:, None] + np.arange(-2, 3), 0, len(curve) - 1)
    weights = curve[around].astype(float) ** 2 + 1e-12
    times = (around * weights).sum(axis=1) / weights.sum(axis=1) * FRAME_SECONDS
    if beats is not None and beats.has_pulse:
        times = snap(times, beats.downbeats, _BAR_SNAP_SECONDS)
        times = snap(times, beats.times, _BEAT_SNAP_SECONDS)
    times, first = np.unique(times, return_index=True)
    inside = (times > _EDGE_SECONDS) & (times < duration - _EDGE_SECONDS)
    return times[inside], chance[frames[first]][inside]


def confidence(curves: Array, times: Array) -> list[float]:
    """The probability of a boundary within about a second of each time."""
    frames = np.rint(times / FRAME_SECONDS).astype(int)[:, None] + np.arange(-2, 3)
    peaks = curves[np.clip(frames, 0, len(curves) - 1), 1].max(axis=1)
    return [round(float(peak) ** _CALIBRATION, 3) for peak in peaks]

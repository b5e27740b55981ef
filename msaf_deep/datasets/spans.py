"""Labelled times as they were written, turned into gapless sections. Each repair is noted."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.structure import Segmentation
from ..base.errors import AnnotationError

UNLABELLED = "unlabelled"
_ROUNDING_SECONDS = 0.002
_SLIP_SECONDS = 0.1
_OVERLAP_SECONDS = 1.0
# mir_eval rounds times to five decimals, and refuses a section that this empties.
_SHORTEST_SECONDS = 2e-5
# What MSAF stores when no algorithm labelled the sections.
_NO_LABELS = {"", "@", "-1", "-1.0"}


class Span(NamedTuple):
    """`end` equals `start` for an event, which lasts until the next one."""

    start: float
    end: float
    label: str
    # The file and line, for messages.
    place: str
    function: str = ""
    confidence: float | None = None


def join_spans(
    spans: Sequence[Span], notes: list[str], *, duration: float | None = None, trim: bool = False
) -> Segmentation:
    """`duration` ends events that have no closing row; `trim` allows overlaps of any size."""
    last = spans[-1]
    if len(spans) > 1 and 0 < last.start - last.end < _SLIP_SECONDS:  # as in Isophonics
        notes.append(f"{last.place}: dropped {last.label!r}, which ends just before it starts")
        spans = spans[:-1]
    for span in spans:
        if span.end < span.start:
            raise AnnotationError(
                f"{span.place}: the section ends at {span.end:g} s, "
                f"before its start at {span.start:g} s"
            )
    place = spans[0].place
    if _are_events(spans):
        spans = _events_to_spans(spans, notes, duration)
    ordered = sorted(spans, key=lambda span: span.start)
    if ordered != list(spans):
        notes.append(f"{place}: sorted the sections by time")
    has_cues = _has_cues(ordered)
    kept: list[Span] = []
    for span, following in zip_longest(ordered, ordered[1:]):
        covered = kept[-1].end + _SLIP_SECONDS if kept else 0
        fills_a_gap = following and following.start > max(span.start, covered)
        if span.end == span.start and following and fills_a_gap and not has_cues:
            notes.append(f"{span.place}: the point {span.label!r} lasts to the next start")
            span = span._replace(end=following.start)
        if span.end - span.start < _SHORTEST_SECONDS:
            notes.append(f"{span.place}: dropped the zero-length section {span.label!r}")
        elif kept and span[:3] == kept[-1][:3]:
            notes.append(f"{span.place}: dropped a repeated row")
        else:
            kept += _meet(kept.pop(), span, notes, trim) if kept else [span]
    if not kept:
        raise AnnotationError(f"{place}: no section has both a start and a later end")
    boundaries = np.array([*(span.start for span in kept), kept[-1].end], float)
    *_, labels, _, functions, confidences = zip(*kept, strict=True)
    return Segmentation(
        boundaries,
        None if {span.label for span in spans} <= _NO_LABELS else labels,
        functions if any(functions) else None,
        confidences if set(confidences) != {None} else None,
    )


def _are_events(spans: Sequence[Span]) -> bool:
    """Whether they are points, though a few may have been dragged open."""
    points = sum(span.end == span.start for span in spans)
    apart = all(before.end <= after.start for before, after in pairwise(spans))
    return points == len(spans) or (apart and 2 * points > len(spans))


def _has_cues(ordered: Sequence[Span]) -> bool:
    """Whether a point lies inside a region. Then the points mark moments, and start no sections."""
    regions = [span for span in ordered if span.start < span.end]
    starts = [region.start for region in regions]
    for point in (span.start for span in ordered if span.start == span.end):
        before = bisect_left(starts, point)
        if before and point < regions[before - 1].end - _SLIP_SECONDS:
            return True
    return False


def pad(sections: Segmentation, end: float, name: str, notes: list[str]) -> Segmentation:
    """The same sections, made to run from 0 to `end`."""
    first, last = sections.boundaries[[0, -1]]
    before = [0.0] if first > _ROUNDING_SECONDS else []
    after = [end] if end - last > _SLIP_SECONDS else []
    if not after and end - last > _ROUNDING_SECONDS:
        notes.append(f"{name}: moved the end from {last:g} to {end:g} s, as at other levels")
    times = np.array([*before, *sections.boundaries, *after], float)
    times[[0, -1]] = 0, end

    def filled(values: Any, filler: str | None) -> Any:
        return values and (filler,) * len(before) + values + (filler,) * len(after)

    names = filled(sections.labels, UNLABELLED), filled(sections.functions, "")
    return Segmentation(times, *names, filled(sections.confidences, None))


def _events_to_spans(
    events: Sequence[Span], notes: list[str], duration: float | None
) -> list[Span]:
    for before, event in pairwise(events):
        if event.start < before.start:
            raise AnnotationError(
                f"{event.place}: the time {event.start:g} s is earlier than "
                f"the one before, {before.start:g} s"
            )
    notes += [
        f"{event.place}: took {event.label!r} as a point, like the others"
        for event, following in pairwise(events)
        if event.start < event.end < following.start
    ]
    closing = None
    for index in reversed(range(1, len(events))):
        if events[index].label.lower() in ("end", "__end__"):
            closing = index
        elif events[index].start > events[index - 1].start:
            break
    last = events[-1]
    if last.end - last.start > _OVERLAP_SECONDS:
        events = [*events, last._replace(start=last.end)]
    elif closing is not None:
        notes += [f"{e.place}: dropped {e.label!r} after the end" for e in events[closing + 1 :]]
        events = events[: closing + 1]
    elif last.label and duration and duration > last.start + _SLIP_SECONDS:
        notes.append(f"{last.place}: no end row; {last.label!r} lasts to {duration:g} s")
        events = [*events, last._replace(start=duration)]
    elif last.label:
        notes.append(f"{last.place}: no end row; took {last.label!r} as the end")
    return [event._replace(end=following.start) for event, following in pairwise(events)]


def _meet(before: Span, after: Span, notes: list[str], trim: bool) -> list[Span]:
    gap = after.start - before.end
    if gap > _SLIP_SECONDS:
        notes.append(f"{after.place}: filled a gap of {gap:.3g} s with an unlabelled section")
        return [before, Span(before.end, after.start, UNLABELLED, after.place), after]
    same_start = after.start - before.start < _SHORTEST_SECONDS
    if not trim and (same_start or -gap > _OVERLAP_SECONDS or after.end <= before.end):
        raise AnnotationError(
            f"{after.place}: the section from {after.start:g} s overlaps "
            f"the one from {before.start:g} to {before.end:g} s"
        )
    if same_start:
        notes.append(f"{before.place}: dropped {before.label!r}, which starts with the next one")
        return [after._replace(start=before.start)]
    if abs(gap) > _ROUNDING_SECONDS:
        notes.append(f"{before.place}: moved the end by {gap:+.3g} s, to the next start")
    return [before, after]

"""The sections in an analysis that was saved as JSON, and perhaps edited since."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Section, section_around
from ..base.errors import AnnotationError

FORMAT_NAME, FORMAT_VERSION = "msaf-deep analysis", 1
_ROUNDING_SECONDS = 0.05
Level = tuple[Section, ...]


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise AnnotationError(f"{path}: the analysis is damaged (it lacks {error})") from error
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
        raise AnnotationError(f"{path}: the analysis is damaged ({error})") from error


def is_edited(document: Mapping[str, Any]) -> bool:
    """Whether `sections` has stopped being a copy of the main level."""
    return bool(document["sections"] != document["levels"][int(document["main_level"])])


def read_levels(document: Mapping[str, Any], path: Path) -> tuple[tuple[Level, ...], int]:
    """Coarse to fine, and the main one's index. Edited `sections` win, and the others follow."""
    with reporting_damage(path):
        if document["version"] > FORMAT_VERSION:
            raise AnnotationError(f"{path}: format {document['version']} needs a newer msaf-deep")
        levels = tuple(tuple(map(_section, level)) for level in document["levels"])
        if not all(levels) or document["main_level"] not in range(len(levels)):
            raise ValueError("a level is empty or missing")
        main = int(document["main_level"])
        if is_edited(document):
            old = levels[main]
            new = _gapless(tuple(map(_section, document["sections"])), old)
            coarser = (_joined(level, new) for level in levels[:main])
            levels = (*coarser, new, *(_cut(level, old, new) for level in levels[main + 1 :]))
        return levels, main


def _section(fields: dict[str, Any]) -> Section:
    start, end = float(fields["start"]), float(fields["end"])
    if not 0 <= start < end < np.inf:
        raise ValueError(f"a section runs from {start} to {end}")
    kinds = {"function": str, "confidence": float, "sung": float}
    rest = {
        name: kind(fields[name]) for name, kind in kinds.items() if fields.get(name) is not None
    }
    return Section(start, end, str(fields["label"]), **rest)


def _gapless(sections: Level, old: Level) -> Level:
    """Each boundary is written twice, and it is enough to have changed it once."""
    if not sections:
        raise ValueError("it has no sections")
    first, last, times = sections[0].start, sections[-1].end, [0.0]
    if max(first, abs(last - old[-1].end)) > _ROUNDING_SECONDS:
        raise ValueError(f"the sections run from {first:g} to {last:g} s, not 0 to {old[-1].end:g}")
    for before, after in pairwise(sections):
        changed = {before.end, after.start} - {section.start for section in old}
        if len(changed) != 1 and abs(before.end - after.start) > _ROUNDING_SECONDS:
            raise ValueError(f"a section ends at {before.end:g} s, the next is at {after.start:g}")
        times.append(changed.pop() if len(changed) == 1 else after.start)
    spans = list(pairwise([*times, old[-1].end]))
    if any(start >= end for start, end in spans):
        raise ValueError("the sections are out of order")
    return tuple(replace(s, start=a, end=b) for s, (a, b) in zip(sections, spans, strict=True))


def _joined(coarser: Level, main: Level) -> Level:
    """Each section becomes the run of main sections that lie mostly in it."""
    runs = (
        (whole, list(run)) for whole, run in groupby(main, lambda s: section_around(coarser, s))
    )
    return tuple(replace(run[0], end=run[-1].end, label=whole.label) for whole, run in runs)


def _cut(finer: Level, old: Level, main: Level) -> Level:
    """The level's own boundaries stay, and those that it shared become the new ones."""
    own = {section.start for section in finer} - {section.start for section in old}
    pieces = []
    for whole in main:
        cuts = sorted(time for time in own if whole.start < time < whole.end)
        for start, end in pairwise([whole.start, *cuts, whole.end]):
            piece = replace(whole, start=start, end=end)
            was = section_around(finer, piece)
            confidence = (was if start in own else whole).confidence
            pieces.append(replace(piece, label=was.label, confidence=confidence))
    return tuple(pieces)

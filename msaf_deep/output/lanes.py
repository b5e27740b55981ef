"""The rows of sections, and the similarity, as both the plot and the player show them."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..algorithms.structure import Section, section_around
from ..audio.timeline import Array
from .analysis import SongAnalysis
from .colours import Paint, paint_level, shade
from .job import Job

Level = tuple[Section, ...]


class Lane(NamedTuple):
    name: str
    sections: Level
    paints: list[Paint]


def lanes(job: Job) -> list[Lane]:
    """The analysis's levels, and then the reference's.

    A level that nests with the main one is shown in its letters, so that a letter and its
    colour mean the same music in every row.
    """
    levels, main = job.analysis.levels, job.analysis.sections
    rows = []
    for depth, level in enumerate(levels):
        name = f"Level {depth + 1}" if len(levels) > 1 else "Sections"
        if depth > job.analysis.main_level and _nests(level, main):
            rows.append(_as_parts(name, level, main))
        else:
            shown = _as_wholes(level, main) if _nests(main, level) else level
            rows.append(Lane(name, shown, paint_level(shown, main)))
    return rows + [Lane(name, level, paint_level(level)) for name, level in job.reference.items()]


def _nests(finer: Level, coarser: Level) -> bool:
    return {round(s.start, 6) for s in coarser} <= {round(s.start, 6) for s in finer}


def _as_parts(name: str, level: Level, main: Level) -> Lane:
    """B1 and B2, in shades of B. A section that is never divided stays B."""
    parents = [section_around(main, section) for section in level]
    kinds: dict[str, dict[str, int]] = defaultdict(dict)
    for parent, section in zip(parents, level, strict=True):
        kinds[parent.label].setdefault(section.label, len(kinds[parent.label]))
    paint_of, sections, paints = dict(zip(main, paint_level(main), strict=True)), [], []
    for parent, section in zip(parents, level, strict=True):
        part = kinds[parent.label][section.label]
        number = f"{'.' * parent.label[-1:].isdigit()}{part + 1}" * (len(kinds[parent.label]) > 1)
        sections.append(replace(section, label=parent.label + number))
        paints.append(shade(paint_of[parent], part))
    return Lane(name, tuple(sections), paints)


def _as_wholes(level: Level, main: Level) -> Level:
    """Each section takes the letter of its longest part, unless that changes what repeats."""
    runs = groupby(main, lambda section: section_around(level, section))
    renamed = tuple(
        replace(whole, label=max(parts, key=lambda part: part.end - part.start).label)
        for whole, parts in runs
    )
    pairs = {(old.label, new.label) for old, new in zip(level, renamed, strict=False)}
    one_to_one = len(pairs) == len(dict(pairs)) == len({new for _, new in pairs})
    return renamed if one_to_one and len(renamed) == len(level) else level


def similarity_shades(analysis: SongAnalysis) -> Array:
    """From 0 to 1, stretched over the range in which the song's similarities lie."""
    low, high = np.quantile(analysis.similarity, [0.1, 0.995])
    return np.asarray(np.clip((analysis.similarity - low) / max(high - low, 1e-6), 0, 1))

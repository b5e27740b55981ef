"""What the plot and the player both show: rows of sections, the similarity and the waveform."""

import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..algorithms.structure import Section, section_around
from ..audio.timeline import Array
from ..base.errors import AnnotationError
from ..datasets.collection import own_reference
from .analysis import Analysis
from .colours import Paint, paint_level, shade
from .job import Job
from .sources import Source

Level = tuple[Section, ...]


class Lane(NamedTuple):
    name: str
    sections: Level
    paints: list[Paint]


def analysis_lanes(analysis: Analysis) -> list[Lane]:
    """One for each level.

    A level that nests with the main one is shown in its letters, so that a letter and its
    colour mean the same music in every row.
    """
    levels, main = analysis.levels, analysis.sections
    rows = []
    for depth, level in enumerate(levels):
        name = f"Level {depth + 1}" if len(levels) > 1 else "Sections"
        if depth > analysis.main_level and _nests(level, main):
            rows.append(_as_parts(name, level, main))
        else:
            shown = _as_wholes(level, main) if _nests(main, level) else level
            rows.append(Lane(name, shown, paint_level(shown, main)))
    return rows


def shown_reference(job: Job) -> Source | None:
    """The one that the user named, or else the song's own if it can be read."""
    path = job.reference or (job.song and own_reference(job.song))
    try:
        return Source.read(path, job.duration) if path else None
    except AnnotationError as error:
        if job.reference:
            raise
        warnings.warn(f"left out the reference: {error}", stacklevel=2)
        return None


def reference_lanes(source: Source, duration: float) -> dict[int, Lane]:
    """Its levels by their index, the main one first, cut to the song."""
    rows = {}
    for rank in sorted(range(len(source.levels)), key=lambda rank: rank != source.main):
        level = source.levels[rank].segmentation
        sections = tuple(
            replace(s, end=min(s.end, duration), label=s.label if level.labels else "")
            for s in level.sections
            if s.start < duration
        )
        name = "Reference" if rank == source.main else f"Reference, {source.levels[rank].level}"
        if sections:
            rows[rank] = Lane(name, sections, paint_level(sections))
    return rows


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
        label = parent.label
        if len(kinds[label]) > 1:
            label += f".{part + 1}" if label[-1:].isdigit() else str(part + 1)
        sections.append(replace(section, label=label))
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


def similarity_shades(analysis: Analysis) -> Array:
    """From 0 to 1, stretched over the range in which the song's similarities lie."""
    low, high = np.quantile(analysis.similarity, [0.1, 0.995])
    return np.asarray(np.clip((analysis.similarity - low) / max(high - low, 1e-6), 0, 1))


class Waveform:
    """The peak and the RMS level in each of a fixed number of columns."""

    def __init__(self, columns: int, samples: float) -> None:
        columns = max(1, min(columns, int(samples)))
        self._per_column = max(samples, 1) / columns
        self._peaks, self._energy = np.zeros(columns), np.zeros(columns)

    def add(self, start: int, block: Array) -> None:
        first, last = (int(n / self._per_column) for n in (start, start + len(block) - 1))
        columns = np.arange(first, last + 1)
        cuts = np.clip(np.ceil(columns * self._per_column).astype(int) - start, 0, len(block) - 1)
        columns = np.minimum(columns, len(self._peaks) - 1)
        np.maximum.at(self._peaks, columns, np.maximum.reduceat(np.abs(block), cuts))
        np.add.at(self._energy, columns, np.add.reduceat(np.square(block, dtype=float), cuts))

    def levels(self) -> tuple[Array, Array]:
        """Peaks and RMS, as shares of the highest peak."""
        top = self._peaks.max() or 1.0
        return self._peaks / top, np.sqrt(self._energy / self._per_column) / top

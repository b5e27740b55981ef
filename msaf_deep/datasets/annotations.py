"""What is known of a song: each annotator's levels, and its beats."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..audio.timeline import Beats

_LAST_POSITION = 64


@dataclass(frozen=True)
class Annotation:
    """One annotator's segmentation at one level: `upper`, `lower` or `function`.

    A hierarchy with more than two levels goes on with `level3`, `level4` and so on. Levels
    that are coarser than the upper one are `level0`, `level-1` and so on.
    """

    segmentation: Segmentation
    level: str = "upper"
    annotator: str = "1"


@dataclass(frozen=True)
class Reference:
    duration: float
    annotations: tuple[Annotation, ...]
    # A position of 0 means that the beat's place in its bar is unknown.
    beats: Beats | None = None
    # Lower-case names, such as title, split, class and source.
    metadata: Mapping[str, str] = field(default_factory=dict)

    @property
    def annotators(self) -> list[str]:
        return list(dict.fromkeys(annotation.annotator for annotation in self.annotations))

    @property
    def end(self) -> float:
        """Where the last section of any level ends."""
        return max(float(each.segmentation.boundaries[-1]) for each in self.annotations)

    def find(self, level: str = "upper", annotator: str | None = None) -> Segmentation | None:
        """The first segmentation at `level`, by `annotator` if one is named."""
        for annotation in self.annotations:
            if annotation.level == level and annotator in (None, annotation.annotator):
                return annotation.segmentation
        return None

    def structure(self, annotator: str | None = None) -> Structure:
        """An annotator's levels, coarse to fine. The upper one is main, and has the functions."""
        name = self.annotators[0] if annotator is None else annotator
        own = {a.level: a.segmentation for a in self.annotations if a.annotator == name}
        named = own.pop("function", None) if len(own) > 1 else None
        names = sorted(own, key=_depth)
        levels, main = [own[name] for name in names], names.index("upper") if "upper" in own else 0
        if named and named.labels:
            rows = named.section_at(levels[main].intervals.mean(axis=1))
            levels[main] = replace(levels[main], functions=tuple(named.labels[i] for i in rows))
        return Structure(levels, main)


def make_beats(times: Sequence[float], positions: Sequence[object]) -> Beats:
    """Sorted, without repeats, and with 0 for whatever is no position in a bar."""
    unique, first = np.unique(times, return_index=True)
    known = [p if p in range(1, _LAST_POSITION + 1) else 0 for p in positions]
    return Beats(unique, np.array(known, int)[first])


def level_name(depth: int) -> str:
    """0 is the upper level. Finer ones go on with `level3`, coarser ones with `level0`."""
    return {0: "upper", 1: "lower"}.get(depth, f"level{depth + 1}")


def _depth(level: str) -> int:
    number = re.search(r"-?\d{1,9}", level)
    return int(number[0]) - 1 if number else int(level != "upper")


def annotations_of(structure: Structure) -> tuple[Annotation, ...]:
    """The reverse of `Reference.structure`."""
    levels, flat = enumerate(structure.levels, -structure.main_level), structure.flat
    found = [Annotation(level, level_name(depth)) for depth, level in levels]
    if flat.functions:
        found.append(Annotation(replace(flat, labels=flat.functions, functions=None), "function"))
    return tuple(sorted(found, key=lambda annotation: annotation.level != "upper"))

"""What an algorithm gives: sections at one or more levels."""

from bisect import bisect
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..audio.timeline import Array, Embedding

NO_LABEL = "@"  # MSAF's letter for the label -1


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Rising boundaries in seconds, both ends included, and one label per section."""

    boundaries: Array
    labels: tuple[str, ...] | None = None
    # "" for a section without one.
    functions: tuple[str, ...] | None = None
    # For the boundary at each section's start.
    confidences: tuple[float | None, ...] | None = None

    @property
    def intervals(self) -> Array:
        return np.column_stack([self.boundaries[:-1], self.boundaries[1:]])

    @classmethod
    def of(cls, sections: Sequence["Section"]) -> "Segmentation":
        functions = tuple(s.function or "" for s in sections)
        confidences = tuple(s.confidence for s in sections)
        return cls(
            np.array([*(section.start for section in sections), sections[-1].end]),
            tuple(section.label for section in sections),
            functions if any(functions) else None,
            confidences if set(confidences) != {None} else None,
        )

    @property
    def sections(self) -> tuple["Section", ...]:
        """Without labels, each section gets a letter of its own."""
        count, times = len(self.boundaries) - 1, self.boundaries.astype(float).tolist()
        blank = (None,) * count
        functions = [name or None for name in self.functions or blank]
        columns = self.labels or map(letter, range(count)), functions
        return tuple(map(Section, times, times[1:], *columns, self.confidences or blank))

    def section_at(self, times: Array) -> Array:
        """Index of the section at each time; times outside get the nearest section."""
        return np.searchsorted(self.boundaries[1:-1], times, side="right")


def letter(index: int) -> str:
    """A, B, ... Z, AA, AB, ..."""
    rest, last = divmod(index, 26)
    return (letter(rest - 1) if rest else "") + chr(ord("A") + last)


# In the order of the `deep` network's outputs.
FUNCTIONS = ("intro", "verse", "chorus", "bridge", "instrumental", "outro", "silence")


@dataclass(frozen=True)
class Section:
    """A part of a song, as in `Analysis.sections`.

    Attributes
    ----------
    start, end : float
        Seconds.
    label : str
        A letter; sections that repeat each other share it.
    function : str or None
        intro, verse, chorus, bridge, instrumental, outro or silence; None from
        pipelines that name no functions.
    confidence : float or None
        From 0 to 1, for the boundary at `start`; None from pipelines that give none.
    sung : float or None
        The share of the section, from 0 to 1, in which someone sings; None from
        pipelines that do not listen for a voice.
    """

    start: float
    end: float
    label: str
    function: str | None = None
    confidence: float | None = None
    sung: float | None = None


def section_around(level: Sequence[Section], part: Section) -> Section:
    """The section of a gapless `level` that holds the middle of `part`."""
    return level[bisect(level, (part.start + part.end) / 2, 1, key=lambda s: s.start) - 1]


def with_voice(level: Sequence[Section], times: Array, voice: Array) -> tuple[Section, ...]:
    """With `sung`: the share of a section's `times` at which singing is likelier than not."""

    def sung(section: Section) -> float:
        first, stop = np.searchsorted(times, [section.start, section.end])
        first = min(first, len(times) - 1)
        return round(float(np.mean(voice[first : max(stop, first + 1)] >= 0.5)), 3)

    return tuple(replace(s, sung=sung(s)) if len(voice) else s for s in level)


@dataclass(frozen=True, eq=False)
class Structure:
    """The one result of every system. Only `levels` is always there."""

    # Coarse to fine. An algorithm may give levels that were not asked for.
    levels: Sequence[Segmentation]
    # The level that is the flat answer.
    main_level: int = 0
    # The probability of a boundary at each of `curve_times`.
    curve_times: Array = field(default_factory=lambda: np.zeros(0))
    curve: Array = field(default_factory=lambda: np.zeros(0))
    # The rows that the algorithm compared, if they are not the feature's.
    compared: Embedding | None = None
    # The chance of singing at each of `curve_times`, from an algorithm that listens for it.
    voice: Array = field(default_factory=lambda: np.zeros(0))
    # The names of functions, where the weights have their own.
    vocabulary: tuple[str, ...] = ()

    @property
    def flat(self) -> Segmentation:
        return self.levels[self.main_level]

    def asked(self, hierarchical: bool) -> list[Segmentation]:
        return list(self.levels) if hierarchical else [self.flat]


def letters(keys: Iterable[Hashable]) -> tuple[str, ...]:
    """A for the first key, B for the next new one, and so on."""
    order: dict[Hashable, int] = {}
    return tuple(letter(order.setdefault(key, len(order))) for key in keys)

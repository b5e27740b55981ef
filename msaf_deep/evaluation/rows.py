"""The rows of a table of scores, and the songs behind each row."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..algorithms.structure import Section
from ..output.cells import printable
from .confusion import Confusion

SIGNIFICANCE = 0.05
Sections = tuple[Section, ...]


@dataclass(frozen=True)
class Score:
    """One metric over a collection: its mean, and a 95% bootstrap interval."""

    mean: float
    # A published figure has no interval.
    low: float | None = None
    high: float | None = None
    # Of a paired test against the first row, or of a difference; after Holm's correction.
    p_value: float | None = None

    @property
    def is_significant(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE


@dataclass(frozen=True)
class SongResult:
    """One system on one song, against one annotator."""

    song: str = ""
    system: str = ""
    # None for a song that is not scored.
    annotator: str | None = None
    # Every metric that was computed, which is more than the table shows.
    scores: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None
    # How much the song counts in a figure that pools frames or boundaries; in others, 1.
    weights: Mapping[str, float] = field(default_factory=dict)
    # The seconds that ACC and IoU count; none for a system that names no functions.
    confusion: Confusion = field(default_factory=Confusion)
    # The functions that were compared, if the system has its own.
    vocabulary: tuple[str, ...] = ()
    # The flat sections that were compared. A failure has no estimate.
    reference: Sections = ()
    estimate: Sections = ()
    # The same for each of the table's metrics, where an oracle chose them metric by metric.
    compared: Mapping[str, tuple[Sections, Sections]] = field(default_factory=dict)
    # The system's sections with its own names, for a submission. Unscored songs have them too.
    answer: Sections = ()
    # Whether the reference helped: to choose a level or an annotator, or as an input.
    oracle: bool = False
    # Whether the system's weights were trained on this song, or its form prior counted from it.
    is_trained_on: bool = False
    is_in_prior: bool = False


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    system: str
    # A metric that does not apply, such as PWF without labels, is absent.
    scores: Mapping[str, Score]
    songs: tuple[SongResult, ...] = field(default=(), repr=False)
    # Whose network and algorithm it is, and which steps of ours ran. Empty for other tools.
    description: str = ""
    # Such as `genre=Pop`, in a row for only some of the songs.
    group: str = ""
    kind: Literal["system", "published", "difference"] = "system"

    @property
    def scored(self) -> int:
        """The songs in the means, among them failures that score zero."""
        return len({song.song for song in self.songs if song.annotator})

    @property
    def failed(self) -> int:
        return len({song.song for song in self.songs if song.error})

    @property
    def unscored(self) -> int:
        return sum(song.annotator is None for song in self.songs)

    @property
    def trained_on(self) -> int:
        """How many of the scored songs its weights were trained on."""
        return len({song.song for song in self.songs if song.annotator and song.is_trained_on})

    @property
    def oracle(self) -> bool:
        return any(song.oracle for song in self.songs)

    @property
    def is_overall(self) -> bool:
        """Whether it is a system's row for all songs."""
        return self.kind == "system" and not self.group

    @property
    def title(self) -> str:
        """The name that tables and plots show."""
        marks = [self.group] if self.group else []
        if self.kind == "published":
            marks.append("published")
        if self.oracle:
            marks.append("oracle")
        return printable(" ".join([self.system, *(f"({mark})" for mark in marks)]))


@dataclass(frozen=True)
class Caption:
    """What a table says about itself, besides the notes that follow from its rows."""

    protocol: str
    is_pooled: bool = False
    title: str = ""
    remarks: tuple[str, ...] = ()

"""The rows of a table of scores, and the songs behind each row."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..algorithms.structure import Section
from ..output.cells import printable
from .confusion import Confusion

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Score:
    """One metric over a collection: its mean, and a 95% bootstrap interval."""

    mean: float
    low: float
    high: float
    # Of a paired Wilcoxon test against the first row, after Holm's correction.
    p_value: float | None = None

    @property
    def is_significant(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE


@dataclass(frozen=True)
class SongResult:
    """One system on one song, against one annotator."""

    song: str = ""
    system: str = ""
    # None for a song without a usable reference.
    annotator: str | None = None
    # Every metric that was computed, which is more than the table shows.
    scores: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None
    # The seconds that ACC and IoU count; none for a system that names no functions.
    confusion: Confusion = field(default_factory=Confusion)
    # The flat sections that were compared. A failure has no estimate.
    reference: tuple[Section, ...] = ()
    estimate: tuple[Section, ...] = ()
    # Whether the reference helped: to choose a level or an annotator, or as an input.
    oracle: bool = False


@dataclass(frozen=True)
class Row:
    """One system's line of the table."""

    system: str
    # A metric that does not apply, such as PWF without labels, is absent.
    scores: dict[str, Score]
    songs: tuple[SongResult, ...] = field(repr=False)
    # Whose network and algorithm it is, and which steps of ours ran. Empty for other tools.
    description: str = ""

    @property
    def scored(self) -> int:
        """The songs in the means, among them failures that have a reference."""
        return len({song.song for song in self.songs if song.annotator})

    @property
    def failed(self) -> int:
        return len({song.song for song in self.songs if song.error})

    @property
    def unscored(self) -> int:
        return sum(song.annotator is None for song in self.songs)

    @property
    def oracle(self) -> bool:
        return any(song.oracle for song in self.songs)

    @property
    def title(self) -> str:
        """The name that tables and plots show."""
        return printable(f"{self.system} (oracle)" if self.oracle else self.system)

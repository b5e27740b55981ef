"""What a collection run returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..algorithms.structure import Section
from .confusion import Confusion


@dataclass(frozen=True)
class Score:
    """One metric over a collection.

    Attributes
    ----------
    mean, low, high
        The mean and its 95% bootstrap interval.
    p_value
        Of a paired Wilcoxon test against the first row, after Holm's correction.
    """

    mean: float
    low: float
    high: float
    p_value: float | None = None


@dataclass(frozen=True)
class Row:
    """One system's line of the table.

    Attributes
    ----------
    system
        Its name.
    scores
        By metric. One that does not apply, such as PWF without labels, is absent.
    scored, failed, unscored
        Songs in the means (failures with a reference among them), songs with an
        error, and songs without a usable reference.
    oracle
        Whether the reference helped: to choose a level or an annotator, or as input.
    description
        Whose network and algorithm it is, and which steps of ours ran. Empty for other tools.
    """

    system: str
    scores: Mapping[str, Score]
    scored: int
    failed: int
    unscored: int
    oracle: bool
    description: str = ""


@dataclass(frozen=True)
class SongResult:
    """One system on one song, against one annotator.

    Attributes
    ----------
    song, system
        Their names.
    annotator
        None for a song without a usable reference.
    scores
        Every metric that was computed, which is more than the table shows.
    error
        What went wrong, or None.
    confusion
        The seconds that ACC and IoU count; None for a system that names no functions.
    reference, estimate
        The flat sections that were compared.
    """

    song: str
    system: str
    annotator: str | None
    scores: Mapping[str, float]
    error: str | None = None
    confusion: Confusion | None = None
    reference: tuple[Section, ...] = ()
    estimate: tuple[Section, ...] = ()


@dataclass(frozen=True, repr=False)
class ScoreTable:
    """The data of a `CollectionResult`, which documents it."""

    protocol: str
    metrics: tuple[str, ...]
    rows: tuple[Row, ...]
    songs: tuple[SongResult, ...]

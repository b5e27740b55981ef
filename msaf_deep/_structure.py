"""A song's sections at several levels, with the evidence for them."""

from dataclasses import dataclass

from ._timeline import Array

FUNCTIONS = ("intro", "verse", "chorus", "bridge", "instrumental", "outro", "silence")


@dataclass(frozen=True)
class Section:
    """A part of a song.

    Attributes
    ----------
    start, end
        Seconds.
    label
        A letter; sections that repeat each other share it.
    function
        intro, verse, chorus, bridge, instrumental, outro or silence; None from
        pipelines that name no functions.
    confidence
        From 0 to 1, for the boundary at `start`; None from pipelines that give none.
    """

    start: float
    end: float
    label: str
    function: str | None = None
    confidence: float | None = None


@dataclass(frozen=True, eq=False)
class Structure:
    # Coarse to fine; each level holds every boundary of the one before.
    levels: tuple[tuple[Section, ...], ...]
    # The level that is the flat answer.
    main_level: int
    # The probability of a boundary at each of `curve_times`.
    curve_times: Array
    curve: Array
    # At most 512 x 512, evenly covering the song on both axes.
    similarity: Array

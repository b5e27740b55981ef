"""The result of `analyze`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._structure import Section
from .._timeline import Array, Beats
from .formats import checked_format

PathName = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Analysis:
    """The structure of one song. It comes from `analyze` or `Analysis.load`.

    Times are in seconds. ``print(analysis)`` gives a table of the sections.

    Attributes
    ----------
    file
        The audio's path as it was given; None for an array.
    duration
        The length of the audio.
    levels
        The sections at each level, from coarse to fine.
    main_level
        The index of the level that is `sections`.
    beats, beat_positions
        Each beat's time, and its place in its bar (1 is the downbeat).
    curve, curve_times
        The probability of a boundary over time; empty from pipelines that give none.
    similarity
        The song against itself, from -1 to 1, on an even grid of at most 512 x 512.
    pipeline
        The algorithms' names and their MSAF config.
    """

    file: str | None
    duration: float
    levels: tuple[tuple[Section, ...], ...]
    main_level: int
    beats: Array
    beat_positions: Array
    curve: Array
    curve_times: Array
    similarity: Array
    pipeline: Mapping[str, Any]
    # The path or samples, and the samples' rate, for the outputs that show or play the audio.
    _audio: tuple[Path | Array, float | None] | None = field(default=None)

    @property
    def sections(self) -> tuple[Section, ...]:
        """The flat answer: gapless sections from 0 to `duration`."""
        return self.levels[self.main_level]

    @property
    def boundaries(self) -> Array:
        """The edges of `sections`, with 0 and `duration`, as ``msaf.process`` gives them."""
        return boundaries_of(self.sections)

    @property
    def labels(self) -> tuple[str, ...]:
        """The letter of each of `sections`."""
        return tuple(section.label for section in self.sections)

    @property
    def bars(self) -> Array:
        """The time at which each bar starts."""
        return Beats(self.beats, self.beat_positions).downbeats

    @property
    def tempo(self) -> float:
        """Beats per minute; 0 with fewer than two beats."""
        return Beats(self.beats, self.beat_positions).tempo

    def save(
        self,
        path: PathName,
        format: str | None = None,
        *,
        overwrite: bool = False,
        reference: PathName | None = None,
        audio: PathName | Array | None = None,
        sr: float | None = None,
    ) -> Path:
        """Write one file, whole or not at all.

        Parameters
        ----------
        path
            Where to write. The song's audio and the reference are never replaced.
        format
            ``json``, ``jams``, ``lab``, ``audacity`` (.txt), ``csv``, ``png``, ``svg``,
            ``html`` or ``clicks`` (.wav, .flac). By default the suffix decides.
        overwrite
            Whether to replace an existing file, rather than raise `MsafDeepError`.
        reference
            An annotation file to show in a plot or page. By default, a song in an MSAF
            collection gets its own.
        audio, sr
            The song's path or samples, if a loaded analysis cannot find them.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        from .saving import prepare, save

        name = checked_format(format, Path(path))
        source = self._audio if audio is None else (audio, sr)
        return save(prepare(self, name, source, reference), Path(path), overwrite)

    @classmethod
    def load(cls, path: PathName) -> "Analysis":
        """Read what `save` wrote as JSON.

        Parameters
        ----------
        path
            The JSON file. The audio is looked for where it was, and then beside this file.

        Returns
        -------
        Analysis
            Equal to the one that was saved.
        """
        from .stored import read

        return read(Path(path))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Analysis):
            return NotImplemented
        pairs = ((value, vars(other)[name]) for name, value in vars(self).items() if name[0] != "_")
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def __repr__(self) -> str:
        return f"<Analysis of {self.file!r}, {self.duration:.1f} s: {' '.join(self.labels)}>"

    def __str__(self) -> str:
        from .text import table

        return table(self)


def boundaries_of(sections: tuple[Section, ...]) -> Array:
    return np.array([*(section.start for section in sections), sections[-1].end])

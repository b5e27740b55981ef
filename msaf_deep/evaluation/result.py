"""What a collection run returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .._errors import MsafDeepError, SettingsError
from .._files import write_text

_TEXT_SUFFIXES = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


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
    """

    system: str
    scores: Mapping[str, Score]
    scored: int
    failed: int
    unscored: int
    oracle: bool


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
    """

    song: str
    system: str
    annotator: str | None
    scores: Mapping[str, float]
    error: str | None = None


@dataclass(frozen=True)
class CollectionResult:
    """The scores of a collection run.

    Attributes
    ----------
    protocol
        A sentence that states it.
    metrics
        The table's columns.
    rows
        One per system, in the order given.
    songs
        The results that the rows average.
    """

    protocol: str
    metrics: tuple[str, ...]
    rows: tuple[Row, ...]
    songs: tuple[SongResult, ...]

    def __repr__(self) -> str:
        return self.table()

    def table(self, format: str = "text") -> str:
        """The table as ``"text"``, ``"markdown"``, ``"latex"``, ``"csv"`` or ``"songs-csv"``."""
        from .tables import FORMATS

        if format not in FORMATS:
            raise SettingsError(f"no table format is called {format!r}; use {', '.join(FORMATS)}")
        return FORMATS[format](self)

    def save(
        self, path: str | os.PathLike[str], *, per_song: bool = False, overwrite: bool = False
    ) -> None:
        """Write the table or a plot of it.

        Parameters
        ----------
        path
            Ends in .txt, .md, .tex or .csv for the table, or .png, .svg or .pdf for the plot.
        per_song
            Write every song's scores instead, to a .csv file.
        overwrite
            Replace an existing file.
        """
        check_target(path, per_song=per_song, overwrite=overwrite)
        suffix = Path(path).suffix.lower()
        if suffix in _PLOT_SUFFIXES:
            from .plot import save_plot

            save_plot(self, Path(path))
        else:
            write_text(path, self.table("songs-csv" if per_song else _TEXT_SUFFIXES[suffix]))


def check_target(path: str | os.PathLike[str], *, per_song: bool, overwrite: bool) -> None:
    suffixes = [".csv"] if per_song else [*_TEXT_SUFFIXES, *_PLOT_SUFFIXES]
    if Path(path).suffix.lower() not in suffixes:
        raise SettingsError(f"{path}: the name must end in {', '.join(suffixes)}")
    if os.path.lexists(path) and not overwrite:
        raise MsafDeepError(f"{path}: the file exists; ask to overwrite it")

"""What a collection run returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.atomic import PathName, atomic_path, write_text
from ..base.errors import MsafDeepError, SettingsError
from ..base.options import check_name
from .rows import Row, SongResult
from .tables import TABLE_FORMATS, song_table

if TYPE_CHECKING:
    import pandas

_TEXT_SUFFIXES = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, repr=False)
class CollectionResult:
    """The scores of a collection run, from `run_collection`.

    It prints as its table, and shows it in Jupyter.

    Attributes
    ----------
    protocol : str
        A sentence that states it.
    metrics : tuple of str
        The table's columns.
    rows : tuple
        One per system, in the order given, with its ``system`` name, its ``scores`` by metric
        (each a ``mean``, a 95% interval from ``low`` to ``high``, and a ``p_value`` against the
        first row), the counts ``scored``, ``failed`` and ``unscored``, ``oracle``, and a
        ``description`` of whose network and algorithm it is.
    """

    protocol: str
    metrics: tuple[str, ...]
    rows: tuple[Row, ...]

    @property
    def songs(self) -> tuple[SongResult, ...]:
        """What the rows average: each system on each song, against each annotator.

        Each has ``song``, ``system``, ``annotator``, ``scores``, ``error``, and the `Section`
        tuples ``reference`` and ``estimate``.
        """
        return tuple(song for row in self.rows for song in row.songs)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        from .report import table_html

        return table_html(self.rows, self.metrics, self.protocol)

    def table(self, format: str = "text") -> str:
        """The table as ``"text"``, ``"markdown"``, ``"latex"``, ``"csv"`` or ``"songs-csv"``.

        ``"latex"`` fits one column of a paper; ``"latex-wide"`` adds the intervals and counts.
        """
        check_name("table format", format, TABLE_FORMATS)
        return TABLE_FORMATS[format](self.rows, self.metrics, self.protocol)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Every score of every song, as a pandas table.

        It has a row for each song, system and annotator, with those three columns, one for each
        metric (NaN where it is undefined), and ``error``.
        """
        import pandas

        header, *lines = song_table(self.rows)
        return pandas.DataFrame(lines, columns=header)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        per_song: bool = False,
        confusion: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write the table, a plot of it, or a report.

        Parameters
        ----------
        path
            Ends in .txt, .md, .tex or .csv for the table; .png, .svg or .pdf for the plot; or
            .html for one offline page with both, and each song's sections from worst to best.
        per_song
            Write every song's scores instead, to a .csv file.
        confusion
            Plot which functions each system confuses instead, to a .png, .svg or .pdf file.
        overwrite
            Replace an existing file.
        """
        check_table_target(path, per_song=per_song, confusion=confusion, overwrite=overwrite)
        suffix = Path(path).suffix.lower()
        if suffix in _PLOT_SUFFIXES:
            from .plot import confusion_figure, distribution_figure

            draw = confusion_figure if confusion else distribution_figure
            figure = draw(self.rows, self.metrics, self.protocol)
            with atomic_path(path) as scratch:
                figure.savefig(scratch, format=suffix[1:], dpi=150)
        elif suffix == ".html":
            from .report import report_html

            write_text(path, report_html(self.rows, self.metrics, self.protocol))
        else:
            write_text(path, self.table("songs-csv" if per_song else _TEXT_SUFFIXES[suffix]))


def check_table_target(
    path: PathName, *, overwrite: bool, per_song: bool = False, confusion: bool = False
) -> None:
    if per_song and confusion:
        raise SettingsError("per_song and confusion exclude each other")
    suffixes = [*_PLOT_SUFFIXES] if confusion else [*_TEXT_SUFFIXES, *_PLOT_SUFFIXES, ".html"]
    suffixes = [".csv"] if per_song else suffixes
    if Path(path).suffix.lower() not in suffixes:
        raise SettingsError(f"{path}: the name must end in {', '.join(suffixes)}")
    if os.path.lexists(path) and not overwrite:
        raise MsafDeepError(f"{path}: the file exists; ask to overwrite it")

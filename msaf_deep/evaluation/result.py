"""What a collection run returns."""

import math
import os
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..algorithms.structure import Segmentation
from ..base.atomic import PathName, atomic_path, write_text
from ..base.errors import SettingsError
from ..base.options import check_name
from ..datasets.layouts.mirex import SUBMISSION_SUFFIXES, write_submission
from ..output.targets import check_target
from .rows import Caption, Row, Score, SongResult
from .tables import TABLE_FORMATS, song_table

if TYPE_CHECKING:
    import pandas

_TEXT_SUFFIXES = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}
# Each kind of picture, and the field of its metadata that takes the record.
_PLOT_SUFFIXES = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}
_SUFFIXES = {
    "table": (*_TEXT_SUFFIXES, *_PLOT_SUFFIXES, ".html", ".json"),
    "per_song": (".csv",),
    "confusion": tuple(_PLOT_SUFFIXES),
    "submission": SUBMISSION_SUFFIXES,
}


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
        first row), the counts ``scored``, ``failed``, ``unscored`` and ``trained_on``, ``oracle``,
        and a ``description`` of whose network and algorithm it is. With `by`, the same follow
        for each ``group`` of songs.
    differences : tuple
        With `pairs`, a row for each pair of systems, named ``"B minus A"``. Its ``scores`` are
        the differences, with their intervals and p-values.
    record : dict
        The versions, systems, settings, protocol, songs and checksums, for ``msaf-deep repeat``.
    """

    protocol: str
    metrics: tuple[str, ...]
    rows: tuple[Row, ...]
    differences: tuple[Row, ...] = ()
    is_pooled: bool = False
    # For a paper's table: its heading, its own rows as (name, figures by metric), and more notes.
    title: str = ""
    published: tuple[tuple[str, Mapping[str, float]], ...] = ()
    remarks: tuple[str, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # The files that the run read, which `save` never replaces.
    inputs: tuple[Path, ...] = field(default=(), compare=False)

    @property
    def songs(self) -> tuple[SongResult, ...]:
        """What the rows average: each system on each song, against each annotator.

        Each has ``song``, ``system``, ``annotator``, ``scores``, ``error``, and the `Section`
        tuples ``reference`` and ``estimate``.
        """
        return tuple(song for row in self.rows if row.is_overall for song in row.songs)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        from .report import table_html

        return table_html(*_table_parts(self))

    def table(self, format: str = "text") -> str:
        """The table as ``"text"``, ``"markdown"``, ``"latex"``, ``"csv"`` or ``"songs-csv"``.

        ``"latex"`` fits one column of a paper; ``"latex-wide"`` adds the intervals and counts.
        """
        check_name("table format", format, TABLE_FORMATS)
        return TABLE_FORMATS[format](*_table_parts(self))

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
        submission: bool = False,
        record: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write the table, a plot of it, a report, or the run's record.

        Parameters
        ----------
        path
            Ends in .txt, .md, .tex or .csv for the table; .png, .svg or .pdf for the plot;
            .html for one offline page with both, and each song's sections from worst to best;
            or .json for the record that ``msaf-deep repeat`` takes.
        per_song
            Write every song's scores instead, to a .csv file.
        confusion
            Plot which functions each system confuses instead, to a .png, .svg or .pdf file.
        submission
            Write the first row's sections instead, as a MIREX submission: JSON lines to a
            .jsonl file, or one array to a .json file.
        record
            Put the record inside the table or plot. A report always has it.
        overwrite
            Replace an existing file. One that the run read is never replaced.
        """
        from .record import packed, record_text

        kinds = {"per_song": per_song, "confusion": confusion, "submission": submission}
        check_table_target(path, overwrite=overwrite, inputs=self.inputs, **kinds)
        suffix = Path(path).suffix.lower()
        if submission:
            answers = {
                it.song: Segmentation.of(it.answer) for it in self.rows[0].songs if it.answer
            }
            write_submission(Path(path), answers)
        elif suffix in _PLOT_SUFFIXES:
            from .plot import confusion_figure, distribution_figure

            figure = (confusion_figure if confusion else distribution_figure)(*_table_parts(self))
            metadata = {_PLOT_SUFFIXES[suffix]: packed(self.record)} if record else None
            with atomic_path(path) as scratch:
                figure.savefig(scratch, format=suffix[1:], dpi=150, metadata=metadata)
        elif suffix == ".html":
            from .report import report_html

            write_text(path, _with_record(report_html(*_table_parts(self)), suffix, self))
        elif suffix == ".json":
            write_text(path, record_text(self.record))
        else:
            write_text(path, saved_text(self, suffix, record, per_song))


def saved_text(
    result: CollectionResult, suffix: str, record: bool = False, per_song: bool = False
) -> str:
    """What `save` writes to a .txt, .md, .tex or .csv file."""
    text = result.table("songs-csv" if per_song else _TEXT_SUFFIXES[suffix])
    return _with_record(text, suffix, result) if record else text


def _with_record(text: str, suffix: str, result: CollectionResult) -> str:
    """In a comment where the format has them, and in a last column of a CSV."""
    from .record import packed

    letters = packed(result.record)
    if suffix == ".csv":
        header, first, *others = text.splitlines()
        lines = [f"{header},record", f"{first},{letters}", *(f"{line}," for line in others)]
        return "\n".join([*lines, ""])
    lines = textwrap.wrap(letters, 100)
    if suffix == ".tex":
        lines = [f"% {line}" for line in lines]
    elif suffix in (".md", ".html"):
        lines = ["<!--", *lines, "-->"]
    return "\n".join([text, *lines, ""])


def _table_parts(result: CollectionResult) -> tuple[list[Row], tuple[str, ...], Caption]:
    published = [
        Row(name, {m: Score(x) for m, x in figures.items() if not math.isnan(x)}, kind="published")
        for name, figures in result.published
    ]
    caption = Caption(result.protocol, result.is_pooled, result.title, result.remarks)
    return [*published, *result.rows, *result.differences], result.metrics, caption


def check_table_target(
    path: PathName, *, overwrite: bool, inputs: Iterable[Path | None] = (), **kinds: bool
) -> None:
    """`kinds` are those of `CollectionResult.save`, of which one at most may be true."""
    chosen = [kind for kind in kinds if kinds[kind]] or ["table"]
    if len(chosen) > 1:
        raise SettingsError(f"{' and '.join(chosen)} exclude each other")
    if Path(path).suffix.lower() not in (suffixes := _SUFFIXES[chosen[0]]):
        raise SettingsError(f"{path}: the name must end in {', '.join(suffixes)}")
    check_target(Path(path), overwrite, inputs)

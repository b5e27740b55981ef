"""The one reader of tables of times: their data rows, and what a header says of the columns."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..base.errors import AnnotationError, SettingsError
from .rows import SAMPLE_ROWS, SPACES, Row, read_rows
from .text import checked_time, parse_time

# A heading's role is the first here to hold one of its words. `other` columns are never used.
_HEADINGS = {
    "end": "end ends endtime stop offset to finish ende fin tmax",
    "start": "start starts starttime begin onset from debut début inicio tmin",
    "other": "song track file artist id index idx no nr num number count",
    "confidence": "confidence conf probability prob score",
    "duration": "duration length dur",
    "time": "time times timestamp seconds boundary boundaries",
    "position": "position pos beat",
    "function": "function",
    "label": "label labels",
    "section": "section segment part",
    "name": "name value text description title",
}
_SECONDS_PER = dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 0.001)
_SECONDS_PER |= dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
_SECONDS_PER |= dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0)
_OTHER_UNITS = {"sample", "samples", "frame", "frames", "bar", "bars", "beats", "ticks"}
_NEARLY_A_TIME = re.compile(r"[-+]?[\dOo.,:]*\d[\dOo.,:]*\w?|nan|-?inf|#.*", re.IGNORECASE)
# `#N/A` and `#REF!` are a spreadsheet's broken cells. Audacity's frequencies follow a backslash.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|%|```|\\")
_NUMBER = re.compile(r"0*[1-9]\d*")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass
class Table:
    path: Path
    rows: list[Row]
    separator: str
    # The column of each role in `_HEADINGS`, if a header names a start and something more.
    named: Mapping[str, int] = field(default_factory=dict)
    # Seconds per unit, for a column or else under None.
    units: dict[int | None, float] = field(default_factory=dict)

    @property
    def is_aist(self) -> bool:
        return self.path.name.lower().endswith((".chorus.txt", ".beat.txt"))

    def place(self, row: Row) -> str:
        return f"{self.path}, line {row.line}"

    def seconds(self, row: Row, column: int) -> float:
        cell, place = row.cell(column), self.place(row)
        if (value := parse_time(cell)) is None:
            found = repr(cell[:40]) if cell else "nothing"
            raise AnnotationError(f"{place}: expected a time such as 83.5 or 1:23.5, found {found}")
        usual = 0.01 if self.is_aist else 1
        unit = 1 if ":" in cell else self.units.get(column, self.units.get(None, usual))
        if _MAYBE_THOUSANDS.fullmatch(cell) and (unit < 1 or self._has_points(column)):
            readings = f"{cell.replace(',', '.')} or {cell.replace(',', '')}"
            raise AnnotationError(f"{place}: {cell} may mean {readings}; write one of those")
        return checked_time(value if unit == 1 else round(value * unit, 9), place)

    def _has_points(self, column: int) -> bool:
        cells = (row.cell(column) for row in self.rows[:SAMPLE_ROWS])
        return any(re.search(r"\.\d+$", cell) for cell in cells)

    @cached_property
    def filled(self) -> list[int]:
        """The columns that hold more than blanks and dashes."""
        cells = (it for row in self.rows for it in enumerate(row.cells))
        return sorted({column for column, cell in cells if cell.strip("->\u2013\u2014")})

    @cached_property
    def numbers(self) -> dict[int, list[float | None]]:
        """The columns in which at least half of the rows have a number."""
        found = {}
        for column in self.filled:
            values = [parse_time(row.cell(column)) for row in self.rows]
            if 2 * values.count(None) <= len(values):
                found[column] = values
            elif self.separator == SPACES and found:
                break  # further numbers are words of labels
        if self.separator == SPACES and 0 not in found:
            found = found if len({len(row.cells) for row in self.rows}) == 1 else {}
        if not found:
            place = self.place(self.rows[0])
            raise AnnotationError(f"{place}: expected rows that start with a time, and found none")
        return found


def read_table(path: Path, columns: Sequence[str] = ()) -> Table:
    """`columns` stands in for a header."""
    rows, separator = read_rows(path)
    table = Table(path, [row for row in rows if not _COMMENT.match(row.text)], separator)
    if not table.rows:
        raise AnnotationError(f"{path}: it has nothing but comments")
    if columns and not _take_header(table, columns, str(path), given=True):
        raise SettingsError(f"--columns {','.join(columns)}: one of them must be start")
    for index, row in enumerate(() if columns else rows[:SAMPLE_ROWS]):
        cells = row.cells
        if separator == SPACES:  # `# start time (s)  end time (s)` names two columns
            text = re.sub(r"(?i)(start|end)\s+time", r"\1", row.text.lstrip("#"))
            cells = re.sub(r"\s+(?=[(\[])", "", text).split()
        if _is_words(row) and _take_header(table, cells, table.place(row)):
            below = rows[index + 1 : index + 2]
            for column, cell in enumerate(below[0].cells if below and _is_words(below[0]) else ()):
                with suppress(KeyError):
                    table.units[column] = _SECONDS_PER[cell.strip("[()]").lower()]
            table.rows = [other for other in table.rows if other.cells != row.cells] or table.rows
            break
    first = next((i for i, row in enumerate(table.rows) if not _is_title(row, table)), 0)
    table.rows = table.rows[first:]
    return table


def counts_rows(values: Sequence[float | None]) -> bool:
    return len(values) > 1 and any(
        list(values) == list(range(first, first + len(values))) for first in (0, 1)
    )


def _is_words(row: Row) -> bool:
    return all(parse_time(cell) is None for cell in row.cells)


def _is_title(row: Row, table: Table) -> bool:
    """Tells a title, even `01 My Song`, from a first row with a mistyped or missing time."""
    last = table.rows[max(0, len(table.rows) - 2)]
    timed = [column for column, cell in enumerate(last.cells) if parse_time(cell) is not None]
    timed = (timed[:2] if table.separator == SPACES else timed) or [0]
    cells = [row.cell(column) for column in timed]
    cells = [c for c in cells if parse_time(c) is not None or _NEARLY_A_TIME.fullmatch(c)]
    start, end = (parse_time(last.cell(column)) for column in (0, 1))
    has_ends = not table.named and start is not None and end is not None and start <= end
    return not cells or bool(has_ends and cells == row.cells[:1] and _NUMBER.fullmatch(cells[0]))


def _take_header(table: Table, cells: Sequence[str], place: str, given: bool = False) -> bool:
    words = [
        set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()))
        for cell in cells
    ]
    roles = [
        next((role for role, names in _HEADINGS.items() if some & set(names.split())), "")
        for some in words
    ]
    named: dict[str, int] = {}
    for column in sorted(range(len(cells)), key=lambda column: bool(words[column] & _OTHER_UNITS)):
        named.setdefault(roles[column] or "unknown" * bool(words[column]), column)
    start = next((named[role] for role in ("start", "time", "position") if role in named), None)
    if start is None:
        return False
    # A title may hold such words too, but not in the place of every column.
    is_whole = len(named.keys() - {"", "unknown"}) > 1 and (table.separator != SPACES or all(roles))
    is_plain = len(words[start] - _SECONDS_PER.keys() - _OTHER_UNITS - {"in", "time"}) <= 1
    if not (given or is_whole or (is_plain and words[start] & _SECONDS_PER.keys())):
        return False
    if unit := words[start] & _OTHER_UNITS:
        raise AnnotationError(f"{place}: the times are in {min(unit)}; convert them to seconds")
    for column, some in enumerate(words):
        for word in sorted(some & _SECONDS_PER.keys()):
            table.units[column] = _SECONDS_PER[word]
    table.units |= {None: table.units[start]} if start in table.units else {}
    if given or is_whole:
        others = {role: column for role, column in named.items() if role and column != start}
        table.named = {**others, "start": start}
    return True

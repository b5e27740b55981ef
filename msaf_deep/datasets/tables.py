"""The one reader of tables of times: their data rows, and what a header says of the columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from ..base.errors import AnnotationError, SettingsError
from .rows import SAMPLE_ROWS, SPACES, Row, read_rows
from .text import checked_time, parse_time

# A heading's role is the first here to hold one of its words. No label is taken from
# `song` and `other` columns.
_HEADINGS = {
    "end": "end ends endtime stop offset to finish ende fin tmax",
    "start": "start starts starttime begin onset from debut début inicio tmin",
    "song": "song track file filename",
    "other": "artist id index idx no nr num number count",
    "confidence": "confidence conf probability prob score",
    "duration": "duration length dur",
    "time": "time times timestamp sec secs seconds boundary boundaries",
    "position": "position pos",
    "beat": "beat",
    "function": "function",
    "label": "label labels",
    "section": "section segment part",
    "name": "name value text description title",
}
_SECONDS_PER = dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 0.001)
_SECONDS_PER |= dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
_SECONDS_PER |= dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0)
_OTHER_UNITS = {"sample", "samples", "frame", "frames", "beats", "ticks"}
_OTHER_UNITS |= {"bar", "bars", "measure", "measures"}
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
    # The role of every column under such a header; "" where a heading has no words.
    roles: Sequence[str] = ()
    # Seconds per unit, for a column or else under None.
    units: dict[int | None, float] = field(default_factory=dict)

    @cached_property
    def is_aist(self) -> bool:
        return self.path.name.lower().endswith((".chorus.txt", ".beat.txt"))

    def place(self, row: Row) -> str:
        return f"{self.path}, line {row.line}"

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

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
    if columns:
        table.named, table.roles = _named_columns(columns), list(map(_role, columns))
        if not table.named:
            raise SettingsError(f"--columns {','.join(columns)}: one of them must be start")
        table.units = _units(columns, table.named["start"], str(path))
    else:
        _take_header(table, rows[:SAMPLE_ROWS])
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
    typical = table.rows[max(0, len(table.rows) - 2)]  # the last one may be a bare `end`
    timed = [column for column, cell in enumerate(typical.cells) if parse_time(cell) is not None]
    if table.separator == SPACES:
        timed = timed[:2]
    cells = map(row.cell, timed or [0])
    times = [c for c in cells if parse_time(c) is not None or _NEARLY_A_TIME.fullmatch(c)]
    start, end = (parse_time(typical.cell(column)) for column in (0, 1))
    has_ends = not table.named and start is not None and end is not None and start <= end
    is_track_number = has_ends and times == row.cells[:1] and _NUMBER.fullmatch(times[0])
    return not times or bool(is_track_number)


def _take_header(table: Table, rows: list[Row]) -> None:
    """Notes what the first header among `rows` says, and takes it out of the table."""
    for row, below in zip_longest(rows, rows[1:]):
        headings = _headings(row, table.separator)
        named = _named_columns(headings) if _is_words(row) else {}
        if not named:
            continue
        # A title may hold a heading's word too, but not in the place of every column.
        names_columns = len(named.keys() - {"unknown"}) > 1
        if table.separator == SPACES and {"", "unknown"} & set(map(_role, headings)):
            names_columns = False
        if not names_columns and not _names_a_unit(headings[named["start"]]):
            continue
        if names_columns:
            table.named, table.roles = named, list(map(_role, headings))
        table.units = _units(headings, named["start"], table.place(row))
        if below and _is_words(below):  # a row of units, such as `ms,ms,-`
            units = {column: cell.strip("[()]").lower() for column, cell in enumerate(below.cells)}
            table.units |= {
                c: _SECONDS_PER[unit] for c, unit in units.items() if unit in _SECONDS_PER
            }
        table.rows = [other for other in table.rows if other.cells != row.cells] or table.rows
        return


def _headings(row: Row, separator: str) -> list[str]:
    if separator != SPACES:
        return row.cells
    # `# start time (s)  end time (s)` names two columns.
    text = re.sub(r"(?i)(start|end)\s+time", r"\1", row.text.lstrip("#"))
    return re.sub(r"\s+(?=[(\[])", "", text).split()


def _words(heading: str) -> set[str]:
    """`startTime_ms` has the words start, time and ms."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def _role(heading: str) -> str:
    words = _words(heading)
    if words - _SECONDS_PER.keys() == {"t"}:  # but not the t of a title's `Can't`
        return "time"
    roles = [role for role, names in _HEADINGS.items() if words & set(names.split())]
    return roles[0] if roles else "unknown" if words else ""


def _named_columns(headings: Sequence[str]) -> dict[str, int]:
    """The first column of each role, and none at all unless one of them can be the start."""
    named: dict[str, int] = {}
    # Of `start (bars)` and `start (s)`, the second is the one to read.
    for column in sorted(
        range(len(headings)), key=lambda c: bool(_words(headings[c]) & _OTHER_UNITS)
    ):
        if role := _role(headings[column]):
            named.setdefault(role, column)
    for role in ("start", "time", "position", "beat"):
        if role in named:
            return {"start": named.pop(role), **named}
    # A table that is timed in `bar` or `sample` alone has a header too, and is refused for it.
    counted = [c for c, heading in enumerate(headings) if heading.lower() in _OTHER_UNITS]
    return {**named, "start": counted[0]} if counted else {}


def _names_a_unit(heading: str) -> bool:
    """As `time (ms)` does, and a title such as `Ten Seconds to Go` does not."""
    words = _words(heading)
    others = words - _SECONDS_PER.keys() - _OTHER_UNITS - {"in", "time"}
    return bool(words & _SECONDS_PER.keys()) and len(others) <= 1


def _units(headings: Sequence[str], start: int, place: str) -> dict[int | None, float]:
    if other := _words(headings[start]) & _OTHER_UNITS:
        raise AnnotationError(f"{place}: the times are in {min(other)}; convert them to seconds")
    units: dict[int | None, float] = {}
    for column, heading in enumerate(headings):
        if stated := _words(heading) & _SECONDS_PER.keys():
            units[column] = _SECONDS_PER[max(stated)]
    return {None: units[start], **units} if start in units else units

"""Which rows of a table are data, and which columns hold its times and labels."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ..errors import AnnotationError
from .rows import SPACES, Row
from .text import parse_time

# A heading's role is that of the first of these to hold one of its words.
_HEADINGS = {
    "end": {"end", "ends", "endtime", "stop", "offset", "to", "finish", "ende", "fin"},
    "length": {"duration", "length", "dur"},
    "start": {"start", "starts", "starttime", "begin", "onset", "from", "debut", "début", "inicio"},
    "time": {"time", "times", "timestamp", "seconds", "position", "boundary", "boundaries"},
    "label": {"label", "labels"},
    "name": {"name", "section", "segment", "part", "function", "value", "text", "description"},
}
_MILLISECONDS = {"ms", "msec", "millis", "milliseconds"}
_OTHER_UNITS = {"sample", "samples", "frame", "frames", "bar", "bars", "beats", "ticks"}
_NEARLY_A_TIME = re.compile(r"[-+]?[\dOo.,:]*\d[\dOo.,:]*\w?|nan|-?inf", re.IGNORECASE)
# `#N/A` and `#REF!` are a spreadsheet's broken cells, not comments.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|%|```")
_SAMPLE_ROWS = 60


@dataclass(frozen=True)
class Columns:
    start: int
    end: int | None = None
    label: int | None = None
    # The `end` column holds lengths.
    lengths: bool = False
    units_per_second: float = 1.0
    # Joins the cells from `label` on, where an unquoted label may have been split.
    label_glue: str | None = None

    def label_of(self, row: Row) -> str:
        if self.label_glue is None:
            return row.cell(self.label)
        return self.label_glue.join(filter(None, row.cells[self.label :]))


def find_columns(path: Path, rows: list[Row], separator: str) -> tuple[Columns, list[Row]]:
    """The columns, from a header if there is one and else from the values, and the data rows."""
    # Audacity gives a label's frequency range on a line that starts with a backslash.
    rows = [row for row in rows if not row.text.startswith("\\")]
    for index, header in enumerate(rows[:_SAMPLE_ROWS]):
        if any(parse_time(cell) is not None for cell in header.cells):
            continue
        below = [row for row in _uncommented(rows[index + 1 :]) if row.cells != header.cells]
        columns = _from_header(path, header, separator)
        if columns and any(parse_time(row.cell(columns.start)) is not None for row in below):
            units = None if any(map(str.isdigit, below[0].text)) else below.pop(0)
            if units and units.cell(columns.start).strip("[()]").lower() in _MILLISECONDS:
                columns = replace(columns, units_per_second=1000)
            above = [row for row in _uncommented(rows[:index]) if _is_whole(row, columns)]
            return columns, above + below
    rows = _uncommented(rows)
    columns = _from_values(path, rows, separator)
    first = next((index for index, row in enumerate(rows) if _is_whole(row, columns)), 0)
    while first and _is_damaged_data(rows[first - 1], columns):
        first -= 1
    return columns, rows[first:]


def _uncommented(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _COMMENT.match(row.text)]


def _is_whole(row: Row, columns: Columns) -> bool:
    needed = (column for column in (columns.start, columns.end) if column is not None)
    return all(parse_time(row.cell(column)) is not None for column in needed)


def _is_damaged_data(row: Row, columns: Columns) -> bool:
    """Tells a first row with a mistyped or missing time from a title."""
    start, end = row.cell(columns.start), row.cell(columns.end)
    if parse_time(start) is None:
        return bool(_NEARLY_A_TIME.fullmatch(start)) or parse_time(end) is not None
    return not start.isdigit() or not start.strip("0") or bool(_NEARLY_A_TIME.fullmatch(end))


def _from_header(path: Path, header: Row, separator: str) -> Columns | None:
    cells = header.cells
    if separator == SPACES:
        # `# start time (s)  end time (s)` has more words than the rows have columns.
        text = re.sub(r"(?i)(start|end)\s+time", r"\1", header.text.lstrip("#"))
        cells = re.sub(r"\s+(?=[(\[])", "", text).split()
    found: dict[str, tuple[int, set[str]]] = {}
    for column, cell in enumerate(cells):
        words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()))
        role = next((role for role, names in _HEADINGS.items() if names & words), None)
        if role and (role not in found or found[role][1] & _OTHER_UNITS):
            found[role] = column, words
    start = found.get("start") or found.get("time")
    end = found.get("end") or found.get("length")
    label = found.get("label") or found.get("name")
    # A title may hold such words too, but not in the place of every column.
    if not start or (len(found) < 2 if separator != SPACES else len(found) < len(cells)):
        return None
    if unit := start[1] & _OTHER_UNITS:
        raise AnnotationError(
            f"{path}, line {header.line}: the times are in {min(unit)}; convert them to seconds"
        )
    taken = {column for column, _ in found.values()}
    spare = [column for column, cell in enumerate(cells) if cell and column not in taken]
    label_column = label[0] if label else next((c for c in spare if c > start[0]), None)
    is_last = label_column == len(cells) - 1
    return Columns(
        start[0],
        end[0] if end else None,
        label_column,
        lengths="end" not in found and "length" in found,
        units_per_second=1000 if start[1] & _MILLISECONDS else 1,
        label_glue=_glue(separator) if is_last else None,
    )


def _from_values(path: Path, rows: list[Row], separator: str) -> Columns:
    timed = [(row, [parse_time(cell) for cell in row.cells]) for row in rows[:_SAMPLE_ROWS]]
    timed = [(row, times) for row, times in timed if any(time is not None for time in times)]
    width = max((len(times) for _, times in timed), default=0)
    values = [[t[c] for _, t in timed if c < len(t) and t[c] is not None] for c in range(width)]
    numeric = [column for column in range(width) if 2 * len(values[column]) >= len(timed)]
    if not numeric or (separator == SPACES and numeric[0]):
        place = f"{path}, line {rows[0].line}" if rows else path
        raise AnnotationError(f"{place}: expected rows that start with a time, and found none")
    for row, _ in timed:
        if separator == "," and len(row.cells) > 3 and all(map(str.isdigit, row.cells[:4])):
            raise AnnotationError(
                f"{path}, line {row.line}: commas may be decimal points or separators here; "
                "separate the columns with semicolons or tabs"
            )
    start = numeric[0]
    filled = [c for c in range(width) if c != start and any(row.cell(c) for row, _ in timed)]
    end = next((c for c in filled if c > start), None)
    pairs = [(parse_time(row.cell(start)), parse_time(row.cell(end))) for row, _ in timed]
    spans = [(a, b) for a, b in pairs if a is not None and b is not None]
    if end not in numeric or (filled == [end] and _are_label_numbers(spans)):
        end = None
    rest = [column for column in filled if column != end]
    label = next((c for c in rest if c > start), rest[-1] if rest else None)
    glue = _glue(separator) if label is not None and label > start else None
    lengths = len(spans) > 2 and all(abs(a + b - c) < 0.01 for (a, b), (c, _) in pairwise(spans))
    return Columns(start, end, label, end is not None and lengths, label_glue=glue)


def _are_label_numbers(pairs: list[tuple[float, float]]) -> bool:
    """Whether a second and last column numbers the labels, rather than ending the sections."""
    later = sum(second >= first for first, second in pairs)
    meet = any(end == start for (_, end), (start, _) in pairwise(pairs))
    return not meet and all(second.is_integer() for _, second in pairs) and 2 * later <= len(pairs)


def _glue(separator: str) -> str | None:
    return {SPACES: " ", ",": ", "}.get(separator)

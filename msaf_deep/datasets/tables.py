"""Sections from plain text: .lab, Audacity, CSV and the datasets' own tables."""

import re
from dataclasses import replace
from pathlib import Path

from ..algorithms.structure import Segmentation
from ..errors import AnnotationError
from .columns import Columns, find_columns
from .rows import Row, read_rows
from .spans import Span, join_spans
from .text import checked_time, parse_time

_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def read_sections(path: Path, notes: list[str], duration: float | None = None) -> Segmentation:
    """`duration` ends the last section of a file that gives starts only, with no end row."""
    rows, separator = read_rows(path)
    columns, data = find_columns(path, rows, separator)
    is_aist = path.name.lower().endswith(".chorus.txt")
    if is_aist:
        columns = replace(columns, units_per_second=100)
    _check_commas(path, data, columns)
    spans = []
    for row in data:
        place = f"{path}, line {row.line}"
        start = end = _time(row.cell(columns.start), columns, place)
        # A closing row may have no end of its own.
        if columns.end is not None and not (row is data[-1] and _closes(row, columns)):
            end = _time(row.cell(columns.end), columns, place)
            end = checked_time(round(start + end, 9), place) if columns.lengths else end
        label = columns.label_of(row)
        # AIST puts a key change, as in `"chorus A" (+2)`, after the label.
        label = re.sub(r"\s*\([-+]?\d+\)$", "", label) if is_aist else label
        spans.append(Span(start, end, label, place))
    return join_spans(spans, notes, duration=duration, trim=is_aist)


def _closes(row: Row, columns: Columns) -> bool:
    return " ".join(filter(None, row.cells[columns.start + 1 :])).lower() == "end"


def _time(cell: str, columns: Columns, place: str) -> float:
    value = parse_time(cell)
    if value is None:
        found = repr(cell[:40]) if cell else "nothing"
        raise AnnotationError(f"{place}: expected a time such as 83.5 or 1:23.5, found {found}")
    return checked_time(value / columns.units_per_second, place)


def _check_commas(path: Path, rows: list[Row], columns: Columns) -> None:
    cells = [(row, row.cell(column)) for row in rows for column in (columns.start, columns.end)]
    has_points = any("." in cell and "," not in cell.partition(".")[2] for _, cell in cells)
    if columns.units_per_second == 1 and not has_points:
        return
    for row, cell in cells:
        if _MAYBE_THOUSANDS.fullmatch(cell):
            raise AnnotationError(
                f"{path}, line {row.line}: {cell} may mean {cell.replace(',', '.')} "
                f"or {cell.replace(',', '')}; write one of those"
            )

"""Which column of a table of sections holds what: by its header, or by its values."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ..base.errors import AnnotationError
from .rows import SPACES
from .tables import Table, counts_rows
from .text import parse_time

# The usual ones first. Row numbers or a song's name may come before, and anything after.
_LAYOUTS = (
    "start end duration label",  # ELAN
    "start end label",
    "label start end",
    "start duration label",
    "start value duration label",  # Sonic Visualiser
    "start label end",
    "start label",
    "label start",
)
_READ_ROLES = ("start", "end", "duration", "label", "function", "confidence")
HINT = "name the columns in a header row, or with import's --columns, such as start,end,label"
Layout = Mapping[str, int]


def named_layout(table: Table) -> Layout:
    """The header's columns, and the one that holds the labels."""
    if table.roles[table.named["start"]] == "beat":
        raise AnnotationError(f"{table.path}: the times are in beats; convert them to seconds")
    layout = {role: table.named[role] for role in _READ_ROLES if role in table.named}
    label = _label_column(table)
    return layout if label is None else {**layout, "label": label}


def _label_column(table: Table) -> int | None:
    """Names come before numbers, and a known heading before another. Row numbers are no labels."""

    def columns(*roles: str) -> list[int]:
        return [c for role in roles for c in table.filled if table.roles[c : c + 1] == [role]]

    def names(columns: list[int]) -> list[int]:
        words = [c for c in columns if parse_time(table.rows[0].cell(c)) is None]
        return [c for c in words if not _is_numbering(table.cells(c))]

    if (label := table.named.get("label")) is not None:
        is_count = counts_rows(list(map(parse_time, table.cells(label))))
        return next(iter(names(columns("section", "name"))), label) if is_count else label
    known, unknown = columns("section", "function", "name"), columns("unknown")
    repeating = [c for c in known if not _is_numbering(table.cells(c))]
    # A column that says `Cue` throughout does not compete with one of names.
    varied = [c for c in names(unknown) if len(set(table.cells(c))) > 1]
    if len(varied) > 1 and not repeating:
        raise AnnotationError(f"{table.path}: several columns may be the labels; {HINT}")
    rest = [c for c in known + unknown if not counts_rows(list(map(parse_time, table.cells(c))))]
    return next(iter(names(known) + repeating + varied + rest), None)


def _is_numbering(cells: list[str]) -> bool:
    """Whether they only tell the rows apart, as `1 2 4`, `I II III` and `Part 1`, `Part 2` do."""
    cells = [cell for cell in cells if cell and cell.lower() != "end"]
    forms = {re.sub(r"\d+|\b[IVX]+\b", "0", cell) for cell in cells}
    return len(forms) == 1 and "0" in forms.pop() and len(set(cells)) == len(cells)


def are_regions_with_gaps(table: Table, layout: Layout) -> bool:
    """Sonic Visualiser's regions may leave gaps, if they cover most of the song.

    Their value must not be what ends a region in any other layout.
    """
    if "value" not in layout:
        return False
    starts, values, lengths = (
        np.array(table.numbers[layout[role]], float) for role in ("start", "value", "duration")
    )
    meets = np.isclose(values[:-1], starts[1:]) | np.isclose(values[:-1], np.diff(starts))
    may_be_ends = meets.any() or (values > starts).all()
    return not may_be_ends and 2 * lengths.sum() > starts[-1] + lengths[-1] - starts[0]


def possible_layouts(table: Table) -> Iterator[Layout]:
    """The layouts that have their times in columns of numbers, and a label that can be one."""
    numbers = table.numbers
    # Audacity's points and ELAN's two spellings of a time repeat a column.
    repeats = {
        c for c in numbers for before in numbers if before < c and numbers[c] == numbers[before]
    }
    columns = [column for column in table.filled if column not in repeats]
    for first, column in enumerate(columns):
        for names in map(str.split, _LAYOUTS):
            layout = dict(zip(names, columns[first:], strict=False))
            times = [layout.get(name) for name in names if name != "label"]
            if all(each in numbers for each in times) and _fits_label(table, layout, columns[-1]):
                yield layout
        if column in numbers and not counts_rows(numbers[column]):
            break


def _fits_label(table: Table, layout: Layout, last: int) -> bool:
    label, start, numbers = layout.get("label"), layout["start"], table.numbers
    if {"end", "duration"} <= layout.keys():
        starts, ends, lengths = (
            np.array(numbers[layout[k]], float) for k in ("start", "end", "duration")
        )
        return np.allclose(ends - starts, lengths, 0, 0.002)
    if label is None or label not in numbers:
        return label is None or label > start or last in layout.values()
    if len(layout) > 2:  # whole numbers are a label if no words follow, or if they begin them
        words = any(column > label and column not in numbers for column in table.filled)
        whole = not any(value and value % 1 for value in numbers[label])
        is_plain = "end" in layout and (start, label) == (0, last) and len(table.rows) > 1
        is_last = label == max(layout.values()) and (not words or table.separator == SPACES)
        return is_plain or (whole and is_last)
    # Beside starts alone they might be ends or durations, unless they are small and never meet.
    meeting = sum(a == b for a, b in zip(numbers[label], numbers[start][1:], strict=False))
    small = {None, *range(-1, max(10, len(table.rows)))}
    return (
        start < label == last and set(numbers[label]) <= small and 2 * meeting < len(table.rows) - 1
    )

"""Sections from a table: .lab, Audacity, CSV and the datasets' own.

A header decides. Without one, `start end label` is taken if it needs no repair, and any other
layout only if it is the only one whose times are consistent.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..errors import AnnotationError
from .rows import SPACES, Row
from .spans import Span, join_spans
from .tables import Table, counts_rows, read_table
from .text import checked_time, parse_time

_HINT = "name the columns in a header row, or with import's --columns, such as start,end,label"
_MOST_TIME_COLUMNS = 6
# How our Audacity labels hold a label and a function.
_CAPTION = re.compile(rf"([A-Z]{{1,2}}['\d]*) ({'|'.join(FUNCTIONS)})|(.+) \| (.+)")


class Layout(NamedTuple):
    start: int
    end: int | None = None
    duration: int | None = None


def read_sections(
    path: Path, notes: list[str], duration: float | None = None, columns: Sequence[str] = ()
) -> Segmentation:
    """`duration` ends the last section of a file that gives starts only, with no end row."""
    table = read_table(path, columns)
    if named := table.named:
        end = named.get("end")
        layout = Layout(named["start"], end, named.get("duration") if end is None else None)
        roles = ("label", "section", "function", "name", *("unknown",) * (not columns))
        label = next((named[role] for role in roles if role in named), None)
    else:
        layouts = _consistent_layouts(table)
        layout, label = layouts[0], _label_column(table, layouts)
    return _sections(table, layout, label, notes, duration)


def split_captions(sections: Segmentation) -> Segmentation:
    """`A verse` and `Riff | verse` are a label and a function."""
    matches = [_CAPTION.fullmatch(label) for label in sections.labels or ()]
    if not sections.labels or sections.functions or not any(matches):
        return sections
    pairs = [
        (match[1] or match[3], match[2] or match[4]) if match else (label, "")
        for label, match in zip(sections.labels, matches, strict=True)
    ]
    labels, functions = zip(*pairs, strict=True)
    return replace(sections, labels=labels, functions=functions)


def _sections(
    table: Table, layout: Layout, label: int | None, notes: list[str], duration: float | None = None
) -> Segmentation:
    is_aist = table.path.name.lower().endswith(".chorus.txt")
    function = table.named.get("function") if table.named.get("function") != label else None
    spans, glue = [], _glue(table, label)
    for row in table.rows:
        start = end = table.seconds(row, layout.start)
        text = glue.join(filter(None, row.cells[label:])) if glue else row.cell(label)
        column = layout.duration if layout.end is None else layout.end
        # A closing row may have no end of its own, nor need a marker under a header.
        if row is table.rows[-1] and _closes(row, layout) and len(table.rows) > 1:
            text = "end" if label is not None else ""
        elif column is not None and (row.cell(column) or not table.named):
            end = table.seconds(row, column)
            if layout.end is None:
                end = checked_time(round(start + end, 9), table.place(row))
        if is_aist:  # a key change follows the label, as in `"chorus A" (+2)`
            text = re.sub(r"\s*\([-+]?\d+\)$", "", text).strip('"')
        # Spreadsheets, and our own CSV, put ' before what looks like a formula.
        names = [re.sub(r"^'(?=\s*[-=+@])", "", name) for name in (text, row.cell(function))]
        confidence = parse_time(row.cell(table.named.get("confidence")))
        spans.append(Span(start, end, names[0], table.place(row), names[1], confidence))
    return join_spans(spans, notes, duration=duration, trim=is_aist)


def _closes(row: Row, layout: Layout) -> bool:
    return " ".join(filter(None, row.cells[layout.start + 1 :])).lower() == "end"


def _glue(table: Table, label: int | None) -> str:
    """What joins the cells from `label` on, if they are one unquoted label and no other column."""
    if label is None or label < max([len(table.headings) - 1, *table.named.values()]):
        return ""
    rows, after = table.rows, [row.cell(label + 1) for row in table.rows]
    numbers = all(parse_time(cell) is not None for cell in after if cell)
    if table.separator == SPACES:
        return " " * any(parse_time(cell) is not None for cell in rows[0].cells[:label])
    # In `0,10,solo, quiet` only the label's own comma has a space after it.
    spaced = all(", " in row.text and ", " not in row.text[: len(row.cells[0]) + 2] for row in rows)
    ragged = any(len(row.cells) <= label + 1 for row in rows[:-1])
    return ", " * (table.separator == "," and (ragged or (spaced and not numbers)))


def _consistent_layouts(table: Table) -> list[Layout]:
    """The layouts that fit best, all of which give the same times."""
    for row in table.rows:
        if table.separator == "," and len(row.cells) > 3 and all(map(str.isdigit, row.cells[:4])):
            raise AnnotationError(
                f"{table.place(row)}: commas may be decimal points or separators here; "
                f"separate the columns with semicolons or tabs, or {_HINT}"
            )
    fits: dict[int, dict[Layout, tuple[float, ...]]] = {}
    errors = []
    # One row of three numbers and a label is too little to go by.
    is_telling = len(table.rows) > 1 or not {0, 1, 2} <= table.numbers().keys()
    is_telling |= not table.rows[0].cell(3)
    for rank, layout in enumerate(_candidates(table)):
        is_usual = not rank and is_telling
        notes: list[str] = []
        try:
            times = tuple(_sections(table, layout, None, notes).boundaries.round(2))
        except AnnotationError as error:
            errors.append(error)
            continue
        # The usual layout may need any repair; the others no more than the closing of a slip.
        has_ends = layout != Layout(layout.start)
        if is_usual or not has_ends or len(times) == len(table.rows) + 1:
            fits.setdefault(bool(notes) + (not is_usual), {})[layout] = times
    best = fits[min(fits)] if fits else {}
    # Any two rows that start at 0 could be read as durations.
    if not any(layout.duration is None or len(table.rows) > 2 for layout in best):
        raise AnnotationError(f"{errors[0]}; if the columns are others, {_HINT}")
    if len(set(best.values())) > 1:
        place = table.place(table.rows[0])
        raise AnnotationError(f"{place}: the columns can be read in several ways; {_HINT}")
    times = next(iter(best.values()))
    return [layout for fit in (best, *fits.values()) for layout in fit if fit[layout] == times]


def _candidates(table: Table) -> Iterator[Layout]:
    """The usual layout first."""
    numbers = table.numbers()
    unlike = [c for c in numbers if all(numbers[c] != numbers[b] for b in numbers if b < c)]
    for start, other in combinations(unlike[:_MOST_TIME_COLUMNS], 2):
        yield from (Layout(start, end=other), Layout(start, duration=other))
    for start in unlike:
        if all(_is_no_time(table, numbers[c], c, start) for c in unlike if c != start):
            yield Layout(start)


def _is_no_time(table: Table, values: list[float | None], column: int, start: int) -> bool:
    """Whether the numbers count the rows, follow the label, or are the labels themselves."""
    if column < start:
        return counts_rows(values)
    between = (row.cell(c) for row in table.rows[:1] for c in range(start + 1, column))
    if any(cell and parse_time(cell) is None for cell in between):
        return True
    starts = [parse_time(row.cell(start)) for row in table.rows]
    is_last = not any(cell for row in table.rows for cell in row.cells[column + 1 :])
    is_small = all(value is None or value in range(-1, max(10, len(values))) for value in values)
    meeting = sum(a == b for a, b in zip(values, starts[1:], strict=False))
    return is_last and is_small and 2 * meeting < len(values) - 1


def _label_column(table: Table, layouts: list[Layout]) -> int | None:
    """Words after the times; else words before them; else whole numbers."""
    numbers, used = table.numbers(), {c for layout in layouts for c in layout if c is not None}
    used |= {c for c in numbers if c > min(used) and any(numbers[c] == numbers[u] for u in used)}
    if table.separator == SPACES and 0 in numbers:
        return max(used) + 1
    ranks = []
    for column in set(range(max(len(row.cells) for row in table.rows))) - used:
        cells = {row.cell(column) for row in table.rows} - {"", "-", "\u2013", "\u2014", "-->"}
        is_before, is_number = column < layouts[0].start, column in numbers
        if is_number and any(value and value % 1 for value in numbers[column]):
            continue  # confidences
        if cells and not (
            is_number and is_before and (counts_rows(numbers[column]) or len(cells) < 2)
        ):
            rank = 2 + is_before if is_number else is_before * (1 if len(cells) > 1 else 4)
            ranks.append((rank, -column if is_before else column))
    return abs(min(ranks)[1]) if ranks else None

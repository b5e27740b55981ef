"""Sections from a table: .lab, Audacity, CSV and the datasets' own.

A header decides. Without one, the usual layout is taken if it needs no repair, and another of
`_LAYOUTS` only if no other has consistent times.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..base.errors import AnnotationError
from .rows import SPACES
from .spans import Span, join_spans
from .tables import Table, counts_rows, read_table
from .text import checked_time, parse_time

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
_HINT = "name the columns in a header row, or with import's --columns, such as start,end,label"
# How our Audacity labels hold a label and a function.
_CAPTION = re.compile(rf"([A-Z]{{1,2}}['\d]*) ({'|'.join(FUNCTIONS)})|(.+) \| (.+)")
Layout = Mapping[str, int]


def read_sections(
    path: Path, notes: list[str], duration: float | None = None, columns: Sequence[str] = ()
) -> Segmentation:
    """`duration` ends the last section of a file that gives starts only, with no end row."""
    table = read_table(path, columns)
    return _sections(table, table.named or _only_layout(table), notes, duration)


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
    table: Table, layout: Layout, notes: list[str], duration: float | None = None
) -> Segmentation:
    roles = ("label", "section", "function", "name", "unknown")
    label = next((layout[role] for role in roles if role in layout), None)
    function = layout.get("function") if layout.get("function") != label else None
    glue = _glue(table, label) if label and label == max(layout.values()) else ""
    spans: list[Span] = []
    for row in table.rows:
        start = end = table.seconds(row, layout["start"])
        text = glue.join(filter(None, row.cells[label:])) if glue else row.cell(label)
        column = layout.get("end", layout.get("duration"))
        # A closing row needs no end of its own, and under a header neither does a marker.
        if row is table.rows[-1] and "".join(row.cells[layout["start"] + 1 :]).lower() == "end":
            text = "end" if any(span.label for span in spans) else ""
        elif column is not None and (row.cell(column) or not table.named):
            end = table.seconds(row, column)
            end = end if "end" in layout else checked_time(round(start + end, 9), table.place(row))
        if table.is_aist:  # a key change follows the label, as in `"chorus A" (+2)`
            text = re.sub(r"\s*\([-+]?\d+\)$", "", text).strip('"')
        # Spreadsheets, and our own CSV, put ' before what looks like a formula.
        names = [re.sub(r"^'(?=\s*[-=+@])", "", name) for name in (text, row.cell(function))]
        confidence = parse_time(row.cell(layout.get("confidence")))
        spans.append(Span(start, end, names[0], table.place(row), names[1], confidence))
    return join_spans(spans, notes, duration=duration, trim=table.is_aist)


def _glue(table: Table, label: int) -> str:
    """What joins the cells from `label` on, if they are one unquoted label and no other column."""
    rows = table.rows
    if table.separator != ",":
        return " " if table.separator == SPACES else ""
    # In `0,10,solo, quiet` only the label's own comma has a space after it.
    spaced = all(", " in row.text and ", " not in row.text[: len(row.cells[0]) + 2] for row in rows)
    is_last_column = any(len(row.cells) <= label + 1 for row in rows[:-1])
    return ", " if spaced or is_last_column else ""


def _only_layout(table: Table) -> Layout:
    rows, errors = table.rows, []
    for row in rows:
        if table.separator == "," and len(row.cells) > 3 and all(map(str.isdigit, row.cells[:4])):
            problem = "commas may be decimal points or separators here; use tabs"
            raise AnnotationError(f"{table.place(row)}: {problem}, or {_HINT}")
    fits: dict[int, dict[tuple[float, ...], Layout]] = {}
    for index, layout in enumerate(_candidates(table)):
        notes: list[str] = []
        try:
            times = tuple(_sections(table, layout, notes).boundaries.round(2))
        except AnnotationError as error:
            errors.append(f"{error}; if the columns are others, {_HINT}")
            continue
        # The usual layout may need any repair; the others no more than the closing of a slip.
        is_usual = not index and "end" in layout
        is_whole = len(times) == len(rows) + 1 and not any("dropped" in note for note in notes)
        if is_usual or is_whole or not {"end", "duration"} & layout.keys():
            doubts = [bool(notes), not is_usual].count(True)
            fits.setdefault(doubts, {}).setdefault(times, layout)
    best = list(fits[min(fits)].values()) if fits else []
    # Any two rows that start at 0 could be read as durations.
    if len(best) == 1 and (len(rows) > 2 or "end" in best[0] or "duration" not in best[0]):
        return best[0]
    unclear = f"{table.place(rows[0])}: the columns can be read in several ways; {_HINT}"
    raise AnnotationError(errors[0] if errors and len(best) < 2 else unclear)


def _candidates(table: Table) -> Iterator[Layout]:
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

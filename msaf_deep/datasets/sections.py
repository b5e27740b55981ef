"""Sections from a table: .lab, Audacity, CSV and the datasets' own.

A header decides. Without one, the usual layout is taken if it needs no repair, and another of
`_LAYOUTS` only if no other has consistent times.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..base.errors import AnnotationError
from .beat_tables import holds_beats
from .rows import SAMPLE_ROWS, SPACES
from .spans import Span, join_spans
from .tables import Table, counts_rows, read_table
from .text import checked_time, parse_time
from .timecodes import unreadable_clock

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
ONE_SONG_A_FILE = "write one file for each, named like its audio"
_HINT = "name the columns in a header row, or with import's --columns, such as start,end,label"
# How our Audacity labels hold a label and a function.
_CAPTION = re.compile(rf"([A-Z]{{1,2}}['\d]*) ({'|'.join(FUNCTIONS)})|(.+) \| (.+)")
Layout = Mapping[str, int]


def read_sections(
    path: Path, notes: list[str], duration: float | None = None, columns: Sequence[str] = ()
) -> Segmentation:
    """`duration` ends the last section of a file that gives starts only, with no end row."""
    table = read_table(path, columns)
    if not columns and holds_beats(table):
        advice = "give it as --beats, or give its sections names"
        raise AnnotationError(f"{path}: it is a table of beats or bars, not of sections; {advice}")
    try:
        layout = _named_layout(table) if table.named else _only_layout(table)
        return _sections(table, layout, notes, duration)
    except AnnotationError:
        _refuse_by_kind(table)
        raise


def _refuse_by_kind(table: Table) -> None:
    """Where a whole table is of a kind that we do not read, its first bad row is not the cause."""
    causes = [unreadable_clock(row.text) for row in table.rows[:SAMPLE_ROWS]]
    if causes[-1] and 2 * causes.count(None) < len(causes):
        raise AnnotationError(f"{table.path}: {causes[-1]}")
    # Where a column changes just as the times begin anew, it names songs.
    times = np.array(table.numbers.get(table.named.get("start", min(table.numbers)), ()), float)
    restarts = (np.diff(times) < 0).tolist()
    for column in table.filled if 0 < 2 * sum(restarts) < len(times) else ():
        if [before != after for before, after in pairwise(table.cells(column))] == restarts:
            count = sum(restarts) + 1
            raise AnnotationError(f"{table.path}: it holds {count} songs; {ONE_SONG_A_FILE}")


def _named_layout(table: Table) -> Layout:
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
        raise AnnotationError(f"{table.path}: several columns may be the labels; {_HINT}")
    rest = [c for c in known + unknown if not counts_rows(list(map(parse_time, table.cells(c))))]
    return next(iter(names(known) + repeating + varied + rest), None)


def _is_numbering(cells: list[str]) -> bool:
    """Whether they only tell the rows apart, as `1 2 4`, `I II III` and `Part 1`, `Part 2` do."""
    cells = [cell for cell in cells if cell and cell.lower() != "end"]
    forms = {re.sub(r"\d+|\b[IVX]+\b", "0", cell) for cell in cells}
    return len(forms) == 1 and "0" in forms.pop() and len(set(cells)) == len(cells)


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
    label = layout.get("label")
    function = layout.get("function") if layout.get("function") != label else None
    last = max([*layout.values(), *(c for c, role in enumerate(table.roles) if role)])
    glue = _glue(table, label) if label and label == last else ""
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
        if is_usual and not notes:
            return layout
        if (
            is_usual
            or is_whole
            or _are_regions_with_gaps(table, layout)
            or not {"end", "duration"} & layout.keys()
        ):
            doubts = [bool(notes), not is_usual].count(True)
            fits.setdefault(doubts, {}).setdefault(times, layout)
    best = list(fits[min(fits)].values()) if fits else []
    # Any two rows that start at 0 could be read as durations.
    if len(best) == 1 and (len(rows) > 2 or "end" in best[0] or "duration" not in best[0]):
        return best[0]
    unclear = f"{table.place(rows[0])}: the columns can be read in several ways; {_HINT}"
    raise AnnotationError(errors[0] if errors and len(best) < 2 else unclear)


def _are_regions_with_gaps(table: Table, layout: Layout) -> bool:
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

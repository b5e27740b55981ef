"""Sections from a table: .lab, Audacity, CSV and the datasets' own.

A header decides. Without one, the usual layout is taken if it needs no repair, and another
only if no other has consistent times.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..algorithms.structure import FUNCTIONS, Segmentation
from ..base.errors import AnnotationError
from .beat_tables import holds_beats
from .columns import HINT, Layout, are_regions_with_gaps, named_layout, possible_layouts
from .rows import SAMPLE_ROWS, SPACES
from .spans import Span, join_spans
from .tables import Table, read_table
from .text import checked_time, parse_time
from .timecodes import unreadable_clock

ONE_SONG_A_FILE = "write one file for each, named like its audio"
# How our Audacity labels hold a label and a function.
_CAPTION = re.compile(rf"([A-Z]{{1,2}}['\d]*) ({'|'.join(FUNCTIONS)})|(.+) \| (.+)")


def read_sections(
    path: Path, notes: list[str], duration: float | None = None, columns: Sequence[str] = ()
) -> Segmentation:
    """`duration` ends the last section of a file that gives starts only, with no end row."""
    table = read_table(path, columns)
    if not columns and holds_beats(table):
        advice = "give it as --beats, or give its sections names"
        raise AnnotationError(f"{path}: it is a table of beats or bars, not of sections; {advice}")
    try:
        layout = named_layout(table) if table.named else _only_layout(table)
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
    changes = ([a != b for a, b in pairwise(table.cells(column))] for column in table.filled)
    if 0 < 2 * sum(restarts) < len(times) and restarts in changes:
        count = sum(restarts) + 1
        raise AnnotationError(f"{table.path}: it holds {count} songs; {ONE_SONG_A_FILE}")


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
            raise AnnotationError(f"{table.place(row)}: {problem}, or {HINT}")
    fits: dict[int, dict[tuple[float, ...], Layout]] = {}
    for index, layout in enumerate(possible_layouts(table)):
        notes: list[str] = []
        try:
            times = tuple(_sections(table, layout, notes).boundaries.round(2))
        except AnnotationError as error:
            errors.append(f"{error}; if the columns are others, {HINT}")
            continue
        # The usual layout may need any repair; the others no more than the closing of a slip.
        is_usual = not index and "end" in layout
        is_whole = len(times) == len(rows) + 1 and not any("dropped" in note for note in notes)
        if is_usual and not notes:
            return layout
        has_ends = "end" in layout or "duration" in layout
        if is_usual or is_whole or not has_ends or are_regions_with_gaps(table, layout):
            doubts = [bool(notes), not is_usual].count(True)
            fits.setdefault(doubts, {}).setdefault(times, layout)
    best = list(fits[min(fits)].values()) if fits else []
    # Any two rows that start at 0 could be read as durations.
    if len(best) == 1 and (len(rows) > 2 or "end" in best[0] or "duration" not in best[0]):
        return best[0]
    unclear = f"{table.place(rows[0])}: the columns can be read in several ways; {HINT}"
    raise AnnotationError(errors[0] if errors and len(best) < 2 else unclear)

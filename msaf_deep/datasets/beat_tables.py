"""Beats from a table. Its bar lines are read, or the table is refused: they are never dropped."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..audio.timeline import Array, Beats
from ..base.errors import AnnotationError
from .annotations import make_beats
from .tables import Table, counts_rows
from .text import parse_time

_LONGEST_BAR_SECONDS, _LONGEST_BAR_BEATS = 12, 12
# Rows that are this far apart, and this many, may be beats or bars.
_BEAT_TO_BAR_SECONDS, _FEWEST_BEATS = (0.15, 4.0), 8
_AIST_DOWNBEAT = 384
_DOWNBEAT = re.compile(r"(?i)d|db|down([ _-]?beat)?|(bar|measure)[ _]?\d*|true|yes")
_BEAT = re.compile(r"(?i)|-|b|beat|false|no|new point")
_COUNT = re.compile(r"(?i)([\W\d_]|(down)?beat|bar|db|bpm|e[-+])+")
_BAR_AND_BEAT = re.compile(r"\d+[.:|](\d\d?)(?:[.:|]\d+)?")
_HINT = "name the columns in a header row, such as time_ms,position"


def beats_of(table: Table) -> Beats:
    """Rows of a time and perhaps a position in the bar; an unknown position is 0."""
    start = _time_column(table)
    times = [table.seconds(row, start) for row in table.rows]
    for row, step in zip(table.rows[1:], np.diff(times), strict=True):
        if step < 0:
            raise AnnotationError(f"{table.place(row)}: the beat is earlier than the one before")
    if not table.named and _is_wrapped(table, start):
        raise AnnotationError(f"{table.path}: its lines hold several times; write one beat a line")
    if len(times) > 1 and np.median(np.diff(times)) > _LONGEST_BAR_SECONDS:
        raise AnnotationError(
            f"{table.path}: the beats are too far apart to be in seconds; {_HINT}"
        )
    return make_beats(times, _positions(table, start).tolist())


def holds_beats(table: Table) -> bool:
    """Whether the rows come as often as beats or bars, evenly, and none has a section's name."""
    if sorted(filter(None, table.roles)) == ["beat", "time"]:  # such as `t;beat`
        return True
    if len(table.rows) < _FEWEST_BEATS or not all(_is_mark(c) for r in table.rows for c in r.cells):
        return False
    start = _time_column(table)
    times = _values(table.cells(start)) * table.units.get(None, 0.01 if table.is_aist else 1)
    gaps = np.diff(times)
    if not _BEAT_TO_BAR_SECONDS[0] <= np.median(gaps) <= _BEAT_TO_BAR_SECONDS[1]:
        return False
    others = [_values(table.cells(column)) for column in table.filled if column != start]
    if any(_counts_bars(values) and np.nanmin(values) == 1 for values in others):
        return True
    has_ends = any(np.allclose(values[:-1], times[1:]) for values in others)
    return not has_ends and bool(np.median(np.abs(np.diff(gaps))) < 0.2 * np.median(gaps))


def _is_mark(cell: str) -> bool:
    return any(mark.fullmatch(cell) for mark in (_BEAT, _DOWNBEAT, _COUNT))


def _values(cells: Sequence[str]) -> Array:
    """NaN where a cell is no number."""
    return np.array(list(map(parse_time, cells)), float)


def _time_column(table: Table) -> int:
    if table.named:
        return table.named["start"]
    rising = [column for column, values in table.numbers.items() if _rises(values)]
    # Neither the rows' numbers nor `1.1 1.2 1.3 1.4 2.1` are times, if another column can be.
    rising.sort(
        key=lambda c: counts_rows(table.numbers[c]) or _bar_dot_beat(table.cells(c)) is not None
    )
    return next(iter(rising or table.numbers))


def _rises(values: list[float | None]) -> bool:
    """Unlike the bars' numbers, which mostly stay, and the positions, which fall."""
    steps = np.diff([value for value in values if value is not None])
    return bool((steps >= 0).all() and (steps > 0).sum() >= 0.6 * len(steps))


def _is_wrapped(table: Table, start: int) -> bool:
    """Whether further times lie between each row's own and the next row's."""
    times = _values(table.cells(start))
    ends, between = np.append(times[1:], np.inf), 0
    for column in table.numbers:
        values = _values(table.cells(column))
        if np.mean((times < values) & (values < ends)) > 0.5:
            between += 1
    # With a label too, the second time is the end of a short region.
    return between > 1 or (between == 1 and len(table.filled) == 2)


def _positions(table: Table, start: int) -> Array:
    """From the one column that counts through each bar, or else from marks on the downbeats."""
    named = table.named.get("beat", table.named.get("position"))
    columns = [column for column in table.filled if column != start]
    readings: dict[int, list[Array]] = {}
    for column in columns:
        for rank, positions in _readings(table, column, start):
            if column == named:
                return positions
            readings.setdefault(rank, []).append(positions)
    if readings:
        first, *others = readings[min(readings)]
        if any(not np.array_equal(first, other, equal_nan=True) for other in others):
            raise AnnotationError(
                f"{table.path}: several columns may be positions in the bar; {_HINT}"
            )
        return first
    for column in columns:
        if _may_mark_bars(table.cells(column), column == named):
            raise AnnotationError(
                f"{table.path}: column {column + 1} may mark bar lines in a way that is not known; "
                "write each beat's position there, with 1 on downbeats, or remove the column"
            )
    return np.zeros(len(table.rows))


def _readings(table: Table, column: int, start: int) -> Iterator[tuple[int, Array]]:
    """The positions that a column gives, if any, after their rank: 0 is the surest."""
    cells = table.cells(column)
    values = _values(cells)
    known, steps = values[np.isfinite(values)], np.diff(values)
    is_downbeat = np.array([bool(_DOWNBEAT.fullmatch(cell)) for cell in cells])
    if table.is_aist and _AIST_DOWNBEAT in values:
        yield 0, np.where(values < 0, np.nan, _counted_from(values == _AIST_DOWNBEAT))
    elif _counts_bars(values):
        bar_starts = known[1:][np.diff(known) < 0]
        yield 0, values if bar_starts.any() else values + 1
    elif (positions := _bar_dot_beat(cells)) is not None:
        yield 0, positions
    elif is_downbeat.any() and all(_BEAT.fullmatch(c) or _DOWNBEAT.fullmatch(c) for c in cells):
        yield 1, _counted_from(is_downbeat)
    elif set(values) == {0, 1} and 2 * values.sum() <= len(values) + 1:
        yield 1, _counted_from(values == 1)
    elif _numbers_bars(values):
        yield 2, _counted_from(np.append(False, steps == 1))
    elif column > start and len(known) == len(values):
        is_first_bar = len(values) <= _LONGEST_BAR_BEATS and (steps == 1).all() and values[0] >= 1
        if is_first_bar and not (values % 1).any():
            yield 3, values
        elif (values == 1).all():
            yield 4, values


def _counts_bars(values: Array) -> bool:
    """Whether they mostly go up by one, or back to the start of a bar: to 1, or to 0."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if not (steps < 0).any() or (known % 1).any() or known.max() < 2:
        return False
    return bool(np.mean((steps == 1) | ((steps < 0) & (known[1:] <= 1))) >= 0.75)


def _bar_dot_beat(cells: Sequence[str]) -> Array | None:
    """The positions in `1.1 1.2 1.3 2.1`, as Sonic Visualiser numbers beats."""
    matches = [_BAR_AND_BEAT.fullmatch(cell) for cell in cells]
    positions = _values([match[1] if match else "" for match in matches])
    is_known = np.mean(np.isfinite(positions)) > 0.5 and _counts_bars(positions)
    return positions if is_known and np.nanmin(positions) == 1 else None


def _numbers_bars(values: Array) -> bool:
    """As `1 1 1 2 2 2 3` does."""
    lengths = np.unique(values, return_counts=True)[1]
    return set(np.diff(values)) == {0, 1} and 1 < float(np.median(lengths)) <= _LONGEST_BAR_BEATS


def _counted_from(is_downbeat: Array) -> Array:
    """Each beat's position, which is NaN before the first downbeat."""
    rows = np.arange(len(is_downbeat))
    return np.asarray(rows - np.fmax.accumulate(np.where(is_downbeat, rows, np.nan)) + 1)


def _may_mark_bars(cells: list[str], is_named_position: bool) -> bool:
    """Marks take few forms, unlike chords, words that are sung, or measured values."""
    values, count = _values(cells), len(set(cells))
    if count == 1 or (np.diff(values) == 1).all():  # such as a running count of the beats
        return False
    if is_named_position:
        return True
    if np.isfinite(values).all():
        return count <= min(3, len(cells) / 2)
    forms = {re.sub(r"[\d.,]+", "0", cell) for cell in cells}
    is_measured = len(forms) == 1 and "." in cells[0]  # such as `120.1 bpm`
    return len(forms) <= 3 and not is_measured

"""Beats from plain text."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..audio.timeline import Array, Beats
from ..base.errors import AnnotationError, SettingsError
from .tables import Table, counts_rows, read_table
from .text import parse_time

_LAST_POSITION = 64
_LONGEST_BAR_SECONDS, _LONGEST_BAR_BEATS = 12, 12
_AIST_DOWNBEAT = 384
_HINT = "name the columns in a header row, such as time_ms,position"


def read_beats(path: Path) -> Beats:
    """Rows of a time and perhaps a position in the bar; an unknown position is 0."""
    table = read_table(path)
    numbers = table.numbers if not table.named else {}
    rising = [column for column, values in numbers.items() if _rises(values)]
    rising.sort(key=lambda column: counts_rows(numbers[column]))
    start = table.named.get("start", next(iter(rising or numbers), 0))
    times = [table.seconds(row, start) for row in table.rows]
    for row, step in zip(table.rows[1:], np.diff(times), strict=True):
        if step < 0:
            raise AnnotationError(f"{table.place(row)}: the beat is earlier than the one before")
    if len(times) > 1 and np.median(np.diff(times)) > _LONGEST_BAR_SECONDS:
        raise AnnotationError(f"{path}: the beats are too far apart to be in seconds; {_HINT}")
    if table.named:
        roles = [role for role in ("position", "label", "name") if role in table.named]
        columns = [table.named[role] for role in roles[:1]] or table.filled
    else:
        columns = list(numbers)
    later = [column for column in columns if column > start]
    return make_beats(times, _positions(table, later, [c for c in columns if c < start]))


def _rises(values: list[float | None]) -> bool:
    """Unlike the bars' numbers, which mostly stay, and the positions, which fall."""
    steps = np.diff([value for value in values if value is not None])
    return bool((steps >= 0).all() and (steps > 0).sum() >= 0.6 * len(steps))


def _positions(table: Table, later: list[int], earlier: list[int]) -> list[float | None]:
    """From the one column that counts through each bar, from 1 or from 0."""
    found: dict[int, set[tuple[float, ...]]] = {}
    for column in later + earlier:
        values = np.array([parse_time(row.cell(column)) for row in table.rows], float)
        if table.is_aist and _AIST_DOWNBEAT in values:
            rows = np.arange(len(values))
            downbeat = np.fmax.accumulate(np.where(values == _AIST_DOWNBEAT, rows, np.nan))
            values = np.where(values < 0, np.nan, rows - downbeat + 1)
        known = values[np.isfinite(values)]
        if not len(known) or (known % 1).any() or np.median(known) > _LAST_POSITION:
            continue
        falls = known[1:][np.diff(known) < 0]
        after_zeros = known[1:][known[:-1] == 0]
        if known.max() > 1 and known.min() == 0 and not falls.any() and (after_zeros == 1).all():
            values += 1  # counted from 0
        is_first_bar = len(known) <= _LONGEST_BAR_BEATS and (np.diff(known) == 1).all()
        if len(falls) or (column in later and (is_first_bar or (known == 1).all())):
            rank = 0 if len(falls) else 1 if is_first_bar else 2
            found.setdefault(rank, set()).add(tuple(np.nan_to_num(values, posinf=0).tolist()))
    if found and len(found[min(found)]) > 1:
        place = table.place(table.rows[0])
        raise AnnotationError(f"{place}: several columns may be positions in the bar; {_HINT}")
    return list(found[min(found)].pop()) if found else [None] * len(table.rows)


def make_beats(times: list[float], positions: Sequence[object]) -> Beats:
    unique, first = np.unique(times, return_index=True)
    known = [
        int(p) if isinstance(p, int | float) and 1 <= p <= _LAST_POSITION and p == int(p) else 0
        for p in positions
    ]
    return Beats(unique, np.array(known)[first])


def checked_beats(values: Any, name: str = "beats") -> Array:
    """One column of rising times, or two with each beat's position in its bar."""
    try:
        table = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise SettingsError(f"{name}: expected times, or rows of time and position") from error
    if table.ndim not in (1, 2) or len(table) < 2 or table[0].size not in (1, 2):
        raise SettingsError(f"{name}: expected two or more times, or rows of time and position")
    table = table.reshape(len(table), -1)
    if not np.isfinite(table).all() or table[0, 0] < 0 or (np.diff(table[:, 0]) <= 0).any():
        raise SettingsError(f"{name}: times must be finite seconds that rise from 0 or later")
    if table.shape[1] == 2 and ((table[:, 1] % 1).any() or 1 not in table[:, 1]):
        raise SettingsError(f"{name}: positions in the bar must be whole numbers, 1 on downbeats")
    return table


def file_beats(path: Path) -> Array:
    beats = read_beats(path)
    columns = [beats.times, beats.positions] if len(beats.downbeats) else [beats.times]
    return checked_beats(np.column_stack(columns), str(path))

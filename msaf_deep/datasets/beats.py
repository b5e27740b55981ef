"""Beats from plain text."""

from pathlib import Path
from typing import Any

import numpy as np

from ..audio.timeline import Array, Beats
from ..errors import AnnotationError, SettingsError
from .rows import read_rows
from .text import checked_time, parse_time

_LAST_POSITION = 64


def read_beats(path: Path) -> Beats:
    """Rows of a time and perhaps a position in the bar; an unknown position is 0."""
    rows = [row for row in read_rows(path)[0] if not row.text.startswith("#")]
    while len(rows) > 1 and parse_time(rows[0].cell(0)) is None:
        del rows[0]
    if not rows:
        raise AnnotationError(f"{path}: it has no beats")
    times: list[float] = []
    for row in rows:
        place = f"{path}, line {row.line}"
        if (time := parse_time(row.cell(0))) is None:
            raise AnnotationError(f"{place}: expected a time, but found {row.cell(0)[:40]!r}")
        times.append(checked_time(time, place))
        if len(times) > 1 and times[-1] < times[-2]:
            raise AnnotationError(f"{place}: the beat is earlier than the one before")
    return make_beats(times, [parse_time(row.cell(1)) for row in rows])


def make_beats(times: list[float], positions: list[object] | list[float | None]) -> Beats:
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

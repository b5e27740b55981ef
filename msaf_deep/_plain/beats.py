"""Beats from plain text."""

from pathlib import Path

import numpy as np

from .._errors import AnnotationError
from .._timeline import Beats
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

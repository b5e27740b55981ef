"""Beats that the user supplies, as numbers or as a text file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import AnnotationError, SettingsError
from .._timeline import Array

_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LARGEST_BYTES = 20_000_000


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


def read_beats(path: Path) -> Array:
    """A time on each line, optionally followed by its position in the bar."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise AnnotationError(f"{path}: too large to be a file of beats")
    data = path.read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    rows: list[list[float]] = []
    for number, line in enumerate(data.decode(encoding, "replace").splitlines(), 1):
        line = line.replace('"', "").strip(" \t,;")
        if not line or line.startswith("#"):
            continue
        if "." not in line and "," in line:
            if not re.search(r"[\s;]", line) and line.count(",") == 1:
                raise AnnotationError(
                    f"{path}, line {number}: {line!r} may be one number or two; use decimal points"
                )
            line = _DECIMAL_COMMA.sub(".", line) if re.search(r"[\s;]", line) else line
        try:
            rows.append([float(field) for field in re.split(r"[\s,;]+", line)[:2]])
        except ValueError as error:
            if rows:  # earlier lines are titles and headers
                raise AnnotationError(f"{path}, line {number}: {line!r} is not a beat") from error
    return checked_beats(rows, str(path))

"""Beats that the user supplies, as numbers or as a text file."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SettingsError
from .._plain.beats import read_beats
from .._timeline import Array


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

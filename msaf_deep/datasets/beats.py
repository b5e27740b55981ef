"""Beats that the user gives, as numbers or in a file."""

from pathlib import Path
from typing import Any

import numpy as np

from ..audio.timeline import Array, Beats
from ..base.errors import AnnotationError, SettingsError
from . import beat_tables, jams, json_files
from .references import read_reference
from .tables import read_table


def read_beats(path: Path) -> Beats:
    """From a table, JAMS, our analysis or All-In-One's result. An unknown position is 0."""
    if path.suffix.lower() not in (".json", ".jams"):
        return beat_tables.beats_of(read_table(path))
    document = jams.read_json(path)
    is_jams = "annotations" in document
    beats = read_reference(path).beats if is_jams else json_files.beats_of(document, path)
    if beats is None:
        raise AnnotationError(
            f"{path}: it has no {'beat annotation' if is_jams else 'list called beats'}"
        )
    return beats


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

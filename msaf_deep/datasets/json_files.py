"""Sections and beats from JSON that is not JAMS: our analyses, and All-In-One's results."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..audio.timeline import Beats, nearest_rows
from ..base.errors import AnnotationError
from . import analysis_file, jams
from .annotations import make_beats
from .sections import ONE_SONG_A_FILE
from .spans import Span, join_spans

# All-In-One's names for the silence before and after the music.
_SILENCES = ("start", "end")
SEGMENTS = "with a list called segments that gives each one's start, end and label"


def structure_of(document: jams.Entry, path: Path, notes: list[str]) -> Structure:
    if document.get("format") == analysis_file.FORMAT_NAME:
        levels, main = analysis_file.read_levels(document, path)
        return Structure(list(map(Segmentation.of, levels)), main)
    rows = document.get("segments") or document.get("sections")
    if any(map(_is_song, rows if isinstance(rows, list) else document.values())):
        raise AnnotationError(f"{path}: it is a list of songs; {ONE_SONG_A_FILE}, {SEGMENTS}")
    if not rows or not jams.is_list_of_objects(rows):
        raise AnnotationError(f"{path}: expected JAMS, an analysis, or a list called segments")
    spans = []
    for number, row in enumerate(rows, 1):
        place = f"{path}, segment {number}"
        start, end = (jams.seconds(row.get(key), place) for key in ("start", "end"))
        label = jams.text(row.get("label", row.get("name")))
        spans.append(Span(start, end, "silence" if label in _SILENCES else label, place))
    sections = join_spans(spans, notes)
    # All-In-One's labels are functions.
    return Structure([replace(sections, functions=sections.labels)])


def _is_song(entry: object) -> bool:
    """Whether it has sections of its own, and is no section."""
    if not isinstance(entry, dict) or "start" in entry:
        return False
    return any(isinstance(value, list) for value in entry.values())


def beats_of(document: jams.Entry, path: Path) -> Beats | None:
    """With their `beat_positions`, or else with 1 on the beats nearest to `downbeats`."""
    times, downbeats = (
        [jams.seconds(time, f"{path}, {key}") for time in document[key]]
        if isinstance(document.get(key), list)
        else []
        for key in ("beats", "downbeats")
    )
    if not times:
        return None
    positions = document.get("beat_positions")
    if isinstance(positions, list) and len(positions) == len(times):
        return make_beats(times, positions)
    if positions and not downbeats:
        raise AnnotationError(f"{path}: beats and beat_positions are not lists of one length")
    beats = make_beats(times, [0] * len(times))
    beats.positions[nearest_rows(beats.times, np.array(downbeats))] = 1
    return beats


def is_corrected(document: jams.Entry) -> bool:
    is_ours = document.get("format") == analysis_file.FORMAT_NAME
    return bool(document.get("corrected")) or (is_ours and analysis_file.is_edited(document))

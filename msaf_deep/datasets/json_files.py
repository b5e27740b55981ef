"""Sections and beats from JSON that is not JAMS: our analyses, and All-In-One's results."""

from dataclasses import replace
from pathlib import Path

from ..algorithms.structure import Segmentation, Structure
from ..audio.timeline import Beats
from ..base.errors import AnnotationError
from . import analysis_file, jams
from .beats import make_beats
from .spans import Span, join_spans


def structure_of(document: jams.Entry, path: Path, notes: list[str]) -> Structure:
    if document.get("format") == analysis_file.FORMAT_NAME:
        levels, main = analysis_file.read_levels(document, path)
        return Structure(list(map(Segmentation.of, levels)), main)
    rows = document.get("segments")
    if not rows or not jams.is_list_of_objects(rows):
        raise AnnotationError(f"{path}: expected JAMS, an analysis, or a list called segments")
    spans = []
    for number, row in enumerate(rows, 1):
        place = f"{path}, segment {number}"
        start, end = (jams.seconds(row.get(key), place) for key in ("start", "end"))
        spans.append(Span(start, end, jams.text(row.get("label")), place))
    sections = join_spans(spans, notes)
    # All-In-One's labels are functions.
    return Structure([replace(sections, functions=sections.labels)])


def beats_of(document: jams.Entry, path: Path) -> Beats | None:
    times, positions = document.get("beats"), document.get("beat_positions")
    if not times or not isinstance(times, list):
        return None
    if not isinstance(positions, list) or len(positions) != len(times):
        positions = [0] * len(times)
    return make_beats([jams.seconds(time, f"{path}, beats") for time in times], positions)


def is_corrected(document: jams.Entry) -> bool:
    is_ours = document.get("format") == analysis_file.FORMAT_NAME
    return bool(document.get("corrected")) or (is_ours and analysis_file.is_edited(document))

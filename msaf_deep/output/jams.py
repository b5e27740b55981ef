"""An analysis as JAMS, which `msaf.io.read_estimations` finds both flat and hierarchical."""

import json
from pathlib import Path
from typing import Any

from .. import __version__
from .._structure import Section
from .._timeline import Beats
from ..datasets.jams_writer import Entry, beat_entry, document, section_rows
from .analysis import boundaries_of
from .saving import Job
from .text import title


def write(job: Job, path: Path, suffix: str) -> None:
    analysis, sections = job.analysis, job.analysis.sections
    flat = _rows(sections, list(analysis.labels))
    layered = [
        row
        for depth, level in enumerate(analysis.levels)
        for row in _rows(level, [{"label": section.label, "level": depth} for section in level])
    ]
    entries = [
        _entry("segment_open", flat, {**analysis.pipeline, "hier": False}),
        _entry("multi_segment", layered, {**analysis.pipeline, "hier": True}),
    ]
    if all(functions := [section.function for section in sections]):
        entries.append(_entry("segment_open", _rows(sections, functions), {"level": "function"}))
    entries.append(beat_entry(Beats(analysis.beats, analysis.beat_positions)))
    content = document(entries, analysis.duration, {"title": title(analysis)}, {})
    path.write_text(json.dumps(content), encoding="ascii")


def _rows(level: tuple[Section, ...], values: list[Any]) -> list[Entry]:
    return section_rows(boundaries_of(level), values, [section.confidence for section in level])


def _entry(namespace: str, rows: list[Entry], sandbox: dict[str, Any]) -> Entry:
    about = {"data_source": "msaf-deep", "version": __version__}
    return {"namespace": namespace, "annotation_metadata": about, "sandbox": sandbox, "data": rows}

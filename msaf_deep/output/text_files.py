"""The formats that are text. Each is a function that gives its lines."""

import csv
import io
import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..algorithms.structure import Segmentation, Structure
from ..audio.timeline import Beats
from ..datasets import jams
from ..datasets.markers import CUE_FRAMES_PER_SECOND
from ..pipeline.estimations import estimation_entries
from .analysis import Analysis
from .cells import printable, spreadsheet_cell
from .job import Job
from .text import marker

_MOST_TRACKS = 99


def write(analysis: Analysis, path: Path, job: Job) -> None:
    lines = _LINES[job.format](analysis, job)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")


def _json(analysis: Analysis, job: Job) -> Iterator[str]:
    """One line per field, and per section of the flat answer, which people read and edit."""
    document = analysis.to_dict()
    texts = {name: json.dumps(value) for name, value in document.items()}
    texts["sections"] = "[\n    " + ",\n    ".join(map(json.dumps, document["sections"])) + "\n  ]"
    yield "{\n" + ",\n".join(f'  "{name}": {text}' for name, text in texts.items()) + "\n}"


def _jams(analysis: Analysis, job: Job) -> Iterator[str]:
    """`msaf.io.read_estimations` finds it both flat and hierarchical."""
    structure = Structure(list(map(Segmentation.of, analysis.levels)), analysis.main_level)
    structure = replace(structure, vocabulary=analysis.vocabulary)
    flat, *functions = estimation_entries(structure, {**analysis.pipeline, "hier": False})
    levels = estimation_entries(structure, {**analysis.pipeline, "hier": True})[0]
    beats = jams.beat_entry(Beats(analysis.beats, analysis.beat_positions))
    entries = [flat, levels, *functions, beats]
    mark = {"corrected": True} if analysis.corrected else {}
    document = jams.document(entries, analysis.duration, {"title": job.title}, mark)
    if analysis.checksum:
        document["file_metadata"]["identifiers"] = {"sha256": analysis.checksum}
    yield json.dumps(document)


def _labels(analysis: Analysis, job: Job) -> Iterator[str]:
    """MIREX's .lab, or Audacity's label track."""
    if job.format == "lab" and analysis.corrected:
        yield "# corrected"
    for section in analysis.sections:
        label = marker(section) if job.format == "audacity" else printable(section.label)
        yield f"{section.start:.6f}\t{section.end:.6f}\t{label}"


def _csv(analysis: Analysis, job: Job) -> Iterator[str]:
    rows = csv.writer(text := io.StringIO())
    rows.writerow(["start", "end", "label", "function", "confidence"])
    for section in analysis.sections:
        confidence = "" if section.confidence is None else f"{section.confidence:.3f}"
        names = map(spreadsheet_cell, (section.label, section.function or ""))
        rows.writerow([f"{section.start:.6f}", f"{section.end:.6f}", *names, confidence])
    yield from text.getvalue().split("\r\n")[:-1]


def _cue(analysis: Analysis, job: Job) -> Iterator[str]:
    name = job.title
    if len(analysis.sections) > _MOST_TRACKS:
        message = f"{name}: some programs read only {_MOST_TRACKS} tracks of a cue sheet"
        warnings.warn(message, stacklevel=2)
    yield f"REM DURATION {analysis.duration:.6f}"
    yield f"TITLE {_quoted(Path(name).stem)}"
    yield f"FILE {_quoted(name)} {'MP3' if name.lower().endswith('.mp3') else 'WAVE'}"
    for number, section in enumerate(analysis.sections, 1):
        start = round(section.start * CUE_FRAMES_PER_SECOND)
        seconds, frames = divmod(start, CUE_FRAMES_PER_SECOND)
        yield f"  TRACK {number:02} AUDIO"
        yield f"    TITLE {_quoted(marker(section))}"
        yield f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}"


def _quoted(text: str) -> str:
    """A cue sheet has no way to escape a double quote."""
    return '"' + text.replace('"', "\u201d") + '"'


def _chapters(analysis: Analysis, job: Job) -> Iterator[str]:
    yield ";FFMETADATA1"
    for section in analysis.sections:
        yield "[CHAPTER]\nTIMEBASE=1/1000"
        yield f"START={round(1000 * section.start)}\nEND={round(1000 * section.end)}"
        # FFmpeg takes even an escaped backslash at the end of a line as joining the next one.
        name = re.sub(r"\\$", r"\\ ", marker(section))
        yield "title=" + re.sub(r"[=;#\\]", r"\\\g<0>", name)


_LINES = {"json": _json, "jams": _jams, "csv": _csv, "cue": _cue, "chapters": _chapters}
_LINES |= {"lab": _labels, "audacity": _labels}

"""Sections as the tracks of a cue sheet, or the chapters of FFmpeg's metadata."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..datasets.markers import CUE_FRAMES_PER_SECOND
from .analysis import SongAnalysis
from .job import Job
from .text import marker, title

_MOST_TRACKS = 99


def write(job: Job, path: Path, suffix: str) -> None:
    lines = {"cue": _cue, "chapters": _chapters}[job.format](job.analysis)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")


def _cue(analysis: SongAnalysis) -> Iterator[str]:
    if len(analysis.sections) > _MOST_TRACKS:
        message = f"{title(analysis)}: some programs read only {_MOST_TRACKS} tracks of a cue sheet"
        warnings.warn(message, stacklevel=2)
    name = title(analysis)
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


def _chapters(analysis: SongAnalysis) -> Iterator[str]:
    yield ";FFMETADATA1"
    for section in analysis.sections:
        yield "[CHAPTER]\nTIMEBASE=1/1000"
        yield f"START={round(1000 * section.start)}\nEND={round(1000 * section.end)}"
        # FFmpeg takes even an escaped backslash at the end of a line as joining the next one.
        name = marker(section) + " " * marker(section).endswith("\\")
        yield "title=" + re.sub(r"[=;#\\]", r"\\\g<0>", name)

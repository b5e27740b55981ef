"""McGill Billboard: `<id>/salami_chords.txt`, whose sections start `time<tab>A, verse, | ...`."""

import re
from functools import partial
from pathlib import Path

from ...algorithms.structure import Structure
from ...base.errors import AnnotationError
from ..annotations import Reference, annotations_of
from ..rows import read_lines
from ..spans import Span, join_spans
from ..text import checked_time, parse_time
from .song import SourceSong

_FILE = "salami_chords.txt"
_SECTION = re.compile(r"(\S+)\s+([A-Z]'*|silence|end)(?:,\s*([a-z][^,|(]*)?.*)?")


def recognises(files: list[Path]) -> bool:
    return any(path.name == _FILE for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    songs = []
    for path in (path for path in files if path.name == _FILE):
        head = "\n".join(read_lines(path).values())
        facts = dict(re.findall(r"(?m)^# (title|artist): (.+)", head))
        names = (f"{path.parent.name}/audio", f"{facts.get('title')}/audio")
        songs.append(SourceSong(path.parent.name, partial(_read, path), names, facts))
    return songs


def _read(path: Path, notes: list[str], duration: float | None) -> Reference:
    spans = []
    for number, line in read_lines(path).items():
        row, place = _SECTION.fullmatch(line.strip()), f"{path}, line {number}"
        if row and (time := parse_time(row[1])) is not None:
            time = checked_time(time, place)
            function = "silence" if row[2] == "silence" else (row[3] or "").strip()
            spans.append(Span(time, time, row[2], place, function))
    if not spans:
        raise AnnotationError(f"{path}: it has no sections")
    sections = join_spans(spans, notes, duration=duration)
    return Reference(float(sections.boundaries[-1]), annotations_of(Structure([sections])))

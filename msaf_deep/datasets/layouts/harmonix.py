"""Harmonix: `segments/<id>.txt`, `beats_and_downbeats/<id>.txt` and `metadata.csv`."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..annotations import Annotation, Reference
from ..sections import read_sections
from ..text import parse_time
from .song import SourceSong, find_metadata, gather, optional_beats

_FILE = re.compile(r"\d{4}_.+\.txt", re.IGNORECASE)
_BEATS = "beats_and_downbeats"


def recognises(files: list[Path]) -> bool:
    return any(path.parent.name == "segments" and _FILE.fullmatch(path.name) for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    texts = [path for path in files if path.suffix.lower() == ".txt"]
    beats = {path.stem: path for path in texts if path.parent.name == _BEATS}
    sections = [path for path in texts if path.parent.name == "segments"] or [
        path for path in texts if _FILE.fullmatch(path.name) and path.parent.name != _BEATS
    ]
    metadata = find_metadata(files, "file")
    songs = []
    for path in sections:
        row = metadata.get(path.stem, {})
        read = partial(_read, path, beats.get(path.stem), parse_time(row.get("duration", "")))
        facts = {name: row[name] for name in ("title", "artist", "genre") if row.get(name)}
        songs.append(SourceSong(path.stem, read, metadata=facts))
    return songs


def _read(
    path: Path, beats: Path | None, stated: float | None, notes: list[str], duration: float | None
) -> Reference:
    sections = read_sections(path, notes, stated or duration)
    functions = replace(sections, labels=sections.labels and tuple(map(_function, sections.labels)))
    annotations = [Annotation(sections), Annotation(functions, "function")]
    return gather(annotations, optional_beats(beats, notes))


def _function(label: str) -> str:
    name = re.sub(r"_?\d+[a-z]?$", "", label) or label
    return "instrumental" if name == "inst" else name

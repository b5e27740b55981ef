"""Isophonics: `seglab/<artist>/<album>/<title>.lab`, beside chords and keys in the same form."""

from pathlib import Path

from . import plain
from .song import SourceSong

_OTHER_ANNOTATIONS = {"chordlab", "keylab", "beat", "all"}


def recognises(files: list[Path]) -> bool:
    return any("seglab" in path.parts for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    sections = [path for path in files if "seglab" in path.parts] or [
        path for path in files if not _OTHER_ANNOTATIONS.intersection(path.parts[-4:])
    ]
    return plain.find_songs(sections, {".lab", ".jams"})

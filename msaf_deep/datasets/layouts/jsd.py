"""The Jazz Structure Dataset: one CSV file per track, with one row per chorus."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...algorithms.structure import Segmentation
from ...base.errors import AnnotationError
from ..annotations import Annotation, Reference
from ..sections import read_sections
from ..text import read_text
from .song import SourceSong, gather

_HEADER = re.compile(r"segment_start\W+segment_end\W+label\W+instrument", re.IGNORECASE)
_CHORUS = re.compile(r"^(.+_\d+)_\d+$")  # solo_02_01 is the first chorus of solo_02


def recognises(files: list[Path]) -> bool:
    return any(map(_has_header, files))


def find_songs(files: list[Path]) -> list[SourceSong]:
    tables = [path for path in files if path.suffix.lower() == ".csv"]
    folders = {path.parent for path in tables if _has_header(path)}
    return [
        SourceSong(path.stem, partial(_read, path), (path.stem.removesuffix("_Orig"),))
        for path in tables
        if path.parent in folders or not folders
    ]


def _has_header(path: Path) -> bool:
    with suppress(AnnotationError):
        return path.suffix.lower() == ".csv" and bool(_HEADER.search(read_text(path)[:2000]))
    return False


def _read(path: Path, notes: list[str], duration: float | None) -> Reference:
    choruses = read_sections(path, notes, duration)
    if choruses.labels is None:
        raise AnnotationError(f"{path}: it has no labels")
    parts = [_CHORUS.sub(r"\1", label) for label in choruses.labels]
    firsts = [row for row, name in enumerate(parts) if row == 0 or name != parts[row - 1]]
    boundaries, names = choruses.boundaries[[*firsts, -1]], tuple(parts[row] for row in firsts)
    solos = Segmentation(boundaries, names)
    kinds = Segmentation(boundaries, tuple(re.sub(r"_\d+$", "", name) for name in names))
    return gather([Annotation(solos), Annotation(choruses, "lower"), Annotation(kinds, "function")])

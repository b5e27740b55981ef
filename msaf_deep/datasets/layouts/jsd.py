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
_CHORUS = re.compile(r"(.+_\d+)_\d+")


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
    parts = [match[1] if (match := _CHORUS.fullmatch(x)) else x for x in choruses.labels]
    firsts = [row for row, name in enumerate(parts) if not row or name != parts[row - 1]]
    boundaries, solos = choruses.boundaries[[*firsts, -1]], tuple(parts[row] for row in firsts)
    functions = tuple(re.sub(r"_\d+$", "", name) for name in solos)
    return gather(
        [
            Annotation(Segmentation(boundaries, solos)),
            Annotation(choruses, "lower"),
            Annotation(Segmentation(boundaries, functions), "function"),
        ]
    )

"""RWC: AIST's `<id>.CHORUS.TXT` and INRIA's `<id>.BLOCKS.lab`, as two annotators."""

import re
from functools import partial
from pathlib import Path

from ..references import Annotation, Reference
from ..sections import read_sections
from .song import SourceSong, gather

_FILE = re.compile(r"(.+)\.(chorus\.txt|blocks(?:_v\d+)?\.lab)", re.IGNORECASE)
_NAME = re.compile(r"RM-([A-Z])(\d{3})", re.IGNORECASE)
_POPULAR_DISC_STARTS = (1, 17, 33, 49, 65, 81, 91)


def recognises(files: list[Path]) -> bool:
    return any(_FILE.fullmatch(path.name) for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    found: dict[str, list[tuple[str, Path]]] = {}
    for path in files:
        if match := _FILE.fullmatch(path.name):
            annotator = "AIST" if match[2].lower() == "chorus.txt" else "INRIA"
            known = found.setdefault(match[1], [])
            count = sum(name.startswith(annotator) for name, _ in known)
            known.append((f"{annotator} ({count + 1})" if count else annotator, path))
    return [
        SourceSong(name, partial(_read, sorted(paths)), _audio_names(name))
        for name, paths in found.items()
    ]


def _audio_names(name: str) -> tuple[str, ...]:
    if not (match := _NAME.fullmatch(name)):
        return ()
    names, number = [f"RWC_{match[1]}{match[2]}"], int(match[2])
    if match[1].upper() == "P" and number:
        disc = sum(start <= number for start in _POPULAR_DISC_STARTS)
        track = number - _POPULAR_DISC_STARTS[disc - 1] + 1
        names += [f"rwc-p-m{disc:02}/{track}", f"rwc-p-m{disc:02}/{track:02}"]
        names += [match[2], str(number)]
    return tuple(names)


def _read(paths: list[tuple[str, Path]], notes: list[str], duration: float | None) -> Reference:
    return gather(
        [Annotation(read_sections(path, notes, duration), "upper", name) for name, path in paths]
    )

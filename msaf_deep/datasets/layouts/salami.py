"""SALAMI: `<id>/parsed/textfile<annotator>_<level>.txt`, and `metadata.csv`."""

import re
import tomllib
from functools import partial
from pathlib import Path

from ...base.errors import AnnotationError
from ..annotations import Reference
from .song import SourceSong, find_metadata, read_files

_FILE = re.compile(r"textfile(\d)(?:_(uppercase|lowercase|functions))?\.txt", re.IGNORECASE)
_LEVELS = {"uppercase": "upper", "lowercase": "lower", "functions": "function"}
_COLUMNS = ("class", "source", "genre", "artist", "song_title", "split")
# SALAMI has no splits of its own. `msaf-deep download` adds this table.
SPLITS_FILE = "salami_splits.csv"


def recognises(files: list[Path]) -> bool:
    return any(_FILE.fullmatch(path.name) for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    folders: dict[Path, dict[tuple[str, str], Path]] = {}
    for path in files:
        if match := _FILE.fullmatch(path.name):
            folder = path.parent.parent if path.parent.name.lower() == "parsed" else path.parent
            parsed = folders.setdefault(folder, {})
            if match[2]:
                parsed[_LEVELS[match[2].lower()], match[1]] = path
    metadata = find_metadata(files, "song_id")
    splits = find_metadata(files, "song_id", SPLITS_FILE)
    songs = []
    for folder, parsed in folders.items():
        name = folder.resolve().name
        row = metadata.get(name, {}) | splits.get(name, {})
        facts = {key.removeprefix("song_"): row[key] for key in _COLUMNS if row.get(key)}
        facts["dataset"] = "salami"  # tables on SALAMI must say that our form prior knows it
        audio_names = (f"SALAMI_{name}", f"{name}/audio", name.zfill(4))
        songs.append(SourceSong(name, partial(_read, folder, parsed), audio_names, facts))
    return songs


def mirex_test_songs() -> set[str]:
    splits = tomllib.loads(Path(__file__).with_name("salami_splits.toml").read_text("utf-8"))
    return set(map(str, splits["mirex_test"]))


def _read(
    folder: Path, parsed: dict[tuple[str, str], Path], notes: list[str], duration: float | None
) -> Reference:
    if not parsed:
        raise AnnotationError(f"{folder}: it has only raw text files, and no parsed/ folder")
    by_annotator = sorted(parsed.items(), key=lambda item: item[0][::-1])
    return read_files(dict(by_annotator), None, notes, duration)

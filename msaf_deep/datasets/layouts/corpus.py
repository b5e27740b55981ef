"""A corpus: `index.csv` and `sections/<id>.lab`, perhaps with more levels, beats and chroma."""

from functools import partial
from pathlib import Path

from ...base.errors import AnnotationError
from ..annotations import Reference
from ..rows import read_index
from .song import SourceSong, read_files

# The level and the annotator of each optional folder.
_FOLDERS = {"phrases": ("lower", "1"), "functions": ("function", "1"), "phrases2": ("lower", "2")}


def recognises(files: list[Path]) -> bool:
    return bool(_roots(files))


def find_songs(files: list[Path]) -> list[SourceSong]:
    songs = []
    for root in _roots(files):
        rows = corpus_index(root)
        labelled = [path.stem for path in files if path.parent == root / "sections"]
        for name in dict.fromkeys([*rows, *labelled]):
            row = rows.get(name, {})
            facts = {key: value for key, value in row.items() if key not in ("id", "duration")}
            chroma = root / "chroma" / f"{name}.npz"
            read = partial(read_corpus_song, root, name)
            songs.append(SourceSong(name, read, (), facts, chroma if chroma.is_file() else None))
    return songs


def corpus_index(root: Path) -> dict[str, dict[str, str]]:
    rows = read_index(root / "index.csv", "id")
    for name in rows:
        if "/" in name or "\\" in name:
            raise AnnotationError(f"{root / 'index.csv'}: the id {name!r} is not a file name")
    return rows


def read_corpus_song(
    root: Path, name: str, notes: list[str], duration: float | None = None
) -> Reference:
    sections = _file(root / "sections", name, ".lab") or root / "sections" / f"{name}.lab"
    files = {("upper", "1"): sections}
    for folder, key in _FOLDERS.items():
        if path := _file(root / folder, name, ".lab"):
            files[key] = path
    # Billboard, known by its chroma, has beats interpolated between the annotated lines.
    # They would give the boundaries away.
    beats = None if (root / "chroma").is_dir() else _file(root / "beats", name, ".txt")
    return read_files(files, beats, notes, duration)


def _file(folder: Path, name: str, suffix: str) -> Path | None:
    paths = folder / (name + suffix), folder / (name + suffix.upper())
    return next((path for path in paths if path.is_file()), None)


def _roots(files: list[Path]) -> list[Path]:
    return [p.parent for p in files if p.name == "index.csv" and (p.parent / "sections").is_dir()]

"""One annotation file per song, named like its audio: JAMS, JSON, a table or markers."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from ...audio.search import AUDIO_SUFFIXES
from ..references import ANNOTATION_SUFFIXES, is_annotation, read_annotations
from .song import SourceSong

_NO_SONGS = {"readme", "license", "licence", "copying", "metadata", "index", "requirements"}
_INNER_SUFFIXES = AUDIO_SUFFIXES | {".labels", ".sections", ".segments"}


def find_songs(
    files: list[Path], suffixes: Collection[str] = ANNOTATION_SUFFIXES, columns: Sequence[str] = ()
) -> list[SourceSong]:
    songs = []
    paths = [path for path in files if path.suffix.lower() in suffixes]
    best = {p.with_suffix(""): _rank(p) for p in sorted(paths, key=_rank, reverse=True)}
    for path in paths:
        name = _song_name(path)
        if (
            name.lower() not in _NO_SONGS
            and not _is_estimation(path)
            and _rank(path) == best[path.with_suffix("")]
            and is_annotation(path)
        ):
            read = partial(read_annotations, path, columns=columns)
            songs.append(SourceSong(name, read, (f"{path.parent.name}/{name}",), origin=path))
    return songs


def _rank(path: Path) -> int:
    """JSON and markers are often saved beside another form of the same result, which wins."""
    return max(map(ANNOTATION_SUFFIXES.index, (path.suffix.lower(), ".txt")))


def _song_name(path: Path) -> str:
    """`song.wav.lab` and `song.labels.txt` belong to `song.wav` too."""
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in _INNER_SUFFIXES else path.stem


def _is_estimation(path: Path) -> bool:
    return path.parent.name == "estimations" and path.parent.with_name("references").is_dir()

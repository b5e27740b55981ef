"""One annotation file per song, named like its audio: JAMS, .lab, Audacity or CSV."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from ...audio.search import AUDIO_SUFFIXES
from ..references import ANNOTATION_SUFFIXES, read_annotations
from .song import SourceSong

_NO_SONGS = {"readme", "license", "licence", "copying", "metadata", "index", "requirements"}
_INNER_SUFFIXES = AUDIO_SUFFIXES | {".labels", ".sections", ".segments"}


def find_songs(
    files: list[Path], suffixes: Collection[str] = ANNOTATION_SUFFIXES
) -> list[SourceSong]:
    songs = []
    for path in files:
        name = _song_name(path)
        if (
            path.suffix.lower() in suffixes
            and name.lower() not in _NO_SONGS
            and not _is_estimation(path)
        ):
            read = partial(read_annotations, path)
            songs.append(SourceSong(name, read, (f"{path.parent.name}/{name}",), origin=path))
    return songs


def _song_name(path: Path) -> str:
    """`song.wav.lab` and `song.labels.txt` belong to `song.wav` too."""
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in _INNER_SUFFIXES else path.stem


def _is_estimation(path: Path) -> bool:
    return path.parent.name == "estimations" and path.parent.with_name("references").is_dir()

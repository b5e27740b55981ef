"""One annotation file per song, named like its audio: JAMS, .lab, Audacity or CSV."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from ..annotations import ANNOTATION_SUFFIXES, read_annotations
from .song import SourceSong

_NO_SONGS = {"readme", "license", "licence", "copying", "metadata", "index", "requirements"}


def find_songs(
    files: list[Path], suffixes: Collection[str] = ANNOTATION_SUFFIXES
) -> list[SourceSong]:
    return [
        SourceSong(path.stem, partial(read_annotations, path), audio_names(path), origin=path)
        for path in files
        if path.suffix.lower() in suffixes and path.stem.lower() not in _NO_SONGS
    ]


def audio_names(path: Path) -> tuple[str, ...]:
    # `song.wav.lab` and `song.labels.txt` belong to `song.wav`.
    return f"{path.parent.name}/{path.stem}", Path(path.stem).stem

"""One annotation file per song, named like its audio: JAMS, JSON, .lab, Audacity or CSV."""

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
    # JSON is often saved beside another form of the same result.
    others = {p.with_suffix("") for p in files if p.suffix.lower() in set(suffixes) - {".json"}}
    for path in files:
        name = _song_name(path)
        if (
            path.suffix.lower() in suffixes
            and name.lower() not in _NO_SONGS
            and not _is_estimation(path)
            and not (path.suffix.lower() == ".json" and path.with_suffix("") in others)
            and is_annotation(path)
        ):
            read = partial(read_annotations, path, columns=columns)
            songs.append(SourceSong(name, read, (f"{path.parent.name}/{name}",), origin=path))
    return songs


def _song_name(path: Path) -> str:
    """`song.wav.lab` and `song.labels.txt` belong to `song.wav` too."""
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in _INNER_SUFFIXES else path.stem


def _is_estimation(path: Path) -> bool:
    return path.parent.name == "estimations" and path.parent.with_name("references").is_dir()

"""One annotation file per song, named like its audio: JAMS, JSON, a table or markers."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ...audio.search import AUDIO_SUFFIXES
from ..markers import named_audio
from ..namesakes import by_precedence, is_corrected, portable_name
from ..references import ANNOTATION_SUFFIXES, is_annotation, read_annotations
from .song import SourceSong

_NO_SONGS = {"readme", "license", "licence", "copying", "metadata", "index", "requirements"}
_EQUALS = {".jams", ".csv", ".lab", ".tsv", ".txt"}
_INNER_SUFFIXES = AUDIO_SUFFIXES | {".labels", ".sections", ".segments"}


def find_songs(
    files: list[Path], suffixes: Collection[str] = ANNOTATION_SUFFIXES, columns: Sequence[str] = ()
) -> list[SourceSong]:
    namesakes = defaultdict(list)
    paths = [path for path in files if path.suffix.lower() in suffixes]
    for path in tqdm(paths, "Finding annotations", leave=False, unit="file", delay=1):
        is_song = _song_name(path).lower() not in _NO_SONGS and not _is_estimation(path)
        if is_song and is_annotation(path):
            namesakes[path.parent, portable_name(path.stem)].append(path)
    return [_song(path, columns) for paths in namesakes.values() for path in _that_count(paths)]


def _that_count(paths: list[Path]) -> list[Path]:
    """A correction wins. JSON and markers are often saved beside another form of one result.

    Of several tables or JAMS files all are left, for the import to refuse.
    """
    first, *others = by_precedence(paths)
    if not others or is_corrected(first):
        return [first]
    return [path for path in paths if path.suffix.lower() in _EQUALS] or [first]


def _song(path: Path, columns: Sequence[str]) -> SourceSong:
    name = _song_name(path)
    stems = [stem for stem in (named_audio(path), name) if stem]
    audio_names = (*(f"{path.parent.name}/{stem}" for stem in stems), *stems)
    read = partial(read_annotations, path, columns=columns)
    return SourceSong(name, read, audio_names, origin=path)


def _song_name(path: Path) -> str:
    """`song.wav.lab` and `song.labels.txt` belong to `song.wav` too."""
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in _INNER_SUFFIXES else path.stem


def _is_estimation(path: Path) -> bool:
    return path.parent.name == "estimations" and path.parent.with_name("references").is_dir()

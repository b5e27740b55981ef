"""Finding the audio of an analysis that was loaded from a file."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..audio.search import AUDIO_SUFFIXES
from ..base.cache import file_digest
from ..datasets.analysis_file import folder_tag
from ..datasets.namesakes import portable_name
from ..datasets.pairing import fold


def find_audio(
    path: Path, file: str | None, folders: Sequence[str], checksum: str | None
) -> Path | None:
    """The song of the analysis at `path`: where it was, or beside `path`, or in its collection.

    `folders` are the tags of the folders that led to it. Without a `file`, the song has the name
    of `path`. Another song may have the same name, so without a `checksum` only the places near
    `path` are searched.
    """
    near = [path.parent, Path(os.path.abspath(path)).parent.parent]
    beside = [path.parent, near[1] / "audio"]
    if file:
        starts = [Path(), *near] if checksum else near
        # The song and its analysis may have moved together, so the way may start further down.
        ways = (folders[first:] for first in range(len(folders) + 1))
        found = (folder for way in ways for start in starts for folder in _follow(start, way))
        places = [folder / file for folder in found]
        places += [folder / Path(file).name for folder in beside]
    else:
        songs = (song for folder in beside for song in sorted(folder.glob("*")))
        places = [
            song
            for song in songs
            if song.suffix.lower() in AUDIO_SUFFIXES
            and fold(portable_name(song.stem)) == fold(portable_name(path.stem))
        ]
    files = filter(os.path.isfile, places)
    return next((song for song in files if checksum in (None, file_digest(song))), None)


def _follow(folder: Path, tags: Sequence[str]) -> Iterator[Path]:
    """Each folder that the tags may stand for."""
    if not tags:
        yield folder
        return
    is_step = tags[0] == ".." or Path(tags[0]).anchor
    for inner in [folder / tags[0]] if is_step else sorted(folder.glob("*")):
        if is_step or (folder_tag(inner.name) == tags[0] and os.path.isdir(inner)):
            yield from _follow(inner, tags[1:])

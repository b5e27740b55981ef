"""The songs of a collection, and the files that belong to each."""

import os
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from .._errors import AnnotationError, MsafDeepError, SettingsError
from .._settings import BEAT_TRACKERS, Settings
from ..audio.chroma_file import SUFFIX, find_audio_or_chroma
from ..datasets.annotations import ANNOTATION_SUFFIXES, read_annotations
from ..datasets.references import Reference, read_reference


@dataclass(frozen=True)
class Entry:
    """`name` is the file's path below `audio/` or `references/`, without its extension."""

    name: str
    audio: Path | None
    reference: Path | None
    beats: Path | None = None

    def read_reference(self) -> Reference:
        """Empty if the song has none."""
        if self.reference is None:
            return Reference(0, ())
        if self.reference.suffix.lower() == ".jams":
            return read_reference(self.reference)  # which may hold beats alone
        return read_annotations(self.reference, [])

    def settings(self, shared: Settings) -> Settings:
        """With this song's own file of beats, if the beats come from a folder."""
        if not beats_folder(shared):
            return shared
        if self.beats is None:
            raise AnnotationError(f"{shared.beats}: no file of beats for {self.name}")
        return replace(shared, beats=str(self.beats))


def open_collection(
    folder: Path, settings: Settings, songs: Collection[str] | None = None
) -> list[Entry]:
    """Sorted by name. Without `audio/` and `references/`, the folder itself holds the audio."""
    if not folder.is_dir():
        raise MsafDeepError(f"{folder}: no such folder")
    is_laid_out = (folder / "audio").is_dir() or (folder / "references").is_dir()
    audio_folder = folder / "audio" if is_laid_out else folder
    found = find_audio_or_chroma(audio_folder, folder)
    audio = _by_name(
        found[0].parent if found and found[0].suffix == SUFFIX else audio_folder, found
    )
    references = find_annotations(folder / "references")
    given = beats_folder(settings)
    beats = _by_name(given, _files(given)) if given else {}
    names = audio.keys() | references.keys()
    if songs is not None:
        wanted = {songs} if isinstance(songs, str) else set(map(str, songs))
        if absent := wanted - names:
            warnings.warn(
                f"{folder}: {len(absent)} of the chosen songs are not there, such as {min(absent)}",
                stacklevel=2,
            )
        names &= wanted
    if not names:
        raise MsafDeepError(f"{folder}: no songs in audio/ or references/")
    return [Entry(n, audio.get(n), references.get(n), beats.get(n)) for n in sorted(names)]


def find_annotations(folder: Path) -> dict[str, Path]:
    paths = [path for path in _files(folder) if path.suffix.lower() in ANNOTATION_SUFFIXES]
    paths.sort(key=lambda path: path.suffix.lower() != ".jams")
    return _by_name(folder, paths)


def beats_folder(settings: Settings) -> Path | None:
    beats = settings.beats
    if isinstance(beats, str) and beats in BEAT_TRACKERS:
        return None
    if isinstance(beats, str | os.PathLike) and Path(beats).is_dir():
        return Path(beats).absolute()
    raise SettingsError(
        f"a collection's beats are {', '.join(BEAT_TRACKERS)} or a folder with a file "
        f"for each song, not {beats!r}"
    )


def _files(folder: Path) -> list[Path]:
    found = sorted(path for path in folder.rglob("[!.]*") if not path.is_dir())
    return [path for path in found if "/." not in path.relative_to(folder).as_posix()]


def _by_name(folder: Path, paths: Iterable[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in paths:
        first = named.setdefault(path.relative_to(folder).with_suffix("").as_posix(), path)
        if first != path:
            warnings.warn(f"{path}: ignored, because {first.name} has its name", stacklevel=2)
    return named

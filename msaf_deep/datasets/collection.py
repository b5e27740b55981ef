"""The songs of a collection, and the files that belong to each."""

import os
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..audio.no_audio import ROWS_SUFFIX, NoAudio
from ..audio.search import AUDIO_SUFFIXES, find_audio, visible_files
from ..base.errors import AnnotationError, AudioError, MsafDeepError
from ..features.song import Settings, open_recording
from .annotations import Reference
from .beats import file_beats
from .namesakes import by_precedence, portable_name
from .references import is_annotation, read_song_reference


@dataclass(frozen=True)
class SongFiles:
    """`name` is the file's path below `audio/` or `references/`, without its extension."""

    name: str
    audio: Path | None
    reference: Path | None
    beats: Path | None = None

    @property
    def work(self) -> str:
        """The name that a song shares with its varied renderings, `work~variant`."""
        return self.name.split("~")[0]

    @property
    def source(self) -> Path | NoAudio:
        """What a `Song` is made of. Without a file of its own, it is as long as its reference."""
        if self.audio is not None:
            return self.audio
        assert self.reference is not None
        return NoAudio(self.reference, self.read_reference().duration)

    def read_reference(self) -> Reference:
        """Empty if the song has none. Warns of repairs, and of a length far from the audio's."""
        if self.reference is None:
            return Reference(0, ())
        duration = None
        with suppress(AudioError):  # which is reported where the audio is needed
            duration = open_recording(self.audio).quick_duration if self.audio else None
        return read_song_reference(self.reference, duration, beats_suffice=True)

    def settings(self, shared: Settings) -> Settings:
        """With this song's own file of beats, if the beats come from a folder."""
        if not isinstance(shared.beats, Path):
            return shared
        if self.beats is None:
            raise AnnotationError(f"{shared.beats}: no file of beats for {self.name}")
        return replace(shared, beats=file_beats(self.beats))


def open_collection(
    folder: Path, songs: Collection[str] | None = None, beats: object = None
) -> list[SongFiles]:
    """The one listing of a collection, sorted by name. `beats` may be a folder of beat files.

    Without `audio/` and `references/`, the folder itself holds the audio. Without audio,
    `chroma/` may stand in for it.
    """
    if not folder.is_dir():
        raise MsafDeepError(f"{folder}: no such folder")
    is_laid_out = any((folder / part).is_dir() for part in ("audio", "references", "chroma"))
    audio_folder = folder / "audio" if is_laid_out else folder
    found = sorted(find_audio(audio_folder), key=lambda p: p.suffix.lower() not in AUDIO_SUFFIXES)
    audio = _by_name(audio_folder, found)
    audio = audio or _by_name(folder / "chroma", sorted(folder.glob(f"chroma/[!.]*{ROWS_SUFFIX}")))
    references = find_annotations(_references_folder(audio_folder), audio)
    given = _by_name(beats, visible_files(beats)) if isinstance(beats, Path) else {}
    names = audio.keys() | references.keys()
    if songs is not None:
        wanted = {_composed(str(song)) for song in ([songs] if isinstance(songs, str) else songs)}
        if absent := wanted - names:
            message = f"{len(absent)} of the chosen songs are not there, such as {min(absent)}"
            warnings.warn(f"{folder}: {message}", stacklevel=2)
        names &= wanted
    return [SongFiles(n, audio.get(n), references.get(n), given.get(n)) for n in sorted(names)]


def own_reference(audio: Path) -> Path | None:
    """The reference of a song that lies in a collection's `audio/`."""
    if (folder := Path(os.path.abspath(audio)).parent).name != "audio":
        return None
    name, candidates = portable_name(audio.stem), _references_folder(folder).glob("[!.]*")
    paths = [path for path in candidates if portable_name(path.stem) == name]
    return next(iter(by_precedence(sorted(filter(is_annotation, paths)))), None)


def as_stored(path: Path) -> Path:
    """macOS stores a name's accents apart from their letters, and copies keep that spelling."""
    forms = (path.with_name(unicodedata.normalize(form, path.name)) for form in ("NFC", "NFD"))
    return next((each for each in (path, *forms) if os.path.exists(each)), path)


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _references_folder(audio_folder: Path) -> Path:
    return (audio_folder.parent if audio_folder.name == "audio" else audio_folder) / "references"


def find_annotations(folder: Path, songs: Collection[str] = ()) -> dict[str, Path]:
    """By name. A file that the player saved for one of `songs` goes under that song's name."""
    paths = by_precedence([path for path in visible_files(folder) if is_annotation(path)])
    return _by_name(folder, paths, songs)


def _by_name(folder: Path, paths: Iterable[Path], songs: Collection[str] = ()) -> dict[str, Path]:
    named: dict[str, Path] = {}
    spellings = {portable_name(song): song for song in songs} | {song: song for song in songs}
    for path in paths:
        name = _composed(path.relative_to(folder).with_suffix("").as_posix())
        name = spellings.get(name, name)
        first = named.setdefault(name, path)
        if first != path:
            warnings.warn(f"{path}: ignored, because {first.name} has its name", stacklevel=2)
    return named

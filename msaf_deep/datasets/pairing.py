"""Finding each annotated song's audio, and a name for it that no other song has."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from ..audio.recording import Recording
from ..base.errors import MsafDeepError
from .layouts.song import SourceSong
from .namesakes import portable_name
from .references import length_notes

_LOSSLESS = (".flac", ".wav", ".aiff", ".aif")


def unique_names(wanted: Sequence[tuple[str, Path | None]]) -> list[str]:
    """Songs of one name get the folders that tell them apart, as in `album_title`."""
    folders = defaultdict(list)
    for name, origin in wanted:
        if origin:
            folders[fold(name)].append(origin.absolute().parent)
    return [
        "_".join([*origin.absolute().parent.parts[_shared_depth(folders[fold(name)]) :], name])
        if origin
        else name
        for name, origin in wanted
    ]


def pair_audio(
    songs: Sequence[SourceSong], audio: Sequence[Path], notes: list[str]
) -> tuple[list[SourceSong], list[list[Path]]]:
    """The songs, some renamed after their audio, and each one's candidates.

    These are none, its audio, or several recordings that cannot be told apart.
    """
    songs, candidates = list(songs), _by_name(songs, audio)
    for path, (index, *rivals) in _by_beginning(songs, candidates, audio).items():
        if not rivals:
            notes.append(f"{songs[index].origin}: took it for the labels of {path.name}")
            songs[index], candidates[index] = replace(songs[index], name=path.stem), [path]
    for index, (song, paths) in enumerate(zip(songs, candidates, strict=True)):
        # The player saves the labels of `Why?.mp3` with another form of question mark.
        stem = paths[0].stem if len(paths) == 1 else song.name
        if fold(stem) != fold(song.name) and portable_name(stem) == portable_name(song.name):
            songs[index] = replace(song, name=stem)
    return songs, candidates


def _by_name(songs: Sequence[SourceSong], audio: Sequence[Path]) -> list[list[Path]]:
    """Exact names are matched first, then names that differ only in punctuation and spaces."""
    found: list[list[Path]] = [[] for _ in songs]
    free = one_per_recording(audio)
    for key in (fold, _letters_and_digits):
        index = defaultdict(list)
        for path in free:
            for name in (path.stem, f"{path.parent.name}/{path.stem}"):
                index[key(name)].append(path)
        # Folders and full names come before the looser names, for every song at once.
        names = [sorted((s.name, *s.audio_names), key=lambda name: "/" not in name) for s in songs]
        for rank in range(max(map(len, names), default=0)):
            taken = {paths[0] for paths in found if len(paths) == 1}
            offers = {
                song: [path for path in index.get(key(names[song][rank]), []) if path not in taken]
                for song in range(len(songs))
                if not found[song] and rank < len(names[song]) and key(names[song][rank])
            }
            claims = Counter(path for paths in offers.values() for path in paths)
            for song, paths in offers.items():
                if len(paths) != 1 or claims[paths[0]] == 1:
                    found[song] = paths
    return found


def _by_beginning(
    songs: Sequence[SourceSong], candidates: list[list[Path]], audio: Sequence[Path]
) -> dict[Path, list[int]]:
    """For recordings without labels, the songs of their length whose names begin with theirs.

    The name must go on with a new word. A number there, as in `take 2`, is another song's.
    """
    taken = {path for paths in candidates for path in paths}
    recordings, found = defaultdict(list), defaultdict(list)
    for path in one_per_recording(audio):
        recordings[fold(path.stem)].append(path)
    for index, song in enumerate(songs):
        name = fold(song.name)
        beginnings = [name[: sign.start()] for sign in re.finditer(r"[\W_]", name)]
        stem = max(filter(recordings.get, beginnings), key=len, default="")
        if not stem or not song.origin or candidates[index]:
            continue
        (path, *others), rest = recordings[stem], _letters_and_digits(name.removeprefix(stem))
        if not others and path not in taken and rest[:1].isalpha() and _fits(song, path):
            found[path].append(index)
    return found


def _fits(song: SourceSong, audio: Path) -> bool:
    with suppress(MsafDeepError):  # which is reported when the song is imported
        duration = Recording(audio).quick_duration
        return not length_notes(song.read([], duration), duration, song.name, None)
    return False


def one_per_recording(audio: Sequence[Path]) -> list[Path]:
    """Of `song.mp3` and `song.flac` in one folder, the lossless one."""
    best: dict[Path, Path] = {}
    for path in sorted(audio, key=lambda path: path.suffix.lower() not in _LOSSLESS):
        best.setdefault(path.with_suffix(""), path)
    return sorted(best.values())


def fold(name: str) -> str:
    """Some file systems ignore case, and some store accents apart from their letters."""
    return unicodedata.normalize("NFC", name).casefold()


def _letters_and_digits(name: str) -> str:
    return "".join(character for character in fold(name) if character.isalnum() or character == "/")


def _shared_depth(folders: list[Path]) -> int:
    """Folders on two drives share nothing, and a drive's name is no part of a song's."""
    levels = zip(*(folder.parts for folder in folders), strict=False)
    return max(1, len(list(takewhile(lambda names: len(set(names)) == 1, levels))))

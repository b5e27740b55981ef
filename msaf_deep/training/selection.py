"""Which songs and annotations a run learns from, and which it validates on."""

import unicodedata
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from ..base.errors import AnnotationError, MsafDeepError, SettingsError
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles, open_collection
from ..features.song import Settings
from .corpus import Corpus, TrainingSong

_Songs = list[TrainingSong]


@dataclass(frozen=True)
class Selection:
    """The arguments of `msaf_deep.train` that choose the data."""

    collections: Sequence[Path]
    valid: Sequence[Path] = ()
    songs: Collection[str] | None = None
    valid_songs: Collection[str] | None = None
    splits: Collection[str] = ()
    annotators: Collection[str] = ()
    level: str = "upper"
    keep_together: str | None = None


def select_songs(selection: Selection, settings: Settings, folds: bool, progress: bool) -> Corpus:
    """No audio is decoded yet. `valid` is empty if neither the user nor a split names any."""
    listed = {path: open_collection(path) for path in (*selection.collections, *selection.valid)}
    everything = [files for songs in listed.values() for files in songs]
    wanted = _chosen(everything, selection.songs, "songs")
    wanted_valid = _chosen(everything, selection.valid_songs, "validation songs")

    def read(folder: Path, chosen: set[SongFiles]) -> _Songs:
        found = [files for files in listed[folder] if files in chosen]
        found.sort(key=lambda files: files.audio or files.reference or "")
        bar = tqdm(found, f"Reading {folder.name}", disable=not (progress and found))
        return [song for files in bar for song in _read(folder, files, selection, settings)]

    train, valid, own_valid = [], [], []
    for folder in selection.collections:
        if not listed[folder]:
            raise MsafDeepError(f"{folder}: it holds no audio and no references")
        named_valid = set() if selection.valid_songs is None else wanted_valid
        if folder not in selection.valid:
            valid += read(folder, named_valid)
        songs = read(folder, wanted - named_valid)
        own_train = _training_split(folder, songs, selection, folds)
        train += own_train
        own_valid += [s for s in songs if _role(s) == "valid" and s not in own_train]
    for folder in selection.valid:
        songs = read(folder, wanted_valid)
        valid += songs if selection.valid_songs else _validation_split(songs)
    if (selection.valid or selection.valid_songs) and not valid:
        raise MsafDeepError("none of the validation songs can be read")
    if not train:
        cause = "all chosen songs validate" if valid else "none of its songs can be read"
        raise MsafDeepError(f"{selection.collections[0]}: nothing to train on; {cause}")
    _check_annotators_and_field([*train, *valid, *own_valid], selection)
    return Corpus(train, valid or own_valid)


def _chosen(songs: Sequence[SongFiles], names: Collection[str] | None, what: str) -> set[SongFiles]:
    """A song's name also chooses its renderings, `name~variant`."""
    if names is None:
        return set(songs)
    names = {unicodedata.normalize("NFC", str(name)) for name in names}
    chosen = {files for files in songs if files.name in names or files.work in names}
    if not chosen:
        raise SettingsError(f"none of the {len(names)} chosen {what} is in the collections")
    if absent := names - {name for files in chosen for name in (files.name, files.work)}:
        message = f"{len(absent)} of the chosen {what} are not there, such as {min(absent)}"
        warnings.warn(message, stacklevel=2)
    return chosen


def _read(folder: Path, files: SongFiles, selection: Selection, settings: Settings) -> _Songs:
    """The song once for each chosen annotator, and without annotations if it has none."""
    try:
        reference = files.read_reference()
    except (AnnotationError, OSError) as error:
        warnings.warn(f"skipped {error}", stacklevel=2)
        return []
    parts = []
    for name in _annotators(reference, selection):
        own = tuple(each for each in reference.annotations if each.annotator == name)
        parts.append(replace(reference, annotations=own))
    return [
        TrainingSong(files, part, settings, folder, selection.level, selection.keep_together)
        for part in parts or [replace(reference, annotations=())]
    ]


def _annotators(reference: Reference, selection: Selection) -> list[str]:
    asked, names = selection.annotators, reference.annotators
    if not asked or "each" in asked:
        return names
    first = [name for name in names if reference.find(selection.level, name)][:1]
    return [name for name in names if name in asked or ("first" in asked and name in first)]


def _role(song: TrainingSong) -> str:
    """`train`, `valid` or `test`, from the names that data sets give their splits."""
    split = song.metadata("split")
    if "test" in split or split.startswith(("eval", "hold", "held")):
        return "test"
    return "valid" if split.startswith(("val", "dev")) else "train"


def _training_split(folder: Path, songs: _Songs, selection: Selection, folds: bool) -> _Songs:
    splits = [song.metadata("split") for song in songs]
    if asked := {name.casefold() for name in selection.splits}:
        if "all" in asked or not songs:
            return songs
        if unknown := asked - set(splits):
            known = ", ".join(sorted(set(splits) - {""})) or "none"
            raise SettingsError(f"{folder}: it has no split {min(unknown)!r}; it has {known}")
        return [song for song, split in zip(songs, splits, strict=True) if split in asked]
    roles = [_role(song) for song in songs]
    # Folds choose their own validation songs, and so does a collection without training songs.
    used = {"train", "valid"} if folds or "train" not in roles else {"train"}
    train = [song for song, role in zip(songs, roles, strict=True) if role in used]
    advice = "--split all (split='all') trains on them"
    if songs and not train:
        raise SettingsError(f"{folder}: its songs are all in the test split; {advice}")
    if selection.songs is not None and "test" in roles:
        count = len({song.files for song in songs if _role(song) == "test"})
        message = f"{count} of the chosen songs are in the test split and are left out; {advice}"
        warnings.warn(f"{folder}: {message}", stacklevel=2)
    return train


def _validation_split(songs: _Songs) -> _Songs:
    """Of a collection that is named for validation. Test songs only if it has no others."""
    for role in ("valid", "train"):
        if found := [song for song in songs if _role(song) == role]:
            return found
    return songs


def _check_annotators_and_field(songs: _Songs, selection: Selection) -> None:
    found = {name for song in songs for name in song.reference.annotators}
    if unknown := set(selection.annotators) - {"first", "each", *found}:
        known = ", ".join(songs[0].files.read_reference().annotators) or "none"
        message = f"no song has the annotator {min(unknown)!r}; {songs[0].files.name} has {known}"
        if not found:
            raise SettingsError(message)
        warnings.warn(message, stacklevel=2)
    if selection.keep_together:
        check_field(songs, selection.keep_together)


def check_field(songs: Sequence[TrainingSong], name: str) -> None:
    fields = sorted({field for song in songs for field in song.reference.metadata})
    if name not in fields:
        known = ", ".join(fields) or "none"
        raise SettingsError(f"no song has the metadata field {name!r}; they have {known}")

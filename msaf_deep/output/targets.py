"""Where an output may not go. A user's audio and annotations are never replaced."""

import os
from collections.abc import Iterable
from pathlib import Path

import soundfile

from ..audio.search import AUDIO_SUFFIXES
from ..base.errors import MsafDeepError
from ..datasets.namesakes import portable_name
from ..datasets.references import ANNOTATION_SUFFIXES
from .formats import CLICKS_MARK

# In the header of each section's audio file, so that `overwrite` deletes none but these.
PIECE_SOFTWARE = "msaf-deep section"


def check_target(
    path: Path, overwrite: bool, inputs: Iterable[Path | None], is_folder: bool = False
) -> None:
    """Call it for every output before the slow work. `inputs` are the files that the work reads."""
    if path.exists() and any(it and it.exists() and path.samefile(it) for it in inputs):
        raise MsafDeepError(f"{path}: it is one of the inputs, and is never replaced")
    if reference := _reference_at(path):
        raise MsafDeepError(f"{reference}: it is a collection's reference, and is never replaced")
    if not path.exists():
        return
    if _is_collections_audio(path):
        raise MsafDeepError(f"{path}: it is a collection's audio, and is never replaced")
    if path.is_dir() != is_folder:
        raise MsafDeepError(f"{path}: is {'a file, not a folder' if is_folder else 'a folder'}")
    if is_folder:
        if path.is_symlink() or not all(map(_is_piece, path.iterdir())) or path.samefile("."):
            raise MsafDeepError(f"{path}: the folder is in other use; name a new one")
        overwrite = overwrite or not any(path.iterdir())
    if not overwrite:
        raise MsafDeepError(f"{path}: it exists; use --overwrite (overwrite=True) to replace it")


def _is_piece(path: Path) -> bool:
    try:
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            return str(file.software).startswith(PIECE_SOFTWARE)
    except (OSError, soundfile.LibsndfileError):
        return False


def _reference_at(path: Path) -> Path | None:
    """The reference that `path` would replace, or hide by having its name with another suffix."""
    places = Path(os.path.abspath(path)), path.resolve()
    if not (path.parent.is_dir() and any(map(_is_among_references, places))):
        return None
    if path.is_file():
        return path
    if path.suffix.lower() not in ANNOTATION_SUFFIXES:
        return None
    others = (
        it for it in sorted(path.parent.iterdir()) if it.suffix.lower() in ANNOTATION_SUFFIXES
    )
    name = portable_name(path.stem).casefold()
    return next((it for it in others if portable_name(it.stem).casefold() == name), None)


def _is_among_references(path: Path) -> bool:
    folders = (folder for folder in path.parents if folder.name.lower() == "references")
    return any(it == path.parent or _is_collection(it.parent) for it in folders)


def _is_collection(folder: Path) -> bool:
    return any((folder / name).is_dir() for name in ("audio", "chroma", "estimations", "features"))


def _is_collections_audio(path: Path) -> bool:
    if path.suffix.lower() not in AUDIO_SUFFIXES or path.stem.endswith(CLICKS_MARK):
        return False
    folders = (folder for folder in path.resolve().parents if folder.name == "audio")
    return any(folder.with_name("references").is_dir() for folder in folders)

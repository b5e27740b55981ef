"""Where an output may not go. A user's audio and annotations are never replaced."""

import os
from collections.abc import Iterable
from pathlib import Path

import soundfile

from ..base.errors import MsafDeepError
from ..datasets.pairing import fold
from ..datasets.references import ANNOTATION_SUFFIXES

# In the header of each section's audio file, so that `overwrite` deletes none but these.
PIECE_SOFTWARE = "msaf-deep section"


def check_target(
    path: Path, overwrite: bool, inputs: Iterable[Path | None], is_folder: bool = False
) -> None:
    if path.exists() and any(it and it.exists() and path.samefile(it) for it in inputs):
        raise MsafDeepError(f"{path}: it is this song's audio or reference, and is never replaced")
    if reference := _reference_at(path):
        raise MsafDeepError(f"{reference}: it is a collection's reference, and is never replaced")
    if not path.exists():
        return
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
    namesakes = (it for it in sorted(path.parent.iterdir()) if fold(it.stem) == fold(path.stem))
    return next((it for it in namesakes if it.suffix.lower() in ANNOTATION_SUFFIXES), None)


def _is_among_references(path: Path) -> bool:
    folders = (folder for folder in path.parents if folder.name.lower() == "references")
    return any(it == path.parent or it.with_name("audio").is_dir() for it in folders)

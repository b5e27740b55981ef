"""Telling audio files from the others in a folder."""

import warnings
from pathlib import Path

from ..base.errors import AudioError
from .recording import Recording

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc", ".m4a", ".aac"}
)
# Annotations and results, which belong beside audio.
_COMPANIONS = {".lab", ".jams", ".json", ".npz", ".csv", ".tsv"}
_NAMES_SHOWN = 5


def is_audio(path: Path) -> bool:
    """By a usual suffix, so that a damaged song is reported, or else by its content."""
    if (suffix := path.suffix.lower()) in AUDIO_SUFFIXES:
        return True
    try:
        return suffix not in {*_COMPANIONS, ".txt", ".mid"} and bool(Recording(path))
    except AudioError:
        return False


def find_audio(folder: Path) -> list[Path]:
    """Every audio file under `folder`, sorted, without hidden ones. Warns of other files."""
    files = {
        path: is_audio(path)
        for path in sorted(folder.rglob("*"))
        if not path.is_dir()
        and path.suffix.lower() not in _COMPANIONS
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    }
    if others := [str(path.relative_to(folder)) for path, plays in files.items() if not plays]:
        rest = f" and {len(others) - _NAMES_SHOWN} more" * (len(others) > _NAMES_SHOWN)
        names = ", ".join(others[:_NAMES_SHOWN]) + rest
        warnings.warn(f"{folder}: passed over what is no readable audio: {names}", stacklevel=2)
    return [path for path, plays in files.items() if plays]

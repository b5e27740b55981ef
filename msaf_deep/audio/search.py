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


def visible_files(source: Path) -> list[Path]:
    """Every file under `source`, sorted, through linked folders too, without hidden ones."""
    seen, found = set(), []

    def visit(path: Path) -> None:
        if not path.is_dir():
            found.append(path)
        elif (real := path.resolve()) not in seen:
            seen.add(real)
            for child in sorted(path.iterdir()):
                if not child.name.startswith((".", "__MACOSX", "~$")):
                    visit(child)

    if source.exists():
        visit(source)
    return found


def find_audio(folder: Path) -> list[Path]:
    """Every audio file under `folder`, sorted, without hidden ones. Warns of other files."""
    files = {p: is_audio(p) for p in visible_files(folder) if p.suffix.lower() not in _COMPANIONS}
    if others := [str(path.relative_to(folder)) for path, plays in files.items() if not plays]:
        names = ", ".join(others[:_NAMES_SHOWN])
        if len(others) > _NAMES_SHOWN:
            names += f" and {len(others) - _NAMES_SHOWN} more"
        warnings.warn(f"{folder}: passed over what is no readable audio: {names}", stacklevel=2)
    return [path for path, plays in files.items() if plays]

"""The table of output formats. Writers are named, and imported only when they are used."""

from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    """`output/<module>.py` has `write(analysis, path, job)`; `path` is a scratch file."""

    # The first is the one that the command uses.
    suffixes: tuple[str, ...]
    module: str
    shows_reference: bool = False
    is_folder: bool = False


CLICKS_MARK, PIECES_MARK = ".clicks", ".sections"
FORMATS = {
    "json": Format((".json",), "text_files"),
    "jams": Format((".jams",), "text_files"),
    "lab": Format((".lab",), "text_files"),
    "audacity": Format((".txt",), "text_files"),
    "csv": Format((".csv",), "text_files"),
    "midi": Format((".mid", ".midi"), "midi"),
    "cue": Format((".cue",), "text_files"),
    "chapters": Format((".ffmetadata", ".ffmeta"), "text_files"),
    "png": Format((".png",), "plot", shows_reference=True),
    "svg": Format((".svg",), "plot", shows_reference=True),
    "pdf": Format((".pdf",), "plot", shows_reference=True),
    "html": Format((".html", ".htm"), "page", shows_reference=True),
    "clicks": Format((f"{CLICKS_MARK}.wav", ".wav", ".flac"), "audio_files"),
    "sections": Format((PIECES_MARK,), "audio_files", is_folder=True),
}


def format_of(path: Path) -> str | None:
    suffix = path.suffix.lower()
    return next((name for name, known in FORMATS.items() if suffix in known.suffixes), None)

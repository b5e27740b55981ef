"""The list of output formats. Imports none of their writers."""

from pathlib import Path
from typing import NamedTuple

from ..base.errors import SettingsError
from ..base.options import check_name


class Format(NamedTuple):
    """`output/<module>.py` has `write(job, path, suffix)`; `path` is a scratch file."""

    # The first is the one that the command uses.
    suffixes: tuple[str, ...]
    module: str
    shows_reference: bool = False
    is_folder: bool = False


CLICKS_MARK, PIECES_MARK = ".clicks", ".sections"
FORMATS = {
    "json": Format((".json",), "stored"),
    "jams": Format((".jams",), "jams"),
    "lab": Format((".lab",), "text"),
    "audacity": Format((".txt",), "text"),
    "csv": Format((".csv",), "text"),
    "midi": Format((".mid", ".midi"), "midi"),
    "cue": Format((".cue",), "chapters"),
    "chapters": Format((".ffmetadata", ".ffmeta"), "chapters"),
    "png": Format((".png",), "plot", shows_reference=True),
    "svg": Format((".svg",), "plot", shows_reference=True),
    "pdf": Format((".pdf",), "plot", shows_reference=True),
    "html": Format((".html", ".htm"), "page", shows_reference=True),
    "clicks": Format((f"{CLICKS_MARK}.wav", ".wav", ".flac"), "clicks"),
    "sections": Format((PIECES_MARK,), "pieces", is_folder=True),
}


def format_of(path: Path) -> str | None:
    suffix = path.suffix.lower()
    return next((name for name, known in FORMATS.items() if suffix in known.suffixes), None)


def checked_format(name: str | None, path: Path) -> str:
    if name is None and (name := format_of(path)) is None:
        raise SettingsError(f"{path}: the suffix names no format; use {', '.join(FORMATS)}")
    check_name("format", name, FORMATS)
    return name

"""Annotation files that have a song's name: how the name is spelled, and which file counts."""

import unicodedata
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from ..base.errors import AnnotationError
from .references import ANNOTATION_SUFFIXES, read_reference

_WIDE_FORMS = str.maketrans({sign: chr(ord(sign) + 0xFEE0) for sign in '?:*"<>|\\%~'})


def portable_name(name: str) -> str:
    """The name as the player saves it, which still pairs with the song.

    A browser would replace signs such as `?` and `:`, so they take their full-width forms.
    """
    return " ".join(unicodedata.normalize("NFC", name).translate(_WIDE_FORMS).split())


def by_precedence(paths: Collection[Path]) -> list[Path]:
    """Of files with one name, the newest correction comes first, and then the suffix decides."""
    names = {path: (path.parent, portable_name(path.stem).casefold()) for path in paths}
    uses = Counter(names.values())

    def rank(path: Path) -> tuple[float, int]:
        is_correction = uses[names[path]] > 1 and is_corrected(path)
        written = path.stat().st_mtime if is_correction else -1
        return -written, ANNOTATION_SUFFIXES.index(path.suffix.lower())

    return sorted(paths, key=rank)


def is_corrected(path: Path) -> bool:
    try:
        return read_reference(path).metadata.get("corrected") == "true"
    except AnnotationError:  # which is reported if this file is the one that counts
        return False

"""An annotation file's text and times, however they were saved."""

import re
import unicodedata
from pathlib import Path

import chardet

from ..audio.timeline import MAX_HOURS
from ..base.errors import AnnotationError

MAX_TABLE_MEGABYTES = 8
MAX_JAMS_MEGABYTES = 64
# No editor saves in these, and a few Western accents are easily taken for them.
_UNUSED = ("iso8859-3", "iso8859-4", "iso8859-10", "iso8859-14", "iso8859-16", "mac-latin2")
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_GROUPED = re.compile(r"\d{1,3}(,\d{3}\.|\.\d{3},|[ '\u2019]\d{3}[.,])\d+", re.ASCII)
_UNIT = re.compile(r"\s?(s|secs?|seconds)$")
_LONGEST_TIME = 40


def read_text(path: Path, megabytes: int = MAX_TABLE_MEGABYTES) -> str:
    try:
        if not path.is_file():
            raise AnnotationError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
        if (size := path.stat().st_size / 1e6) > megabytes:
            raise AnnotationError(
                f"{path}: {size:.1f} MB is too large for an annotation; the limit is {megabytes} MB"
            )
        data = path.read_bytes()
        found = chardet.detect(data, max_bytes=len(data) + 1, exclude_encodings=_UNUSED)
        text = data.decode(found["encoding"] or "")
    except OSError as error:
        raise AnnotationError(f"{path}: cannot be read ({error.strerror})") from error
    except (LookupError, UnicodeError) as error:
        raise AnnotationError(f"{path}: not a text file, or damaged") from error
    if not text.strip():
        raise AnnotationError(f"{path}: the file is empty")
    return text


def parse_time(cell: str) -> float | None:
    """`83.5`, `83,5`, `1:23.5` or `0:01:23.5` in seconds; None for anything else."""
    if len(cell) > _LONGEST_TIME:
        return None
    cell = _UNIT.sub("", unicodedata.normalize("NFKC", cell).lower().removeprefix("'"))
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"\D", "", cell, count=1)
    if _DECIMAL.fullmatch(cell):
        return float(cell.replace(",", "."))
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return round(3600 * hours + 60 * minutes + seconds, 9)
    return None


def checked_time(seconds: float, place: str) -> float:
    if not seconds >= 0:
        raise AnnotationError(f"{place}: the time {seconds:g} is not zero or more")
    if seconds > MAX_HOURS * 3600:
        raise AnnotationError(
            f"{place}: {seconds:g} s is too long; the limit is {MAX_HOURS} hours "
            "(times must be in seconds)"
        )
    return seconds + 0.0  # -0.0 becomes 0.0

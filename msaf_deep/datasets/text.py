"""An annotation file's text and times, however they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from ..audio.timeline import MAX_HOURS
from ..errors import AnnotationError

MAX_TABLE_MEGABYTES = 8
MAX_JAMS_MEGABYTES = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_GROUPED = re.compile(r"\d{1,3}(,\d{3}\.|\.\d{3},|[ '\u2019]\d{3}[.,])\d+", re.ASCII)
_UNIT = re.compile(r"\s?(s|secs?|seconds)$")
_LONGEST_TIME = 40


def read_text(path: Path, megabytes: int) -> str:
    try:
        if not path.is_file():
            raise AnnotationError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
        if (size := path.stat().st_size / 1e6) > megabytes:
            raise AnnotationError(
                f"{path}: {size:.1f} MB is too large for an annotation; the limit is {megabytes} MB"
            )
        text = _decode(path.read_bytes())
    except OSError as error:
        raise AnnotationError(f"{path}: cannot be read ({error.strerror})") from error
    except UnicodeError as error:
        raise AnnotationError(f"{path}: not a text file, or damaged") from error
    # Joined files have marks in the middle, and DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise AnnotationError(f"{path}: not a text file")
    if not text.strip():
        raise AnnotationError(f"{path}: the file is empty")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[1:4:2] == b"\0\0":
        return data.decode("utf-16-le")
    if data[0:4:2] == b"\0\0":
        return data.decode("utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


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

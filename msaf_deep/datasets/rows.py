"""Splitting a text table into cells, whatever separates them."""

import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from ..base.errors import AnnotationError
from .text import parse_time, read_text

MAX_ROWS = 200_000
SPACES = " "
# Where two fit equally, the earlier wins: a comma may be a decimal one.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
SAMPLE_ROWS = 60
_LONGEST_LINE = 10_000
# Joined files have byte-order marks in the middle, and DOS editors end a file with Ctrl-Z.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a\0"))
# A quoted cell may go on in the next line, unless that looks like a row of its own.
_LINE = re.compile(r'(?:(?<![^\n,;\t|])"(?:[^"\n]|""|\n(?![\d.,:]+[,;\t|]))*+"|.)*+\n?')
# `0:12 - 0:41 verse`, `0:12 - verse` and `[0:12] verse`, as people type them.
_TIME, _DASH = r"([\d:.,]*\d)", r"(?:-+>|[-\u2013\u2014])"
_TYPED = re.compile(
    rf"^[\[(]?{_TIME}(?:(?:{_DASH}|\s+{_DASH}\s+|\s+){_TIME})?[\])]?(?:\s+{_DASH}(?=\s)|:)?(?!\S)"
)


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_lines(path: Path) -> dict[int, str]:
    """The lines that are not blank, by their number."""
    text = unicodedata.normalize("NFC", read_text(path)).translate(_INVISIBLE)
    lines, number = {}, 1
    for line in _LINE.findall(re.sub(r"\r{0,2}\n|\r", "\n", text)):
        if len(line) > _LONGEST_LINE:
            raise AnnotationError(f"{path}, line {number}: too long to be a row of a table")
        if line.strip(' \t\n,;|"\xa0'):
            lines[number] = line.rstrip("\n")
        number += line.count("\n")
    if len(lines) > MAX_ROWS:
        raise AnnotationError(f"{path}: {len(lines)} rows are too many; the limit is {MAX_ROWS}")
    return lines


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        words = _TYPED.sub(r"\1 \2", line.strip()).split()
        return re.sub(r'(?<!\S)"([^"]*)"(?!\S)', r"\1", " ".join(words)).split()
    cell = rf'[{separator}](?: *"((?:[^"]|"")*+)" *(?![^{separator}])|([^{separator}]*))'
    found = re.findall(cell, separator + line)
    return [(quoted.replace('""', '"') or plain).strip() for quoted, plain in found]


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows of a table of times, and their separator."""
    lines = read_lines(path)
    separator = _choose_separator(path, list(lines.values())[-SAMPLE_ROWS:])
    return [Row(n, line.strip(), split(line, separator)) for n, line in lines.items()], separator


def _choose_separator(path: Path, lines: list[str]) -> str:
    """The one that uncovers a time in the most rows, and then two times in a typical row."""

    def fit(separator: str) -> tuple[int, int]:
        counts = []
        for line in lines:
            times = [parse_time(cell) is not None for cell in split(line, separator)]
            # Between spaces, a number further on is a word of a label.
            counts.append(any(times[:1]) * sum(times[:2]) if separator == SPACES else sum(times))
        return sum(map(bool, counts)), min(2, median_low([c for c in counts if c] or [0]))

    if _are_decimal_commas(path, lines):
        return SPACES
    present = [s for s in _SEPARATORS if s == SPACES or any(s in line for line in lines)]
    return max(present, key=fit)


def _are_decimal_commas(path: Path, lines: list[str]) -> bool:
    """Whether lines such as `12,5` are one time each, rather than two cells."""
    pairs = [re.fullmatch(r"([\d:]+),(\d+)\s*", line) for line in lines if re.search(r",\S", line)]
    cells = [cell for pair in pairs if pair for cell in pair.groups()]
    if len(pairs) < 2 or not all(pairs):
        return False
    is_padded = any(re.match(r"0\d|.*:", cell) for cell in cells)
    meeting = sum(end == start for end, start in zip(cells[1::2], cells[2::2], strict=False))
    if is_padded or 2 * meeting >= len(pairs) - 1:
        return is_padded
    if all(int(before) <= int(after) for before, after in pairwise(cells)):
        raise AnnotationError(f"{path}: commas may be decimal points or separators here; use tabs")
    return True


def read_index(path: Path, key: str) -> dict[str, dict[str, str]]:
    """The rows of a table by their `key` column, with lower-case column names."""
    lines = list(read_lines(path).values())
    for first, line in enumerate(lines[:SAMPLE_ROWS]):
        for separator in ",;\t|":
            if key in (names := split(line.lower().lstrip("#"), separator)):
                rows = (
                    split(line, separator) for line in lines[first + 1 :] if line[0] not in "#`"
                )
                table = [dict(zip(names, row, strict=False)) for row in rows]
                # A spreadsheet may repeat the header, or end with a sum.
                others = ("", key, "total")
                return {row[key]: row for row in table if row.get(key, "").lower() not in others}
    raise AnnotationError(f"{path}: it has no column called {key!r}")


def read_names(path: Path) -> list[str]:
    """One name a line, perhaps saved as a spreadsheet's only column."""
    return [split(line.rstrip(",; "), "\t")[0] for line in read_lines(path).values()]

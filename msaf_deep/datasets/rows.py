"""Splitting a text table into cells, whatever separates them."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from ..base.errors import AnnotationError
from .text import parse_time, read_text
from .timecodes import TIMECODE, without_timecodes

MAX_ROWS = 200_000
SPACES = " "
# The first line of a table that our player saved.
CORRECTED = "# corrected"
# Where two fit equally, the earlier wins: a comma may be a decimal one.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
SAMPLE_ROWS = 60
_LONGEST_LINE, _MOST_LINES_OF_A_ROW = 10_000, 50
# Joined files have byte-order marks in the middle, and DOS editors end a file with Ctrl-Z.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a\0"))
_ROW_INSIDE_A_CELL = re.compile(r"\n[\d.,:]+[,;\t|]")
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
    lines = dict(enumerate(re.split(r"\r{0,2}\n|\r", text), 1))
    lines = {number: line for number, line in lines.items() if line.strip(" \t,;|\xa0")}
    if len(lines) > MAX_ROWS:
        raise AnnotationError(f"{path}: {len(lines)} rows are too many; the limit is {MAX_ROWS}")
    for number, line in lines.items():
        if len(line) > _LONGEST_LINE:
            raise AnnotationError(f"{path}, line {number}: too long to be a row of a table")
    return lines


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows of a table of times, and their separator."""
    lines = without_timecodes(read_lines(path), path)
    separator = _choose_separator(path, list(lines.values())[-SAMPLE_ROWS:])
    rows = list(_rows(lines, separator))
    if separator == "\t" and _quotes_are_text(rows, path):
        rows = [Row(n, it.strip(), [c.strip() for c in it.split("\t")]) for n, it in lines.items()]
    return rows, separator


def _quotes_are_text(rows: list[Row], path: Path) -> bool:
    """Audacity writes the label `"Hook"` as it is.

    A spreadsheet quotes all words, or else only cells with a quote, separator or line break.
    """
    if path.suffix.lower() not in (".lab", ".txt") or not any('"' in row.text for row in rows):
        return False
    if rows[0].text.lower().startswith(CORRECTED):
        return True
    labels = [(r.text, r.cells[2]) for r in rows if len(r.cells) == 3 and r.cells[2]]
    plain = [(text, label) for text, label in labels if not re.search(r'[",;\t\n]', label)]
    is_quoted = {text.endswith('"') for text, label in plain if parse_time(label) is None}
    return is_quoted == {True, False} and all(
        parse_time(r.text.split()[0]) is not None for r in rows
    )


def _rows(lines: dict[int, str], separator: str) -> Iterator[Row]:
    texts, last = list(lines.values()), -1
    for index, (number, text) in enumerate(lines.items()):
        if index > last:
            cells = _split(texts[index : index + _MOST_LINES_OF_A_ROW], separator)
            last = index + "".join(cells).count("\n")
            if any(cell.strip() for cell in cells):
                yield Row(number, text.strip(), [cell.strip() for cell in cells])


def _split(lines: list[str], separator: str) -> list[str]:
    """The cells of the first line. A quoted one may go on in the following lines."""
    if separator == SPACES:
        text = _TYPED.sub(r"\1 \2", lines[0].strip())
        return re.sub(r'(?<!\S)"([^"]*)"(?!\S)', r"\1", text).split()
    unpadded = (re.sub(rf'" +(?![^{separator}])', '"', line) + "\n" for line in lines)
    with suppress(csv.Error):
        cells = next(csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True))
        if not any(map(_ROW_INSIDE_A_CELL.search, cells)):
            return cells
    # The quotes are part of a label, as in `"Heroes" reprise`.
    return lines[0].split(separator)


def _choose_separator(path: Path, lines: list[str]) -> str:
    """The one that uncovers a time in the most rows, and then two times in a typical row."""

    def fit(separator: str) -> tuple[int, int]:
        counts = []
        for line in lines:
            is_time = [parse_time(cell.strip()) is not None for cell in _split([line], separator)]
            if separator == SPACES:  # a number further on is a word of a label
                is_time = is_time[:2] if any(is_time[:1]) else []
            if any(is_time):
                counts.append(sum(is_time))
        return len(counts), min(2, median_low(counts or [0]))

    if _are_decimal_commas(path, lines):
        return SPACES
    text = TIMECODE.sub("", "\n".join(lines))  # whose `;` separates nothing
    present = [s for s in _SEPARATORS if s == SPACES or s in text]
    # Between tabs, any other sign belongs to a cell, as in `5|1|000`.
    if all(re.search(r"[^\s,;|]\t+[^\s,;|]", line) for line in lines):
        present = ["\t", SPACES]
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
    lines = read_lines(path)
    for separator in ",;\t|":
        rows = _rows(lines, separator)
        for header in rows:
            if key in (names := [cell.lower().lstrip("# ") for cell in header.cells]):
                table = [
                    dict(zip(names, r.cells, strict=False)) for r in rows if r.text[0] not in "#`"
                ]
                # A spreadsheet may repeat the header, or end with a sum.
                others = ("", key, "total")
                return {row[key]: row for row in table if row.get(key, "").lower() not in others}
    raise AnnotationError(f"{path}: it has no column called {key!r}")


def read_names(path: Path) -> list[str]:
    """One name a line, perhaps saved as a spreadsheet's only column."""
    return [_split([line.rstrip(",; ")], "\t")[0].strip() for line in read_lines(path).values()]

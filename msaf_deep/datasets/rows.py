"""Splitting a text table into cells, whatever separates them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median_low

from ..errors import AnnotationError
from .text import MAX_TABLE_MEGABYTES, parse_time, read_text

MAX_ROWS = 200_000
SPACES = " "
# Where two fit equally, the earlier wins: a comma may be a decimal one.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_SAMPLE_ROWS = 60
_LONGEST_LINE = 10_000
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_TWO_INTEGERS = re.compile(r"(\d+),(\d+)")


@dataclass(frozen=True)
class Row:
    line: int
    text: str
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator."""
    text = unicodedata.normalize("NFC", read_text(path, MAX_TABLE_MEGABYTES)).translate(_INVISIBLE)
    lines = {
        number: line
        for number, line in enumerate(re.split(r"\r*\n|\r", text), 1)
        if line.strip(' \t,;|"\xa0')
    }
    if len(lines) > MAX_ROWS:
        raise AnnotationError(f"{path}: {len(lines)} rows are too many; the limit is {MAX_ROWS}")
    for number, line in lines.items():
        if len(line) > _LONGEST_LINE:
            raise AnnotationError(f"{path}, line {number}: too long to be a row of an annotation")
    separator = _choose_separator(list(islice(reversed(lines.values()), _SAMPLE_ROWS)))
    return [Row(n, line.strip(), split(line, separator)) for n, line in lines.items()], separator


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [word.strip('"') for word in line.split()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _choose_separator(last_first: list[str]) -> str:
    """The one that uncovers a time in the most rows, and then two times in a typical row."""

    def fit(separator: str) -> tuple[int, int]:
        counts = []
        for line in last_first:
            times = [parse_time(cell) is not None for cell in split(line, separator)]
            # Between spaces, a number further on is a word of a label.
            counts.append(any(times[:1]) * sum(times[:2]) if separator == SPACES else sum(times))
        return sum(map(bool, counts)), min(2, median_low([c for c in counts if c] or [0]))

    if _decimal_commas_alone(last_first[::-1]):
        return SPACES
    present = [s for s in _SEPARATORS if s == SPACES or any(s in line for line in last_first)]
    return max(present, key=fit) if len(present) > 1 else SPACES


def _decimal_commas_alone(lines: list[str]) -> bool:
    """Whether lines such as `12,5` are one time each, rather than a start and an end."""
    pairs = [_TWO_INTEGERS.fullmatch(line.strip()) for line in lines if line[0].isdigit()]
    ends = [(pair[1], pair[2]) for pair in pairs if pair]
    meet = [ends[row - 1][1] == ends[row][0] for row in range(1, len(ends))]
    return len(ends) == len(pairs) > 1 and 2 * sum(meet) < len(meet)

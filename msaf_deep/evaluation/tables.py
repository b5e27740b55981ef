"""A collection's scores as text, Markdown, LaTeX or CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

import jinja2

from ..output.cells import aligned, spreadsheet_cell
from .notes import is_best, notes
from .protocols import METRICS
from .rows import Row, Score

_LATEX_NAME_WIDTH = 24
_COUNTS = ("Scored", "Failed", "Unscored")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # after \\ they are options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _cells(rows: Sequence[Row], metrics: Sequence[str]) -> list[list[str]]:
    lines = [["System", *metrics, *_COUNTS]]
    for row in rows:
        scores = (row.scores.get(metric) for metric in metrics)
        cells = [f"{mean_text(score)} {interval_text(score)}" if score else "-" for score in scores]
        lines.append([row.title, *cells, *map(str, _counts(row))])
    return lines


def _counts(row: Row) -> tuple[int, int, int]:
    return row.scored, row.failed, row.unscored


def mean_text(score: Score) -> str:
    return f"{score.mean:.3f}*" if score.is_significant else f"{score.mean:.3f}"


def interval_text(score: Score) -> str:
    return re.sub(r"\b0\.", ".", f"({score.low:.2f}-{score.high:.2f})")


def _text(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    return "\n".join([aligned(_cells(rows, metrics)), "", *notes(rows, metrics, protocol), ""])


def _markdown(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    header, *body = ([escape(cell) for cell in line] for line in _cells(rows, metrics))
    return "\n".join(
        [aligned(body, header, "github"), "", *map(escape, notes(rows, metrics, protocol)), ""]
    )


def _latex(rows: Sequence[Row], metrics: Sequence[str], protocol: str, wide: bool = False) -> str:
    """The means in one column of a paper, or with `wide` the whole table across its page."""
    environment = jinja2.Environment(  # braces are LaTeX's
        "<%",
        "%>",
        "<<",
        ">>",
        "<#",
        "#>",
        loader=jinja2.PackageLoader(__package__),
        trim_blocks=True,
    )
    environment.filters |= {"tex": _tex, "stacked": _latex_name, "interval": interval_text}
    lines = notes(rows, metrics, protocol, intervals=wide)
    page = environment.get_template("table.tex")
    return page.render(rows=rows, metrics=metrics, notes=lines, wide=wide, is_best=is_best)


def _tex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex_name(name: str) -> str:
    """A long name breaks after its commas and colons, so that the table need not shrink."""
    lines: list[str] = []
    for part in filter(None, re.split(r"(?<=[,:])", name)):
        if lines and len(lines[-1] + part) <= _LATEX_NAME_WIDTH:
            lines[-1] += part
        else:
            lines.append(part)
    stacked = r"\\\quad ".join(map(_tex, lines))
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


def _csv(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    parts = "", "_low", "_high", "_p"
    header = [metric + part for metric in metrics for part in parts]
    lines: list[list[object]] = [
        ["system", *header, *map(str.lower, _COUNTS), "oracle", "protocol", "description"]
    ]
    for row in rows:
        line: list[object] = [row.system]
        for metric in metrics:
            line += astuple(row.scores[metric]) if metric in row.scores else [None] * len(parts)
        lines.append([*line, *_counts(row), row.oracle, protocol, row.description])
    return _write_csv(lines)


def song_table(rows: Sequence[Row]) -> list[list[Any]]:
    """A header, then a line for each song, system and annotator."""
    songs = [song for row in rows for song in row.songs]
    found = {name for song in songs for name in song.scores}
    metrics = [name for name in METRICS if name in found] + sorted(found - set(METRICS))
    lines = [[s.song, s.system, s.annotator, *map(s.scores.get, metrics), s.error] for s in songs]
    return [["song", "system", "annotator", *metrics, "error"], *lines]


def _songs_csv(rows: Sequence[Row], metrics: Sequence[str], protocol: str) -> str:
    header, *lines = song_table(rows)
    return _write_csv([[*header, "protocol"], *([*line, protocol] for line in lines)])


def _write_csv(lines: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_field, line) for line in lines)
    return text.getvalue()


def _csv_field(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_cell(value)
    return f"{value:.6g}" if isinstance(value, float) else value


TABLE_FORMATS: dict[str, Callable[[Sequence[Row], Sequence[str], str], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
    "latex-wide": partial(_latex, wide=True),
    "csv": _csv,
    "songs-csv": _songs_csv,
}

"""A collection's scores as text, Markdown, LaTeX or CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import jinja2

from ..output.cells import aligned, printable, spreadsheet_cell
from .notes import caveats, is_best, notes
from .protocols import METRICS
from .rows import Caption, Row, Score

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
        cells = [
            f"{mean_text(score)} {interval_text(score)}".strip() if score else "-"
            for score in scores
        ]
        lines.append([row.title, *cells, *(str(count) for count in counts(row))])
    return lines


def counts(row: Row) -> list[int | str]:
    """The songs that were scored, failed and unscored, as far as that applies to the row."""
    if row.kind == "system":
        return [row.scored, row.failed, row.unscored]
    return [row.scored if row.kind == "difference" else "", "", ""]


def mean_text(score: Score) -> str:
    return f"{score.mean:z.3f}*" if score.is_significant else f"{score.mean:z.3f}"


def interval_text(score: Score) -> str:
    if score.low is None or score.high is None:
        return ""
    between = " to " if round(score.low, 2) < 0 else "-"
    return re.sub(r"\b0\.", ".", f"({score.low:z.2f}{between}{score.high:z.2f})")


def _text(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    lines = [aligned(_cells(rows, metrics)), "", *notes(rows, metrics, caption), ""]
    return "\n".join([printable(caption.title), "", *lines] if caption.title else lines)


def _markdown(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    header, *body = ([escape(cell) for cell in line] for line in _cells(rows, metrics))
    lines = [aligned(body, header, "github"), "", *map(escape, notes(rows, metrics, caption)), ""]
    title = escape(printable(caption.title))
    return "\n".join([f"**{title}**", "", *lines] if title else lines)


def _latex(
    rows: Sequence[Row], metrics: Sequence[str], caption: Caption, wide: bool = False
) -> str:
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
    environment.globals |= {"counts": counts, "is_best": is_best}
    lines = notes(rows, metrics, caption, intervals=wide)
    page = environment.get_template("table.tex")
    return page.render(rows=rows, metrics=metrics, notes=lines, wide=wide, caption=caption)


def _tex(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX))


def _latex_name(name: str) -> str:
    """A long name breaks at its commas and colons, so that the table need not shrink."""
    lines: list[str] = []
    for part in filter(None, re.split(r"(?<=[,:])|(?= minus )", name)):
        if lines and len(lines[-1] + part) <= _LATEX_NAME_WIDTH:
            lines[-1] += part
        else:
            lines.append(part)
    stacked = r"\\\quad ".join(map(_tex, lines))
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


def _csv(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    parts = "", "_low", "_high", "_p"
    header = [metric + part for metric in metrics for part in parts]
    header += [*map(str.lower, _COUNTS), "oracle", "protocol", "description"]
    lines: list[list[object]] = [
        ["system", *header, "trained_on", "group", "kind", "title", "notes"]
    ]
    for row in rows:
        line: list[object] = [row.system]
        for metric in metrics:
            line += astuple(row.scores[metric]) if metric in row.scores else [None] * len(parts)
        line += [*counts(row), row.oracle, caption.protocol, row.description]
        own = " ".join([*caveats([replace(row, description="")], metrics), *caption.remarks])
        lines.append([*line, row.trained_on, row.group, row.kind, caption.title, own])
    return _write_csv(lines)


def song_table(rows: Sequence[Row]) -> list[list[Any]]:
    """A header, then a line for each song, system and annotator."""
    songs = [song for row in rows if row.is_overall for song in row.songs]
    found = {name for song in songs for name in song.scores}
    metrics = [name for name in METRICS if name in found] + sorted(found - set(METRICS))
    lines = [[s.song, s.system, s.annotator, *map(s.scores.get, metrics), s.error] for s in songs]
    return [["song", "system", "annotator", *metrics, "error"], *lines]


def _songs_csv(rows: Sequence[Row], metrics: Sequence[str], caption: Caption) -> str:
    header, *lines = song_table(rows)
    return _write_csv([[*header, "protocol"], *([*line, caption.protocol] for line in lines)])


def _write_csv(lines: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_field, line) for line in lines)
    return text.getvalue()


def _csv_field(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_cell(value)
    return f"{value:.6g}" if isinstance(value, float) else value


TABLE_FORMATS: dict[str, Callable[[Sequence[Row], Sequence[str], Caption], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
    "latex-wide": partial(_latex, wide=True),
    "csv": _csv,
    "songs-csv": _songs_csv,
}

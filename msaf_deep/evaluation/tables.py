"""A collection's scores as text, Markdown, LaTeX or CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

from ..output.cells import aligned, spreadsheet_cell
from .notes import is_best, is_significant, notes, row_name
from .protocols import METRICS
from .result import Row, Score, ScoreTable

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


def _cells(result: ScoreTable) -> list[list[str]]:
    lines = [["System", *result.metrics, *_COUNTS]]
    for row in result.rows:
        scores = [_cell(row.scores.get(metric)) for metric in result.metrics]
        lines.append([row_name(row), *scores, *map(str, _counts(row))])
    return lines


def _counts(row: Row) -> tuple[int, int, int]:
    return row.scored, row.failed, row.unscored


def _cell(score: Score | None) -> str:
    return f"{mean_text(score)} {interval_text(score)}" if score else "-"


def mean_text(score: Score) -> str:
    return f"{score.mean:.3f}{'*' * is_significant(score)}"


def interval_text(score: Score) -> str:
    return re.sub(r"\b0\.", ".", f"({score.low:.2f}-{score.high:.2f})")


def _text(result: ScoreTable) -> str:
    return "\n".join([aligned(_cells(result)), "", *notes(result), ""])


def _markdown(result: ScoreTable) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    header, *body = ([escape(cell) for cell in line] for line in _cells(result))
    return "\n".join([aligned(body, header, "github"), "", *map(escape, notes(result)), ""])


def _latex(result: ScoreTable, wide: bool = False) -> str:
    """The means in one column of a paper, or with `wide` the whole table across its page."""
    header = ["System", *map(_tex, result.metrics), *(_COUNTS if wide else ())]
    body = [
        [
            _latex_name(row_name(row)),
            *(_latex_cell(result, row, metric, wide) for metric in result.metrics),
            *(map(str, _counts(row)) if wide else ()),
        ]
        for row in result.rows
    ]
    scored = sorted({row.scored for row in result.rows})
    songs = f"{scored[0]} to {scored[-1]}" if len(scored) > 1 else str(scored[0])
    caption = f"Means over {songs} songs." + " The best is in bold." * (len(result.rows) > 1)
    failed = (f"{row_name(row)} failed on {row.failed}." for row in result.rows if row.failed)
    environment = "table*" if wide else "table"
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            rf"\begin{{{environment}}}",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{@{{}}l{'c' * (len(header) - 1)}@{{\hspace{{4pt}}}}}}",
            r"\toprule",
            " & ".join(header) + r" \\",
            r"\midrule",
            *(" & ".join(line) + r" \\" for line in body),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\par\smallskip\scriptsize\raggedright",
            *map(_tex, [*notes(result, intervals=wide), *failed]),
            rf"\end{{{environment}}}",
            "",
        ]
    )


def _tex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex_name(name: str) -> str:
    """A long name breaks after its commas and colons, so that the table need not shrink."""
    lines: list[str] = []
    for part in filter(None, re.split(r"(?<=[,:])", name)):
        joins = lines and len(lines[-1] + part) <= _LATEX_NAME_WIDTH
        lines.append(lines.pop() + part if joins else part)
    stacked = r"\\\quad ".join(map(_tex, lines))
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


def _latex_cell(result: ScoreTable, row: Row, metric: str, wide: bool) -> str:
    if (score := row.scores.get(metric)) is None:
        return "--"
    mean = f"{score.mean:.3f}"
    mean = rf"\textbf{{{mean}}}" if is_best(result, row, metric) else mean
    return mean + r"\rlap{*}" * is_significant(score) + rf"\enspace{interval_text(score)}" * wide


def _csv(result: ScoreTable) -> str:
    parts = "", "_low", "_high", "_p"
    header = [metric + part for metric in result.metrics for part in parts]
    lines: list[list[object]] = [
        ["system", *header, *map(str.lower, _COUNTS), "oracle", "protocol", "description"]
    ]
    for row in result.rows:
        line: list[object] = [row.system]
        for metric in result.metrics:
            line += astuple(row.scores[metric]) if metric in row.scores else [None] * len(parts)
        lines.append([*line, *_counts(row), row.oracle, result.protocol, row.description])
    return _write_csv(lines)


def song_table(result: ScoreTable) -> list[list[Any]]:
    """A header, then a line for each song, system and annotator."""
    found = {name for song in result.songs for name in song.scores}
    metrics = [name for name in METRICS if name in found] + sorted(found - set(METRICS))
    lines = [
        [s.song, s.system, s.annotator, *map(s.scores.get, metrics), s.error] for s in result.songs
    ]
    return [["song", "system", "annotator", *metrics, "error"], *lines]


def _songs_csv(result: ScoreTable) -> str:
    header, *lines = song_table(result)
    return _write_csv([[*header, "protocol"], *([*line, result.protocol] for line in lines)])


def _write_csv(lines: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_field, line) for line in lines)
    return text.getvalue()


def _csv_field(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_cell(value)
    return f"{value:.6g}" if isinstance(value, float) else value


TABLE_FORMATS: dict[str, Callable[[ScoreTable], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
    "latex-wide": partial(_latex, wide=True),
    "csv": _csv,
    "songs-csv": _songs_csv,
}

"""A collection's scores as text, Markdown, LaTeX or CSV."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple

from ..output.cells import aligned, printable, spreadsheet_cell
from .confusion import IOU, is_function_metric
from .protocols import METRICS
from .result import Row, Score, ScoreTable

SIGNIFICANCE = 0.05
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


def row_name(row: Row) -> str:
    return printable(row.system) + " (oracle)" * row.oracle


def is_significant(score: Score) -> bool:
    return score.p_value is not None and score.p_value < SIGNIFICANCE


def notes(result: ScoreTable) -> list[str]:
    """What every table and plot says about itself."""
    lines = [printable(result.protocol), "Means, with 95% bootstrap intervals over songs."]
    if len(result.rows) > 1:
        lines.append(
            f"A star marks a difference from the first row: paired Wilcoxon test, "
            f"p < {SIGNIFICANCE} after Holm's correction over the table."
        )
    if any(row.oracle for row in result.rows):
        lines.append("Oracle rows used the reference, to make a choice or as an input.")
    if any(metric.startswith(IOU) for metric in result.metrics):
        lines.append("An IoU pools the seconds of all songs.")
    if any(metric not in row.scores for row in result.rows for metric in result.metrics):
        lines.append("A dash marks a metric that the system, or the references, cannot have.")
    systems: dict[str, list[str]] = {}
    for row in (row for row in result.rows if row.description):
        systems.setdefault(row.description, []).append(row.system)
    described = [f"{' and '.join(names)} = {text}" for text, names in systems.items()]
    return [*lines, *map(printable, [*_undefined(result), *_unnamed(result), *described])]


def _undefined(result: ScoreTable) -> list[str]:
    """The songs that a mean leaves out."""
    rows: dict[str, list[str]] = {}
    for row in result.rows:
        songs = [song for song in result.songs if song.system == row.system and song.annotator]
        for metric in (name for name in row.scores if not name.startswith(IOU)):
            absent = row.scored - len({song.song for song in songs if metric in song.scores})
            if absent:
                fact = f"{metric} is undefined, and left out, on {absent} of {row.scored} songs"
                rows.setdefault(fact, []).append(row.system)
    return [
        f"{fact}." if len(names) == len(result.rows) else f"{fact} for {'; '.join(names)}."
        for fact, names in rows.items()
    ]


def _unnamed(result: ScoreTable) -> list[str]:
    """The references' time that function scores leave out."""
    confusions = {(s.song, s.annotator): s.confusion for s in result.songs if s.confusion}
    unnamed: Counter[str] = Counter()
    for confusion in confusions.values():
        unnamed.update(confusion.unnamed)
    if not unnamed or not any(map(is_function_metric, result.metrics)):
        return []
    named = sum(sum(confusion.seconds.values()) for confusion in confusions.values())
    share = unnamed.total() / (unnamed.total() + named)
    labels = ", ".join(repr(label) for label, _ in unnamed.most_common(3))
    return [
        f"Function scores leave out {share:.1%} of the references' time, labelled like {labels}."
    ]


def _cells(result: ScoreTable) -> list[list[str]]:
    lines = [["System", *result.metrics, *_COUNTS]]
    for row in result.rows:
        scores = [_cell(row.scores.get(metric)) for metric in result.metrics]
        lines.append([row_name(row), *scores, *map(str, (row.scored, row.failed, row.unscored))])
    return lines


def _cell(score: Score | None) -> str:
    if score is None:
        return "-"
    interval = re.sub(r"\b0\.", ".", f"({score.low:.2f}-{score.high:.2f})")
    return f"{score.mean:.3f}{'*' * is_significant(score)} {interval}"


def _text(result: ScoreTable) -> str:
    return "\n".join([aligned(_cells(result)), "", *notes(result), ""])


def _markdown(result: ScoreTable) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    header, *body = ([escape(cell) for cell in line] for line in _cells(result))
    return "\n".join([aligned(body, header, "github"), "", *map(escape, notes(result)), ""])


def _latex(result: ScoreTable) -> str:
    escapes = str.maketrans(_LATEX)
    header, *body = ([cell.translate(escapes) for cell in line] for line in _cells(result))
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{' '.join(notes(result)).translate(escapes)}}}",
            r"\resizebox{\textwidth}{!}{%",
            rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}",
            r"\toprule",
            " & ".join(header) + r" \\",
            r"\midrule",
            *(" & ".join(line) + r" \\" for line in body),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table*}",
            "",
        ]
    )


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
        line += [row.scored, row.failed, row.unscored, row.oracle]
        lines.append([*line, result.protocol, row.description])
    return _write_csv(lines)


def _songs_csv(result: ScoreTable) -> str:
    found = {name for song in result.songs for name in song.scores}
    metrics = [name for name in METRICS if name in found] + sorted(found - set(METRICS))
    lines = [
        [s.song, s.system, s.annotator, *map(s.scores.get, metrics), s.error, result.protocol]
        for s in result.songs
    ]
    return _write_csv([["song", "system", "annotator", *metrics, "error", "protocol"], *lines])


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
    "csv": _csv,
    "songs-csv": _songs_csv,
}

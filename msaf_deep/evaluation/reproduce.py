"""A published table, with our figures beside its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..output.cells import aligned, printable
from .notes import caveats
from .papers import Table
from .result import CollectionResult
from .rows import Row


def with_published(
    result: CollectionResult, table: Table, remarks: Sequence[str]
) -> CollectionResult:
    published = []
    for row in table["rows"]:
        if "paper" in row:
            figures = zip(table["metrics"], row["paper"], strict=True)
            known = {metric: value for metric, value in figures if not math.isnan(value)}
            published.append((row["name"] + _annotator(row), known))
    remarks = [*remarks, *([table["note"]] if "note" in table else [])]
    return replace(result, title=table["title"], published=tuple(published), remarks=tuple(remarks))


def for_saving(result: CollectionResult, paper: str, table: Table) -> CollectionResult:
    """A saved table has our rows below the published ones, so it must say which go together."""
    pairs = {row["name"]: row["ours"] for row in table["rows"] if "paper" in row and "ours" in row}
    remarks = list(result.remarks)
    if pairs:
        listed = "; ".join(f"{name} with {system}" for name, system in pairs.items())
        remarks.append(f"Compare {listed}.")
        result = replace(result, title=f"{paper.partition(',')[0]}, {result.title}")
    return replace(result, remarks=tuple(remarks))


def published_text(table: Table) -> str:
    lines = [["Published", *table["metrics"]]]
    for row in table["rows"]:
        if "paper" in row:
            lines.append([row["name"] + _annotator(row), *map(_figure, row["paper"])])
    return "\n".join([table["title"], "", aligned(lines), *filter(None, [table.get("note")])])


def table_text(table: Table, result: CollectionResult) -> str:
    """Each of our figures beside the published one; the usual table if no row has both."""
    if not any("paper" in row and "ours" in row for row in table["rows"]):
        return result.table().rstrip("\n")
    metrics, measured = table["metrics"], {row.system: row for row in result.rows}
    lines = [["Published", *metrics, "Ours", "Scored", "Failed"]]
    for row in table["rows"]:
        ours = measured.pop(row.get("ours", "") + _annotator(row), None)
        if ours or "paper" in row:
            name = row["name"] + _annotator(row) if "name" in row else "-"
            lines.append(_line(name, row.get("paper"), ours, metrics))
    lines += [_line("-", None, ours, metrics) for ours in measured.values()]  # the user's systems
    notes = ["Cells are published / ours.", *result.remarks, printable(result.protocol)]
    notes += caveats(result.rows, result.metrics)
    return "\n".join([table["title"], "", aligned(lines), "", *notes])


def _line(
    name: str, paper: Sequence[float] | None, ours: Row | None, metrics: Sequence[str]
) -> list[str]:
    cells = [_figure(value) for value in paper or [math.nan] * len(metrics)]
    if ours is None:
        return [name, *cells, "-"]
    means = [ours.scores[m].mean if m in ours.scores else math.nan for m in metrics]
    cells = [f"{cell} / {_figure(mean)}" for cell, mean in zip(cells, means, strict=True)]
    return [name, *cells, ours.title, str(ours.scored), str(ours.failed)]


def _annotator(row: Mapping[str, Any]) -> str:
    return f" (annotator {row['annotator']})" if "annotator" in row else ""


def _figure(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"

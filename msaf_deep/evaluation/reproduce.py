"""The papers' tables, from `papers/*.toml`, with our figures beside the published ones."""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import MsafDeepError
from ..datasets.collection import open_collection
from ..output.cells import aligned, printable
from .notes import caveats
from .result import CollectionResult

PAPERS = {path.stem: path for path in sorted(Path(__file__).with_name("papers").glob("*.toml"))}
DATASETS = {"salami": "SALAMI", "harmonix": "the Harmonix Set", "rwc": "RWC-Pop"}
Table = Mapping[str, Any]


def read_paper(name: str) -> dict[str, Any]:
    return tomllib.loads(PAPERS[name].read_text("utf-8"))


def table_systems(table: Table) -> list[str]:
    return list(dict.fromkeys(row["ours"] for row in table["rows"] if "ours" in row))


def table_songs(table: Table, collection: Path) -> list[str]:
    """The table's subset of the collection; empty if none of it has audio."""
    songs = open_collection(collection)
    if where := table.get("where"):
        songs = [song for song in songs if where.items() <= song.read_reference().metadata.items()]
        if not songs:
            raise MsafDeepError(f"{collection}: no song has {where}; import it with its metadata")
    return [song.name for song in songs] if any(song.audio for song in songs) else []


def table_text(table: Table, result: CollectionResult | None) -> str:
    """The published rows, and with a `result` of the table's systems, ours beside them."""
    metrics = table["metrics"]
    measured = {row.system: row for row in result.rows} if result else {}
    lines = [["Published", *metrics, "Ours", *(["Scored", "Failed"] if result else [])]]
    for row in (row for row in table["rows"] if result or "paper" in row):
        who = f" (annotator {row['annotator']})" if "annotator" in row else ""
        cells = [_figure(value) for value in row.get("paper", [math.nan] * len(metrics))]
        name, counts = row.get("ours", "-"), []
        if ours := measured.get(name + who):
            means = (ours.scores[m].mean if m in ours.scores else math.nan for m in metrics)
            cells = [f"{cell} / {_figure(x)}" for cell, x in zip(cells, means, strict=True)]
            name, counts = f"{name} (oracle)" if ours.oracle else name, [ours.scored, ours.failed]
        lines.append([row.get("name", "-") + who, *cells, name, *map(str, counts)])
    notes = [table.get("note")]
    if result:
        notes += [
            "Cells are published / ours.",
            printable(result.protocol),
            *caveats(result.rows, result.metrics),
        ]
        notes.append("The shipped weights were not trained on the papers' data.")
    return "\n".join([aligned(lines), *filter(None, notes)])


def _figure(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"

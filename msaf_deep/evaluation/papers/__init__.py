"""The published tables, one file per paper. Imports little, so that `--help` stays quick.

A `[[table]]` names its `dataset`, its subset (`where` for metadata, or `subset`), the number of
`songs` in the paper, its changes to the protocol (`options`), and the networks to `train`. A row
has the `paper`'s figures, `ours` (a system), or both.

A `[training.NAME]` has the `method`, and the datasets that it learns `on`, each with the metadata
that its songs need. The table's own songs are never among them, except through `folds` or `split`.
"""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

PAPERS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
DATASETS = {
    "mirex2025": "MIREX 2025's edition of the Harmonix Set",
    "harmonix": "the Harmonix Set with its original labels",
    "salami": "SALAMI",
    "rwc": "RWC-Pop",
    "isophonics": "Isophonics",
    "music": "unlabelled music",
}
Table = Mapping[str, Any]


def read_paper(name: str) -> dict[str, Any]:
    return tomllib.loads(PAPERS[name].read_text("utf-8"))


def table_systems(table: Table) -> list[str]:
    return list(dict.fromkeys(row["ours"] for row in table["rows"] if "ours" in row))

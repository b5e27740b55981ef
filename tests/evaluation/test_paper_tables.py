import runpy
import tomllib
from pathlib import Path

import pytest

from msaf_deep import run_collection
from msaf_deep.evaluation.protocols import choose_protocol
from msaf_deep.evaluation.systems import parse_systems
from msaf_deep.host.system import full_config

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.parametrize("name", ["buisson", "wang", "peeters", "marmoret", "hernandez-olivan"])
def test_each_table_names_real_systems_and_metrics(name):
    paper = tomllib.loads((BENCHMARKS / "papers" / f"{name}.toml").read_text(encoding="utf-8"))
    for table in paper["table"]:
        choose_protocol(paper["protocol"], table["metrics"], **table.get("options", {}))
        assert {len(row["paper"]) for row in table["rows"] if "paper" in row} == {
            len(table["metrics"])
        }
        systems = parse_systems(list({row["ours"] for row in table["rows"] if "ours" in row}))
        assert all(map(full_config, systems.values()))
        assert "deep" in {system.boundaries_id for system in systems.values()}


def test_our_figures_stand_beside_the_published_ones_for_the_papers_subset(songs, annotate):
    annotate(songs / "references" / "one.jams", ([0, 6, 12, 18, 24], "ABAB"), source="IA")
    table = {
        "where": {"source": "IA"},
        "metrics": ["HR3F"],
        "rows": [{"name": "Theirs", "annotator": "1", "paper": [0.123], "ours": "scluster"}],
    }
    compare = runpy.run_path(str(BENCHMARKS / "paper_tables.py"))["compare"]
    lines, errors = compare(table, "peeters", songs)
    ours = run_collection(songs, "scluster", songs=["one"]).rows[0].scores["HR3F"].mean
    assert lines[1].split()[-5:] == ["0.123", "/", f"{ours:.3f}", "1", "0"]
    assert errors == []

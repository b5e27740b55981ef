import pytest

from msaf_deep import run_collection
from msaf_deep.cli.main import main
from msaf_deep.evaluation.protocols import choose_protocol
from msaf_deep.evaluation.reproduce import PAPERS, read_paper, table_systems
from msaf_deep.evaluation.systems import parse_systems
from msaf_deep.pipeline.system import full_config

ONE_TABLE = """
paper = "A paper"
protocol = "peeters"
[[table]]
title = "Its table"
dataset = "salami"
where = { source = "IA" }
metrics = ["HR3F"]
rows = [{ name = "Theirs", annotator = "1", paper = [0.123], ours = "deep_mlevel:foote" }]
"""


@pytest.mark.parametrize("name", ["buisson", "wang", "peeters", "marmoret", "hernandez-olivan"])
def test_each_table_names_real_systems_and_metrics(name):
    paper = read_paper(name)
    for table in paper["table"]:
        choose_protocol(paper["protocol"], table["metrics"], **table.get("options", {}))
        assert {len(row["paper"]) for row in table["rows"] if "paper" in row} == {
            len(table["metrics"])
        }
        systems = parse_systems(table_systems(table))
        assert list(systems) == table_systems(table)  # the result's rows are found by these names
        assert all(map(full_config, systems.values()))
        assert "deep" in {system.boundaries_id for system in systems.values()}
        for row in (row for row in table["rows"] if "paper" in row and "ours" in row):
            assert systems[row["ours"]].deep == (systems[row["ours"]].preset == "paper")


def test_without_audio_the_published_rows_say_what_they_need(tmp_path, annotate, capsys):
    annotate(tmp_path / "references" / "song.jams", ([0, 6, 12], "AB"))
    assert main(["reproduce", "wang", "--harmonix", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    assert "scluster/D 0.497 0.738 0.684 0.743" in " ".join(output.split())
    assert f"{tmp_path} has no audio" in output
    assert "msaf-deep reproduce wang --rwc rwc" in output


def test_our_figures_stand_beside_the_published_ones_for_the_papers_subset(
    songs, annotate, monkeypatch, capsys
):
    (songs / "paper.toml").write_text(ONE_TABLE)
    monkeypatch.setitem(PAPERS, "mine", songs / "paper.toml")
    command = ["reproduce", "mine", "--salami", str(songs), "-q"]
    assert main(command) == 1
    assert "import it with its metadata" in capsys.readouterr().err
    annotate(songs / "references" / "one.jams", ([0, 6, 12, 18, 24], "ABAB"), source="IA")
    assert main(command) == 0
    (row,) = run_collection(songs, "deep_mlevel:foote", songs=["one"]).rows
    output = " ".join(capsys.readouterr().out.split())
    assert f"0.123 / {row.scores['HR3F'].mean:.3f} deep_mlevel:foote 1 0" in output
    assert row.description in output

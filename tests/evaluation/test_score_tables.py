import csv
import importlib
import io
import re

import numpy as np
import pytest

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.cli.main import main
from msaf_deep.evaluation.significance import holm

ODD_NAME = r"=a_b & $\bad{ | <i>50%$"


@pytest.fixture
def result(tmp_path, annotate, monkeypatch):
    """On ten songs one tool finds the boundary, and the other is two seconds late."""
    monkeypatch.chdir(tmp_path)
    for folder, boundary in (("exact", 10), (ODD_NAME, 12)):
        (tmp_path / folder).mkdir()
        for index in range(10):
            annotate(tmp_path / "references" / f"@{index}.jams", ([0, 10, 30], "AB"))
            (tmp_path / folder / f"@{index}.lab").write_text(f"0 {boundary} a\n{boundary} 30 b\n")
    return run_collection(".", estimations=["exact", ODD_NAME], metrics=["HR.5F", "HR3F"])


def late_by(folder, annotate, tools, annotators="1"):
    """Each tool's DevR2E, from the seconds by which it misses each song's boundary."""
    for tool, delays in tools.items():
        for song, delay in delays.items():
            levels = (([0, 10, 30], "AB", "upper", name) for name in annotators)
            annotate(folder / "references" / f"{song}.jams", *levels)
            annotate(folder / tool / f"{song}.jams", ([0, 10 + delay, 30], "AB"))
    folders = [folder / tool for tool in tools]
    result = run_collection(folder, estimations=folders, metrics="DevR2E", annotator="each")
    return [row.scores["DevR2E"] for row in result.rows]


def test_the_bootstrap_interval_is_near_the_normal_one(tmp_path, annotate):
    delays = np.random.default_rng(1).normal(5, 1, 100)
    (score,) = late_by(tmp_path, annotate, {"tool": dict(enumerate(delays))})
    margin = 1.96 * delays.std() / 10
    expected = delays.mean() + np.array([0, -margin, margin])
    assert (score.mean, score.low, score.high) == pytest.approx(expected, abs=0.015)


def test_a_second_annotation_of_each_song_does_not_narrow_the_interval(tmp_path, annotate):
    tools = {"tool": {song: song / 2 for song in range(12)}}
    assert late_by(tmp_path, annotate, tools, "12") == late_by(tmp_path, annotate, tools)


def test_wilcoxon_pairs_by_song(tmp_path, annotate):
    first, second = {i: i for i in range(7)}, {i: 1.1 * i for i in range(1, 9)}
    _, score = late_by(tmp_path, annotate, {"first": first, "second": second})
    assert score.p_value == pytest.approx(2 / 2**6)


def test_holm_of_a_worked_example():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_only_a_real_difference_gets_a_star(result):
    late = result.rows[1].scores
    assert late["HR.5F"].p_value == pytest.approx(2 * 2 / 2**10)
    assert late["HR3F"].p_value == 1
    assert result.table().count("*") == 1


def test_names_stay_text(result):
    latex = r"=a\_b \& \$\textbackslash{}bad\{ \textbar{} \textless{}i\textgreater{}50\%\$ & "
    assert latex in result.table("latex")
    assert r"| =a\_b \& \$\\bad{ \| \<i\>50%\$ | " in result.table("markdown")
    assert list(csv.reader(io.StringIO(result.table("csv"))))[2][0] == "'" + ODD_NAME
    songs = list(csv.DictReader(io.StringIO(result.table("songs-csv"))))
    assert (songs[10]["song"], songs[10]["DevR2E"], len(songs)) == ("'@0", "2", 20)


@pytest.mark.parametrize("name", ["t.txt", "t.md", "t.tex", "t.CSV", "t.svg", "t.html"])
def test_every_saved_form_states_the_protocol(result, tmp_path, name):
    result.save(tmp_path / name)
    assert "Protocol default: trimmed boundaries" in (tmp_path / name).read_text()


def test_latex_marks_the_best_in_one_column(result):
    narrow, wide = result.table("latex"), result.table("latex-wide")
    assert r"exact & \textbf{1.000} & \textbf{1.000} \\" in narrow
    assert r" & 0.000\rlap{*} & \textbf{1.000} \\" in narrow
    assert ("table*" in narrow, "table*" in wide, "(1.00-1.00)" in wide) == (False, True, True)
    result = run_collection(".", estimations=["exact", ODD_NAME], metrics="DevR2E")
    assert r"exact & \textbf{0.000}" in result.table("latex")


def test_the_dataframe_has_each_songs_scores(result):
    frame = result.to_dataframe()
    assert list(frame.columns[:3]) == ["song", "system", "annotator"]
    assert (len(frame), frame.song[0]) == (20, "@0")
    assert frame.groupby("system").DevR2E.mean().to_dict() == {"exact": 0, ODD_NAME: 2}


def test_a_notebook_shows_the_table(result):
    page = result._repr_html_()
    assert "<b>1.000</b>" in page
    assert "&lt;i&gt;50%" in page


def test_plots_take_odd_names_and_leave_matplotlibs_settings_alone(result, tmp_path, monkeypatch):
    import matplotlib

    with pytest.raises(MsafDeepError, match="references that name functions"):
        result.save("c.pdf", confusion=True)
    command = ["run-collection", ".", "--estimations", ODD_NAME, "--function-names"]
    command += [r"A=$\x$,a=$\x$,B=verse", "--metrics", "ACC,IoU"]
    importlib.import_module("msaf_deep.evaluation.plot")
    for name in ("__setitem__", "_update_raw"):
        monkeypatch.setattr(matplotlib.RcParams, name, None, raising=False)
    assert main([*command, "--save", "p.pdf", "--confusion", "c.svg"]) == 0
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    texts = re.findall("<!-- (.*) -->", (tmp_path / "c.svg").read_text())
    assert {r"$\x$, 1.7 min", "verse, 3.3 min", "100", "10", "90", "0.83"} <= set(texts)


def test_a_file_is_not_overwritten_unasked(result, tmp_path, capsys):
    (tmp_path / "t.md").write_text("mine")
    with pytest.raises(MsafDeepError, match="exists"):
        result.save("t.md")
    command = ["run-collection", ".", "--estimations", "exact", "--save", "t.md"]
    assert main(command) == 1
    assert (tmp_path / "t.md").read_text() == "mine"
    assert main([*command, "--overwrite", "--per-song", "s.csv", "--format", "markdown"]) == 0
    assert (tmp_path / "t.md").read_text() == capsys.readouterr().out
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 11


def test_every_pair_has_its_difference_with_an_interval(tmp_path, annotate):
    delays = np.random.default_rng(0).uniform(0, 9, 8)
    shifts = {"a": 0, "b": 1, "c": np.linspace(-0.5, 0.5, 8)}
    late_by(tmp_path, annotate, {n: dict(enumerate(delays + x)) for n, x in shifts.items()})
    tools = [tmp_path / name for name in shifts]
    result = run_collection(tmp_path, estimations=tools, metrics="DevR2E", pairs=True)
    found = {row.system: row.scores["DevR2E"] for row in result.differences}
    assert list(found) == ["b minus a", "c minus a", "c minus b"]
    assert [score.mean for score in found.values()] == pytest.approx([1, 0, -1], abs=1e-4)
    # The songs differ widely, but the pairing takes that out of the interval.
    assert (found["b minus a"].low, found["b minus a"].high) == pytest.approx((1, 1), abs=1e-4)
    assert -0.3 < found["c minus a"].low < 0 < found["c minus a"].high < 0.3
    assert found["c minus b"].p_value == pytest.approx(3 * 2 / 2**8)
    assert re.search(r"c minus b +-1.000\* \(-1.2\d to -.7\d\) +8\n", result.table())


def test_rows_by_a_field_of_the_metadata(tmp_path, annotate):
    for song, (genre, delay) in enumerate([("Pop", 1), ("Pop", 3), ("R&B", 5), ("", 7)]):
        annotate(tmp_path / "references" / f"{song}.jams", ([0, 10, 30], "AB"), genre=genre)
        annotate(tmp_path / "tool" / f"{song}.jams", ([0, 10 + delay, 30], "AB"))
    result = run_collection(tmp_path, estimations=tmp_path / "tool", metrics="DevR2E", by="Genre")
    found = [(row.group, row.scores["DevR2E"].mean, row.scored) for row in result.rows]
    assert found == [("", 4, 4), ("genre=Pop", 2, 2), ("genre=R&B", 5, 1), ("no genre", 7, 1)]
    assert len(result.songs) == len(result.to_dataframe()) == 4
    assert "\\midrule\n" + r"tool (genre=R\&B) & 5.000" in result.table("latex")
    with pytest.raises(MsafDeepError, match="no reference has the field 'mood'; they have genre"):
        run_collection(tmp_path, estimations=tmp_path / "tool", by="mood")

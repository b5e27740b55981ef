"""A run's record, `msaf-deep repeat`, and what saved files may hold or replace."""

import base64
import csv
import json
import shutil
import zlib

import pytest

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.cli.main import main

PLUGIN = """
import pathlib
import msaf_deep
from cutting import share

pathlib.Path("plugin ran").touch()
msaf_deep.register_algorithm("mine", lambda _, __, duration: [share() * duration], feature="pcp")
"""
SECRET = "Bob's client"


@pytest.fixture
def scored(tmp_path, annotate, monkeypatch):
    """A collection and a tool's estimations in a private folder; returns the command's start."""
    monkeypatch.chdir(tmp_path)
    for song in "abc":
        path = tmp_path / SECRET / "C" / "references" / f"{song}.jams"
        annotate(path, ([0, 10, 30], ["verse", "chorus"]), genre="Pop")
        annotate(tmp_path / SECRET / "tool" / f"{song}.jams", ([0, 11, 30], ["verse", "chorus"]))
    private = tmp_path / SECRET
    return ["run-collection", str(private / "C"), "--estimations", str(private / "tool")]


def repeat(capsys, *words):
    capsys.readouterr()
    status = main(["repeat", *map(str, words), "-q"])
    return status, "".join(capsys.readouterr())


@pytest.mark.parametrize("suffix", ["json", "html", "txt", "md", "tex", "csv", "png", "svg", "pdf"])
def test_any_saved_file_repeats_its_run(scored, tmp_path, capsys, suffix):
    options = ["--protocol", "songformer", "--trim", "both", "--by", "genre", "--pairs"]
    flag = [] if suffix in ("json", "html") else ["--with-record"]
    assert main([*scored, *options, *flag, "--save", f"run.{suffix}"]) == 0
    table = capsys.readouterr().out
    (tmp_path / SECRET).rename("moved")
    status, output = repeat(capsys, f"run.{suffix}", "moved/C", "--files", "moved")
    assert (status, output) == (0, f"{table}\nNothing differs from the record.\n")
    if suffix == "csv":
        assert len({len(line) for line in csv.reader((tmp_path / "run.csv").open())}) == 1


def test_a_repeat_says_what_differs(scored, tmp_path, annotate, capsys):
    main([*scored, "--save", "run.json", "--metrics", "HR.5F"])
    record = json.loads((tmp_path / "run.json").read_text())
    record["versions"]["numpy"] = "1.0"
    (tmp_path / "run.json").write_text(json.dumps(record))
    words = "run.json", f"{SECRET}/C", "--files", f"{SECRET}/tool"
    status, output = repeat(capsys, *words)
    assert (status, "numpy: was 1.0" in output, "scores are the same" in output) == (0, True, True)
    annotate(tmp_path / SECRET / "C" / "references" / "a.jams", ([0, 11, 30], "AB"))
    (tmp_path / SECRET / "C" / "references" / "c.jams").unlink()
    status, output = repeat(capsys, *words)
    assert status == 1
    assert "songs: missing 1 song (c)" in output
    assert "songs, reference: differs for 1 song (a)" in output
    assert "scores, tool, HR.5F: was 0.0, is 0.5" in output
    assert "tool: the run used it; say where it is with --files" in repeat(capsys, *words[:2])[1]


def test_a_record_never_runs_a_plugin_by_itself(songs, tmp_path, monkeypatch, capsys):
    from msaf_deep.algorithms.table import ALGORITHMS

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "cutting.py").write_text("def share():\n    return 0.5\n")
    (tmp_path / "songs.txt").write_text("one")
    command = ["run-collection", str(songs), "mine", "--songs", "songs.txt", "--save", "run.json"]
    assert main([*command, "--plugin", "mine.py"]) == 0
    (tmp_path / "plugin ran").unlink()
    del ALGORITHMS["mine"]
    monkeypatch.delattr("msaf.algorithms.mine")
    status, output = repeat(capsys, "run.json", songs)
    assert (status, "(cutting.py, mine.py) with --plugin" in output) == (1, True)
    assert not (tmp_path / "plugin ran").exists()
    assert "Nothing differs" in repeat(capsys, "run.json", songs, "--plugin", "mine.py")[1]
    (tmp_path / "mine.py").write_text(PLUGIN.replace("share() *", "0.4 *"))
    status, output = repeat(capsys, "run.json", songs, "--plugin", "mine.py")
    assert (status, "systems, mine, code, mine.py: was" in output) == (1, True)
    assert "songs, result of mine: differs for 1 song (one)" in output


def test_weights_are_found_again_by_their_content(songs, own_weights, tmp_path, capsys):
    by_song = {"boundaries_id": "deep", "weights": {"deep": {"one": own_weights}}, "name": "folds"}
    systems = ["deep", f"deep,weights.deep={own_weights}", by_song]
    result = run_collection(songs, systems, songs=["one"])
    assert result.songs[0].estimate != result.songs[1].estimate == result.songs[2].estimate
    result.save(tmp_path / "run.json")
    assert str(tmp_path) not in (tmp_path / "run.json").read_text() + result.table()
    assert "Nothing differs" in repeat(capsys, tmp_path / "run.json", songs)[1]
    renamed = own_weights.rename(tmp_path / "renamed")
    status, output = repeat(capsys, tmp_path / "run.json", songs, "--files", renamed)
    assert (status, "The scores are the same." in output) == (0, True)
    with pytest.raises(MsafDeepError, match="name no file for the song four"):
        run_collection(songs, "deep", weights={"deep": {"one": renamed}}, songs=["one", "four"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: "[" * 10000, "damaged"),
        (lambda record: "{}", "no record of a run"),
        (lambda record: json.dumps({**record, "msaf_deep_record_version": 2}), "newer msaf-deep"),
        (lambda record: json.dumps({**record, "call": {}}), "damaged"),
        (lambda record: json.dumps({**record, "songs": [1]}), "damaged"),
    ],
)
def test_a_bad_record_gives_one_line(scored, tmp_path, capsys, change, message):
    main([*scored, "--save", "run.json"])
    (tmp_path / "run.json").write_text(change(json.loads((tmp_path / "run.json").read_text())))
    status, output = repeat(capsys, "run.json", scored[1])
    assert (status, message in output, output.count("\n")) == (1, True, 1)


def test_no_saved_file_names_a_folder(scored, tmp_path):
    private = tmp_path / SECRET
    (private / "tool" / "a.jams").write_text("{")
    (private / "C" / "references" / "b.jams").write_text("{")
    shutil.copytree(private / "tool", private / "other" / "tool")
    files = ["t.txt", "t.tex", "t.csv", "t.svg", "t.html", "t.json"]
    saves = [word for name in files for word in ("--save", name)]
    main([*scored, "--estimations", str(private / "other" / "tool"), *saves, "--per-song", "s.csv"])
    texts = {name: (tmp_path / name).read_text() for name in [*files, "s.csv"]}
    packed = "".join(texts["t.html"].split("<!--")[-1].split(":")[1].split())
    texts["record"] = zlib.decompress(base64.b64decode(packed)).decode()
    assert [name for name, text in texts.items() if "client" in text or "pytest" in text] == []
    assert ("a.jams, line 1" in texts["s.csv"], "tool (2)" in texts["s.csv"]) == (True, True)


@pytest.mark.parametrize("flag", ["--save", "--per-song"])
@pytest.mark.parametrize("target", ["C/references/d.csv", "C/references/a.csv", "tool/d.csv"])
def test_no_output_replaces_or_hides_what_the_run_reads(scored, tmp_path, capsys, flag, target):
    for folder in ("C/references", "tool"):
        (tmp_path / SECRET / folder / "d.csv").write_text("0,10,A\n10,30,B\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert main([*scored, flag, f"{SECRET}/{target}", "--overwrite"]) == 1
    assert capsys.readouterr().out == ""
    with pytest.raises(MsafDeepError, match="never replaced"):
        run_collection(scored[1], estimations=scored[3]).save(f"{SECRET}/{target}", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before

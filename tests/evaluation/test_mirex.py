"""The mirex2025 protocol, submissions and splits."""

import json

import pytest

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.cli.main import main

TRUTH = {
    # The frames before 1 s take the first section, and those of the gap take the next.
    "a": ("test", [[1, "intro"], [4, "pre-chorus"], [6, "end"], [8, "chorus"], [10, "end"]]),
    "b": ("test", [[0, "verse"], [20, "gtr"], [21, "inst"], [30, "end"]]),
    "c": ("val", [[0, "verse"], [10, "end"]]),
}
ANSWERS = {
    "a": [[0, "Opening"], [4.4, "rap"], [7, "main theme"], [9, "end"]],
    "b": [[0, "verse"], [20.5, "gtr"], [25, "solo"], [30, "end"]],
}


def write_lines(path, entries):
    path.write_text("".join(json.dumps(entry) + "\n" for entry in entries))


def submit(path, answers):
    if path.suffix == ".jsonl":
        write_lines(path, ({"data_id": song, "msa_info": rows} for song, rows in answers.items()))
        return path
    results = {
        song: [[[start, end], name] for (start, name), (end, _) in zip(rows, rows[1:])]  # noqa: B905, RUF007
        for song, rows in answers.items()
    }
    path.write_text(json.dumps([{"id": f"{s}.wav", "result": r} for s, r in results.items()]))
    return path


@pytest.fixture
def truth(tmp_path):
    lines = ({"data_id": s, "split": split, "msa_info": rows} for s, (split, rows) in TRUTH.items())
    write_lines(tmp_path / "truth.jsonl", lines)
    assert main(["import", str(tmp_path / "truth.jsonl"), str(tmp_path / "C")]) == 0
    return tmp_path / "C"


def means(row):
    return {name: score.mean for name, score in row.scores.items()}


@pytest.mark.parametrize("name", ["entry.jsonl", "entry.json"])
def test_frames_and_hits_are_pooled_as_in_a_worked_example(truth, tmp_path, name):
    metrics = ["ACC", "HR.5P", "HR.5R", "HR.5F", "HR3P"]
    entry = submit(tmp_path / name, ANSWERS)
    result = run_collection(truth, estimations=entry, protocol="mirex2025", metrics=metrics)
    # Song a is right in 0-4, 4.4-6 and 7-9 s, and song b in 0-20 and 25-30 s.
    frames = (20 + 8 + 10 + 100 + 25) / (50 + 150)
    # Within 0.5 s, a hits only 4; b hits all four, since 20.5 counts for both 20 and 21.
    expected = [frames, 5 / 8, 5 / 8, 5 / 8, 1]
    assert list(means(result.rows[0]).values()) == pytest.approx(expected)
    assert (result.rows[0].system, result.rows[0].scored) == (name, 2)
    assert "Songs: the test split." in result.protocol
    # Resampling two songs gives either of them alone, at the extremes.
    accuracy = result.rows[0].scores["ACC"]
    assert (accuracy.low, accuracy.high) == pytest.approx((38 / 50, 125 / 150))


def test_songformer_takes_means_and_pairs_boundaries_off(truth, tmp_path):
    entry = submit(tmp_path / "entry.jsonl", ANSWERS)
    (row,) = run_collection(truth, estimations=entry, protocol="songformer", songs=["b"]).rows
    expected = {"ACC": 25 / 29, "HR.5F": 3 / 4, "HR3F": 3 / 4, "HR1F": 3 / 4}
    assert means(row) == pytest.approx(expected)


def test_a_song_without_an_estimate_is_left_out_and_named(truth, tmp_path, capsys):
    entry = submit(tmp_path / "entry.jsonl", {"b": ANSWERS["b"]})
    result = run_collection(truth, estimations=entry, protocol="mirex2025")
    (row,) = result.rows
    assert (row.scores["ACC"].mean, row.scored, row.failed) == (pytest.approx(125 / 150), 1, 1)
    for format in ("text", "latex", "csv"):
        assert "entry.jsonl leaves out 1 song (a)" in result.table(format)
    command = ["run-collection", str(truth), "--estimations", str(entry), "--protocol", "mirex2025"]
    assert main(command) == 1
    assert "no estimation for a" in capsys.readouterr().err


def test_a_split_can_be_chosen(truth, tmp_path):
    entry = submit(tmp_path / "entry.jsonl", {**ANSWERS, "c": TRUTH["c"][1]})

    def scored(**options):
        return [song.song for song in run_collection(truth, estimations=entry, **options).songs]

    assert scored(protocol="mirex2025") == scored(split="test") == ["a", "b"]
    assert scored(protocol="mirex2025", split="val") == ["c"]
    assert scored(protocol="mirex2025", songs=["c"]) == ["c"]
    assert scored(protocol="mirex2025", split="all") == scored() == ["a", "b", "c"]
    with pytest.raises(MsafDeepError, match="its splits are test, val"):
        scored(split="valid")


def test_a_pooled_figure_is_tested_by_exchanging_songs(tmp_path, annotate):
    """The second is a little worse on five short songs, and far better on the long one."""
    for song, length in enumerate([10] * 5 + [1000]):
        annotate(tmp_path / "references" / f"{song}.jams", ([0, length], ["verse"]))
        for tool, right in (("one", 10), ("two", 8 if length == 10 else 1000)):
            annotate(tmp_path / tool / f"{song}.jams", ([0, right], ["verse"]))
    tools = [tmp_path / "one", tmp_path / "two"]
    result = run_collection(
        tmp_path, estimations=tools, protocol="mirex2025", metrics="ACC", pairs=True
    )
    difference = result.differences[0].scores["ACC"]
    assert difference.mean == pytest.approx((990 - 10) / 1050)
    # One song decides the sign, so that every exchange gives a difference as large.
    assert difference.p_value == result.rows[1].scores["ACC"].p_value == 1
    assert difference.low == pytest.approx(-0.2)


@pytest.mark.parametrize("name", ["entry.jsonl", "entry.json"])
def test_a_written_submission_scores_as_its_system_does(songs, annotate, tmp_path, name):
    (songs / "references" / "four.jams").unlink()
    annotate(songs / "references" / "one.jams", ([0, 6, 12, 18, 24], ["verse", "chorus"] * 2))
    (tmp_path / "songs.txt").write_text("one\nfour\n")
    entry = tmp_path / name
    command = ["run-collection", str(songs), "--songs", str(tmp_path / "songs.txt"), "-q"]
    assert main([*command, "deep", "--submission", str(entry)]) == 0
    assert '"four' in entry.read_text()  # though it has no reference
    result = run_collection(songs, "deep", estimations=entry, protocol="mirex2025", songs=["one"])
    assert means(result.rows[0]) == means(result.rows[1])
    assert main([*command, "deep", "sf", "--submission", str(entry), "--overwrite"]) == 1


def test_the_figures_of_mirexs_own_script(tmp_path, outside_data):
    folder = outside_data / "formats" / "mirex2025"
    assert main(["import", str(next(folder.glob("*.jsonl"))), str(tmp_path)]) == 0
    expected = json.loads((folder / "expected.json").read_text())
    metrics = ["ACC", "HR.5P", "HR.5R", "HR.5F", "HR3P", "HR3R", "HR3F"]
    entries = [folder / "submissions" / name for name in expected]
    result = run_collection(tmp_path, estimations=entries, protocol="mirex2025", metrics=metrics)
    for row in result.rows:
        theirs = {name.replace("_", ""): value for name, value in expected[row.system].items()}
        assert {**means(row), "numsamples": row.scored} == pytest.approx(theirs, abs=1e-9)

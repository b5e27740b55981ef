"""`msaf-deep analyze`, `embed` and `list`."""

import io
import json
import re
import shutil

import msaf
import numpy as np
import pytest

import msaf_deep
from msaf_deep import Analysis
from msaf_deep.cli.main import main
from msaf_deep.pipeline.system import find_algorithm
from msaf_deep.pretrained import NETWORKS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, song):
    monkeypatch.chdir(tmp_path)
    shutil.copy(song, "song.wav")

    def run(*words, status=0):
        assert main(list(words)) == status
        return capsys.readouterr()

    return run


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_demo_prints_a_table_and_writes_nothing(run, tmp_path, cache_folder):
    heading, columns, first, *_ = run("analyze", "--demo").out.splitlines()
    assert re.search(r"demo\.mp3: 1:12, \d+ BPM, \d+ sections$", heading)
    assert columns.split() == ["start", "end", "length", "label", "function", "confidence"]
    assert first.split()[0] == "0:00.0"
    assert (names(tmp_path), names(cache_folder)) == (["song.wav"], [])


def test_every_format_is_written(run, tmp_path):
    formats = "json,jams,lab,audacity,csv,midi,cue,chapters -f png,svg,pdf,html,clicks,sections"
    run(*f"analyze song.wav -o out -f {formats}".split())
    suffixes = "clicks.wav csv cue ffmetadata html jams json lab mid pdf png sections svg txt"
    assert names(tmp_path / "out") == [f"song.{suffix}" for suffix in suffixes.split()]
    assert Analysis.load("out/song.json") == msaf_deep.analyze("song.wav")
    said = run("analyze", ".")
    assert said.out.count("BPM") == 1
    assert "passed over" in said.err


def test_standard_output_gets_a_line_of_json_for_each_song(run, tmp_path, monkeypatch):
    piped = io.BytesIO((tmp_path / "song.wav").read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    said = run("analyze", "song.wav", "gone.wav", "-", "-o", "-", status=1)
    from_file, from_pipe = map(json.loads, said.out.splitlines())
    assert from_file == msaf_deep.analyze("song.wav").to_dict() == from_pipe | {"file": "song.wav"}
    assert run("analyze", "song.wav", "-f", "lab", "-o", "-").out.startswith("0.000000\t")
    assert names(tmp_path) == ["song.wav"]
    piped.seek(0)
    run("analyze", "-", "-f", "clicks")
    assert names(tmp_path) == ["song.wav", "stdin.clicks.wav"]
    assert re.search("stdin.*empty", run("analyze", "-", status=1).err)


@pytest.mark.parametrize(
    ("mine", "output"),
    [
        ("references/song.lab", "-f lab -o references"),
        ("references/SONG.CSV", "-f jams -o references"),  # which would hide it
        ("references/other.txt", "-o references/other.txt"),
        ("references/live/song.json", "-o references/live"),
        ("truth/song.lab", "-f lab,png -o truth --reference truth"),
        ("truth/song.lab", "-f lab -o truth --boundaries truth/song.lab"),
    ],
)
def test_no_reference_is_replaced_or_hidden(run, tmp_path, mine, output):
    for path in (tmp_path / mine, tmp_path / "truth" / "song.csv", tmp_path / "audio" / "x"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("0 12 mine")
    before = sorted(tmp_path.rglob("*"))
    assert "never replaced" in run(*f"analyze song.wav {output} --overwrite".split(), status=1).err
    assert ((tmp_path / mine).read_text(), sorted(tmp_path.rglob("*"))) == ("0 12 mine", before)


def test_a_song_without_its_reference_gets_a_warning(run, tmp_path):
    (tmp_path / "truth").mkdir()
    said = run("analyze", "song.wav", "-o", "page.html", "--reference", "truth")
    assert "warning: song.wav: truth has no reference" in said.err


@pytest.mark.parametrize("given", ["4.5, 0:09", "mine.lab"])
def test_own_boundaries_are_times_or_a_file(run, tmp_path, given):
    (tmp_path / "mine.lab").write_text("0 4.5 x\n4.5 9 y\n9 11.9 z\n")
    fields = json.loads(run("analyze", "song.wav", "--boundaries", given, "-o", "-").out)
    assert [section["end"] for section in fields["sections"]] == [4.5, 9, 12]


def test_own_boundaries_that_end_far_too_early_get_a_note(run, tmp_path):
    (tmp_path / "mine.csv").write_text("start,end,label\n0.00,0.07,Intro\n0.07,0.12,Verse\n")
    said = run("analyze", "song.wav", "--boundaries", "mine.csv")
    assert "run to 0.12 s, far short of the audio's 12 s" in said.err


def test_a_collections_audio_is_never_replaced(run, tmp_path):
    for folder in ("audio", "references"):
        (tmp_path / folder).mkdir()
    shutil.copy("song.wav", "audio/other.wav")
    said = run("analyze", "song.wav", "-o", "audio/other.wav", "--overwrite", status=1)
    assert "a collection's audio, and is never replaced" in said.err


def test_an_existing_output_stops_the_song_unless_overwriting(run, tmp_path):
    (tmp_path / "song.csv").write_text("mine")
    assert "song.csv: it exists" in run("analyze", "song.wav", "-f", "lab,csv", status=1).err
    assert names(tmp_path) == ["song.csv", "song.wav"]
    run("analyze", "song.wav", "-o", "song.csv", "--overwrite")
    assert (tmp_path / "song.csv").read_text().startswith("start,end")
    assert (
        "never replaced"
        in run("analyze", "song.wav", "-o", "song.wav", "--overwrite", status=1).err
    )


def test_songs_of_one_name_get_outputs_of_their_own(run, tmp_path):
    songs = {"a_x.y.wav": "a/x.y.wav", "a_x.y.FLAC": "a/x.y.FLAC", "b_x.y": "b/x.y.wav"}
    for path in songs.values():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        shutil.copy("song.wav", path)
    run("analyze", "a", "b", "b/x.y.wav", "-o", "out")
    assert {p.stem: Analysis.load(p).file for p in (tmp_path / "out").iterdir()} == songs


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_bad_files_are_reported_and_the_rest_go_on(run, tmp_path, jobs):
    (tmp_path / "empty.mp3").touch()
    (tmp_path / "text.ogg").write_text("not audio")
    said = run("analyze", "missing.wav", ".", "-o", "out", "-j", jobs, status=1)
    for message in (
        "missing.wav: no such file",
        "empty.mp3: the file is empty",
        "text.ogg: not an audio file",
        "3 of 4 files failed",
    ):
        assert message in said.err
    assert "Traceback" not in said.err
    assert names(tmp_path / "out") == ["song.json"]
    assert Analysis.load("out/song.json") == msaf_deep.analyze("song.wav")


@pytest.mark.parametrize("reference", ["truth", "truth/Song.LAB"])
def test_a_reference_is_drawn(run, tmp_path, reference):
    (tmp_path / "truth").mkdir()
    (tmp_path / "truth" / "Song.LAB").write_text("0 6 opening\n6 12 closing\n")
    run("analyze", "song.wav", "-o", "plot.svg", "--reference", reference)
    assert ">closing<" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_the_counts_have_flags(run):
    said = run("analyze", "song.wav", "--n-sections", "3", "--n-labels", "1", "-o", "-")
    assert [section["label"] for section in json.loads(said.out)["sections"]] == ["A"] * 3


def test_another_pipeline_takes_its_settings(run):
    pipeline = "--feature", "deep_mlevel", "--boundaries", "foote", "--set", "M_gaussian=8"
    assert "function" not in run("analyze", "song.wav", "-f", "json", *pipeline).out
    stored = Analysis.load("song.json").pipeline
    assert (stored["boundaries_id"], stored["M_gaussian"]) == ("foote", 8)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyze", "or use --demo"),
        ("analyze nothing", "the folder holds no audio"),
        ("analyze song.wav --demo -o one.json", "one file cannot hold"),
        ("analyze song.wav --demo --granularity 3", "from -1 to 1"),
        ("analyze song.wav --reference song.wav", "add one with --format"),
        ("analyze song.wav -f png --reference gone.lab", "gone.lab: no such file"),
        ("analyze song.wav --demo --boundaries 3,6", "cannot serve several songs"),
        ("analyze song.wav -f lab,csv -o -", "standard output takes one file"),
        ("embed song.wav -o -", "only analyze takes -"),
        ("embed song.wav --feature pcp", "no deep feature is called 'pcp'"),
        ("embed song.wav --set a=1", "no setting 'a'"),
    ],
)
def test_a_mistake_gets_one_clear_message(run, tmp_path, words, message):
    (tmp_path / "nothing").mkdir()
    assert run(*words.split(), status=1).err.count(message) == 1


def test_embed_saves_what_the_call_returns(run):
    vectors, times = msaf_deep.embed("song.wav", "deep_mlevel_fine")
    run("embed", "song.wav", "--feature", "deep_mlevel_fine")
    with np.load("song.deep_mlevel_fine.npz") as stored:
        assert np.array_equal(stored["vectors"], vectors)
        assert np.array_equal(stored["times"], times)
    run("embed", "song.wav", "--feature", "deep_mlevel_fine", "-o", "rows.csv")
    table = np.loadtxt("rows.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx(np.column_stack([times, vectors]), abs=1e-6)
    assert "it exists" in run("embed", "song.wav", "-o", "rows.csv", status=1).err


def test_list_shows_what_msaf_has_and_the_weights_in_use(run, tmp_path, monkeypatch):
    monkeypatch.setenv("MSAF_DEEP_WEIGHTS_MSIM", "song.wav")
    features, algorithms, papers, weights = (
        {row.split()[0]: re.split(r"\s{2,}", row.strip()) for row in block.splitlines()[1:]}
        for block in run("list").out.split("\n\n")
    )
    assert set(features) == set(msaf.features_registry)
    assert set(algorithms) == set(msaf.algorithms.__all__) - {"example"}
    for name, row in algorithms.items():
        able = find_algorithm(name)
        kinds = {"boundaries": able.boundaries, "labels": able.labels, "levels": able.hierarchical}
        assert row[1] == ", ".join(kind for kind, has in kinds.items() if has)
    assert "Harmonic-CNN" in papers["deep_msim"][1]
    assert {*NETWORKS, "msim_paper"} < set(weights)
    assert (weights["msim"][1], weights["msim"][-1]) == ("yours", str(tmp_path / "song.wav"))
    assert weights["mlevel"][1] == "shipped"

"""ACC, IoU and the mapping from names to functions."""

import json
import shutil

import numpy as np
import pytest

from msaf_deep import MsafDeepError, analyze, run_collection
from msaf_deep.algorithms.structure import Segmentation, Structure
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.cli.main import main
from msaf_deep.datasets.functions import changed_names, function_of
from msaf_deep.pipeline.estimations import write_estimation


@pytest.fixture
def score(tmp_path, annotate, monkeypatch):
    """Song a has 25 of 40 s right; song b has 10 of the 10 s that its reference names."""
    monkeypatch.chdir(tmp_path)
    annotate(
        tmp_path / "references" / "a.jams",
        ([0, 20, 40], "AB"),
        ([0, 10, 20, 40], ["Verse 1", "Pre-Chorus", "refrain"], "function"),
    )
    (tmp_path / "references" / "b.lab").write_text("0 10 chorus\n10 20 other\n")
    files = {
        "tool/a.lab": "0 15 verse\n15 30 chorus\n30 36 solo\n",
        "tool/b.lab": "0 25 chorus\n",
        "letters/a.lab": "0 1 silence\n1 40 A\n",
        "letters/b.lab": "0 20 A\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return lambda estimations="tool", **options: run_collection(
        ".", estimations=estimations, **options
    )


def means(row):
    return {name: score.mean for name, score in row.scores.items()}


def test_accuracy_is_a_mean_over_songs_and_iou_pools_their_seconds(score):
    result = score(metrics=["ACC", "IoU"])
    assert means(result.rows[0]) == pytest.approx(
        {
            "ACC": (25 / 40 + 1) / 2,
            "IoU_verse": 15 / 20,
            "IoU_chorus": (10 + 10) / (25 + 10),
            "IoU_instrumental": 0,
        }
    )
    assert "leave out 16.7% of reference time, such as 'other'" in result.table()
    assert "prechorus as verse" in result.protocol


def test_songformer_scores_untrimmed_functions_or_else_the_upper_level(score):
    result = score(protocol="songformer")
    assert result.metrics == ("ACC", "HR.5F", "HR3F", "HR1F")
    assert [song.scores["HR3F"] for song in result.songs] == pytest.approx([1 / 4, 2 / 5])


def test_a_system_without_names_has_no_accuracy(score):
    result = score(["tool", "letters"], protocol="songformer")
    assert "ACC" not in result.rows[1].scores
    assert "A dash marks" in result.table()


@pytest.mark.parametrize("text", ["0 20 A\n", "unreadable"])
def test_a_song_that_a_naming_system_does_not_name_scores_zero(score, tmp_path, text):
    (tmp_path / "tool" / "b.lab").write_text(text)
    expected = {"ACC": 25 / 40 / 2, "IoU_chorus": 10 / 35}
    assert means(score(metrics=list(expected)).rows[0]) == pytest.approx(expected)


def test_a_reference_without_names_is_left_out_and_counted(score, tmp_path):
    (tmp_path / "references" / "b.lab").write_text("0 10 A\n10 20 Silence\n")
    (tmp_path / "tool" / "b.lab").unlink()
    result = score(protocol="songformer")
    assert result.rows[0].scores["ACC"].mean == 25 / 40
    assert "ACC is undefined, and left out, on 1 of 2 songs." in result.table()


def test_the_mapping_can_be_changed(score, tmp_path, capsys):
    changes = {"prechorus": "chorus", "other": "other", "instrumental": "chorus"}
    result = score(metrics=["ACC", "IoU_other"], function_names=changes)
    assert means(result.rows[0]) == pytest.approx({"ACC": (31 / 40 + 1 / 2) / 2, "IoU_other": 0})
    assert "changed mapping (prechorus as chorus" in result.protocol
    (tmp_path / "names.json").write_text(json.dumps(changes))
    command = "run-collection . --estimations tool --metrics ACC,IoU_other --function-names"
    for spelling in ("names.json", "prechorus=chorus,other=other,instrumental=chorus"):
        assert main([*command.split(), spelling]) == 0
        assert capsys.readouterr().out == result.table()
    assert main([*command.split(), "prechorus"]) == 1
    with pytest.raises(MsafDeepError, match="map text to text"):
        score(function_names={"verse": 1})


def test_all_in_ones_json_is_scored(score, tmp_path):
    rows = [(0, 0.1, "start"), (0.1, 20, "verse"), (20, 30, "chorus"), (30, 40, "inst")]
    segments = [dict(zip(("start", "end", "label"), row, strict=True)) for row in rows]
    (tmp_path / "tool" / "a.lab").unlink()
    (tmp_path / "tool" / "a.json").write_text(json.dumps({"bpm": 100, "segments": segments}))
    assert score(protocol="songformer").songs[0].scores["ACC"] == pytest.approx(29.9 / 40)


def test_a_stored_estimation_does_not_borrow_the_next_ones_functions(score, tmp_path):
    for name, functions in (("sf", None), ("deep", ("verse", "chorus"))):
        level = Segmentation(np.array([0.0, 20, 40]), ("A", "B"), functions)
        parameters = {"boundaries_id": name, "hier": False}
        for song in "ab":
            write_estimation(tmp_path / "both" / f"{song}.jams", Structure([level]), parameters)
    with pytest.warns(UserWarning, match="only its first estimation"):
        assert score("both", metrics="ACC").rows[0].scores == {}


def test_names_as_datasets_spell_them():
    expected = {
        "verse": ["Verse (Guitar Solo)", "verse_one", "PRE CHORUS", "pre-verse"],
        "chorus": ["chorus A", "altchorus", "post-chorus", "chorus2"],
        "instrumental": ["inst", "guitar solo", "main_theme"],
        "outro": ["Fade-out"],
        None: ["A", "other", "no_function", "unlabelled", "end", ""],
    }
    for function, labels in expected.items():
        assert [function_of(label) for label in labels] == [function] * len(labels)
    names = changed_names({"B": "chorus", "Pre-Chorus": "build"})
    assert [function_of(n, names) for n in ("B", "bridge", "prechorus 2")] == [
        "chorus",
        "bridge",
        "build",
    ]


def test_a_systems_functions_are_scored(songs, annotate):
    (excerpt,) = (songs / "audio").glob("one.*")  # too short to get names
    excerpt.unlink()
    shutil.copy(DEMO_SONG, songs / "audio" / "one.mp3")
    sections = analyze(DEMO_SONG).sections
    edges = [0, *(section.end for section in sections)]
    annotate(songs / "references" / "one.jams", (edges, [s.function for s in sections]))
    deep, other = run_collection(songs, ["deep", "scluster"], songs=["one"], metrics="ACC").rows
    assert (means(deep), means(other)) == (pytest.approx({"ACC": 1}), {})


def test_a_song_whose_names_are_mostly_unknown_has_no_accuracy(score, tmp_path):
    (tmp_path / "references" / "b.lab").write_text("0 7 chorus\n7 60 drop\n60 100 riser\n")
    result = score(metrics="ACC")
    assert result.rows[0].scores["ACC"].mean == 25 / 40
    assert "ACC is undefined, and left out, on 1 of 2 songs." in result.table()
    assert "such as 'drop', 'riser'" in result.table()
    left_out = score(metrics="ACC", function_names={"drop": None, "riser": None}, songs=["b"])
    assert left_out.rows[0].scores["ACC"].mean == 1


def test_an_estimation_is_scored_in_the_vocabulary_that_it_carries(score, tmp_path, annotate):
    vocabulary = ("verse", "pre-chorus", "drop")
    annotate(
        tmp_path / "references" / "a.jams", ([0, 10, 20, 40], ["Verse", "prechorus", "Drop 1"])
    )
    level = Segmentation(np.array([0.0, 15, 20, 40]), ("A", "B", "C"), vocabulary)
    structure = Structure([level], vocabulary=vocabulary)
    write_estimation(tmp_path / "own" / "a.jams", structure, {"boundaries_id": "x", "hier": False})
    result = score("own", metrics=["ACC", "IoU"])
    expected = {"IoU_verse": 10 / 15, "IoU_pre-chorus": 5 / 10, "IoU_drop": 1}
    assert means(result.rows[0]) == pytest.approx({"ACC": (35 / 40 + 0) / 2, **expected})
    assert "own is scored in its own functions: verse, pre-chorus, drop." in result.table()
    result.save("confusion.svg", confusion=True)
    assert "drop, 0.3 min" in (tmp_path / "confusion.svg").read_text()
    # MIREX takes a pre-chorus for a verse, and knows no drop.
    assert score("own", protocol="mirex2025").rows[0].scores["ACC"].mean == pytest.approx(1 / 2)

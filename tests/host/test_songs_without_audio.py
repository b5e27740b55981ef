"""A collection of references and precomputed features, with no audio at all."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from msaf_deep import MsafDeepError, analyze, run_collection
from msaf_deep.cli.main import main

FORMS = "ABAB", "ABCA", "BACB"


@pytest.fixture(autouse=True)
def _collection(tmp_path, monkeypatch, write_collection, sectioned_rows):
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(write_collection(Path("C"), FORMS, seconds=16) / "audio")
    Path("rows").mkdir()
    for index, form in enumerate(FORMS):
        np.savez(f"rows/song{index}", vectors=sectioned_rows(form), times=np.arange(128) / 2)


def test_they_are_scored_on_an_even_grid():
    systems = ["w:foote", "w:scluster", "w:cbm", "w:deep"]
    with pytest.warns(UserWarning, match="without audio; using an even grid"):
        result = run_collection("C", systems, features={"w": "rows"}, metrics=["HR3R"])
    assert [(row.scored, row.failed) for row in result.rows] == [(3, 0)] * 4
    assert min(row.scores["HR3R"].mean for row in result.rows) > 0.75


@pytest.mark.filterwarnings("error:.*even grid")
def test_their_annotated_beats_are_used():
    (row,) = run_collection("C", "w:cbm,annot_beats", features={"w": "rows"}, metrics="HR.5R").rows
    assert row.scores["HR.5R"].mean == 1


@pytest.mark.filterwarnings("ignore:.*even grid")
def test_one_that_lacks_the_feature_too_is_left_out():
    Path("rows/song0.npz").unlink()
    result = run_collection("C", "w:foote", features={"w": "rows"})
    assert (result.rows[0].scored, result.rows[0].failed) == (2, 0)
    assert "left out of the systems' rows: 1" in result.protocol


def test_they_are_tuned():
    words = "tune C w:foote --features w=rows --grid M_gaussian=8,16 --folds 3 -o tuned.json"
    assert main(words.split()) == 0
    assert '"feature": "w"' in Path("tuned.json").read_text()


def test_a_system_that_needs_audio_says_so():
    with pytest.raises(MsafDeepError, match="audio"):
        run_collection("C", "deep_mlevel:foote")


def test_a_file_of_rows_stands_in_for_a_song():
    analysis = analyze("rows/song1.npz")
    assert (analysis.duration, len(analysis.beats)) == (64, 0)
    assert analysis.boundaries == pytest.approx([0, 16, 32, 48, 64], abs=1)

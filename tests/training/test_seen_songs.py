"""Weights remember their songs by hash, and by nothing else."""

import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from msaf_deep import train
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.references import write_reference
from msaf_deep.features.song import Settings
from msaf_deep.pipeline.seen_songs import seen_songs
from msaf_deep.pipeline.system import System

DEEP = System(None, "deep")


def seen(folder, weights=None, system=DEEP, **options):
    settings = Settings(weights={system.boundaries_id: str(weights)} if weights else {})
    return [s.name for s in seen_songs(system, settings, open_collection(folder), **options)]


def test_training_and_validation_songs_are_known_under_any_name(six_songs, train_tiny, tmp_path):
    weights = train_tiny(six_songs, songs=["song0"], valid_songs=["song1"]).weights
    folder = tmp_path / "renamed"
    folder.mkdir()
    for old, new in ("song0", "a"), ("song1", "b"), ("song2", "song0"):
        shutil.copy(six_songs / "audio" / f"{old}.wav", folder / f"{new}.wav")
    assert seen(folder, weights) == ["a", "b"]
    assert seen(folder) == []


def test_fine_tuned_weights_remember_the_songs_of_earlier_runs(six_songs, train_tiny):
    first = train_tiny(six_songs, "first", songs=["song0", "song1"]).weights
    second = train_tiny(six_songs, "second", songs=["song2", "song3"], init=first).weights
    assert seen(six_songs, second) == ["song0", "song1", "song2", "song3"]


def test_so_does_an_encoder_that_starts_from_their_body(six_songs, train_tiny, monkeypatch):
    first = train_tiny(six_songs, songs=["song0", "song1"]).weights
    monkeypatch.setenv("MSAF_DEEP_WEIGHTS_DEEP", str(first))
    result = train("ssmnet", six_songs, first.with_name("ssm"), songs=["song4", "song5"], steps=1)
    found = seen(six_songs, result.weights, System(None, "ssmnet"))
    assert found == ["song0", "song1", "song4", "song5"]


def test_another_copy_is_known_by_its_artist_and_title(described, train_tiny):
    titles = "Déjà Vu", "Two", "deja-vu!", "Déjà Vu", "", ""
    folder = described(title=titles, artist=["Ann", "Ann", "ANN", "Bo", "Ann", "Ann"])
    weights = train_tiny(folder, songs=["song0", "song4"]).weights
    assert seen(folder, weights) == ["song0", "song2", "song4"]


def test_the_shipped_weights_know_billboard_titles_and_pass_them_on(described, train_tiny):
    folder = described()
    song = open_collection(folder)[5]
    metadata = {"artist": "James Brown", "title": "I Don't mind"}
    write_reference(song.reference, replace(song.read_reference(), metadata=metadata))
    assert seen(folder) == seen(folder, system=System(None, "ssmnet")) == ["song5"]
    assert seen(folder, system=System(None, "sslm_cnn")) == []
    weights = train_tiny(folder, songs=["song0"], init="shipped").weights
    assert seen(folder, weights) == ["song0", "song5"]
    assert seen(folder, weights, shipped=False) == ["song0"]


@pytest.mark.parametrize("folds", [None, 2])
def test_weights_hold_no_names_of_folders_or_songs(described, train_tiny, tmp_path, folds):
    start = train_tiny(folder := described(artist=["Secret Band"] * 6), "start").weights
    result = train_tiny(folder, init=start, folds=folds)
    for each in result.folds or [result]:
        content = each.weights.read_bytes()
        for name in (tmp_path.name, tmp_path.parent.name, "song0", "Secret", "start.safe"):
            assert name.encode() not in content


def test_asking_needs_no_torch():
    code = "import sys, msaf_deep.pipeline.seen_songs; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

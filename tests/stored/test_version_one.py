"""Files written by release 0.1 keep opening. Never write `v1` again; a new format gets a folder."""

import json
import shutil
from pathlib import Path

import msaf
import numpy as np
import pytest
import torch

from msaf_deep import Analysis, embed, run_collection
from msaf_deep.cli.main import main

SONG = "collection/audio/first.mp3"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1"))


def test_an_analysis():
    analysis = Analysis.load("analysis.json")
    assert analysis.boundaries == pytest.approx([0, 14.546, 29.091], abs=1e-3)
    assert (analysis.sections[1].function, analysis.sections[1].confidence) == ("verse", 0.874)
    assert (len(analysis.levels), round(analysis.tempo)) == (3, 132)
    assert np.diag(analysis.similarity) == pytest.approx(1, abs=0.02)


def test_references_and_estimations():
    (row,) = run_collection("collection", estimations="collection/estimations").rows
    assert row.scores["HR.5F"].mean == 1
    assert row.scores["PWF"].mean == pytest.approx(0.665, abs=1e-3)


def test_a_new_estimation_joins_the_stored_one():
    def annotations():
        return json.loads(Path("collection/estimations/first.jams").read_text())["annotations"]

    (stored,) = annotations()
    msaf.process(SONG, feature="deep_mlevel", boundaries_id="foote")
    assert stored in annotations()
    assert len(annotations()) == 2


def test_a_tuned_config():
    config = json.loads(Path("config.json").read_text())
    msaf.process(SONG, feature="deep_mlevel", boundaries_id="foote", config=config)
    written = json.loads(Path("collection/estimations/first.jams").read_text())
    assert written["annotations"][-1]["sandbox"]["L_peaks"] == 8


def test_weights():
    vectors = embed(SONG, weights={"pooling": "weights.safetensors"}).vectors
    assert np.isfinite(vectors).all()
    assert not np.allclose(vectors, embed(SONG).vectors)


def test_a_checkpoint(capsys):
    words = "train pooling collection -o weights.safetensors --set width=4 --steps 3 --resume"
    assert main(words.split()) == 0
    assert "2/3" in capsys.readouterr().err.split("Training pooling")[1]


def test_a_fine_tuning_checkpoint_goes_on_as_it_began():
    """That release fine-tuned at the full learning rate, and did not score the starting weights."""
    words = "train deep collection -o tuned.safetensors --init start.safetensors --resume"
    for steps in (3, 4):
        assert main([*words.split(), "--steps", str(steps), "--set", "cosine=false"]) == 0
    checkpoint = torch.load("tuned.safetensors.checkpoint")
    (group,) = checkpoint["optimiser"]["param_groups"]
    assert [step for step, _, _ in checkpoint["progress"]["history"]] == [2, 3, 4]
    assert (checkpoint["progress"]["before"], group["lr"]) == ({}, 2e-3)

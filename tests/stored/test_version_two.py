"""Files written by release 0.2 keep opening. Never write `v2` again; a new format gets a folder."""

import json
import shutil
from pathlib import Path

import msaf
import pytest
import torch

from msaf_deep import Analysis, analyze, run_collection
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.cli.main import main
from msaf_deep.datasets.references import read_reference

SONG, ESTIMATIONS = "collection/audio/first.mp3", Path("collection/estimations/first.jams")


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("v2"), tmp_path / "v2"))


@pytest.mark.parametrize("name", ["analysis.json", "analysis-foote.json"])
def test_an_analysis_loses_nothing(name):
    Analysis.load(name).save("again.json")
    stored, again = (json.loads(Path(path).read_text()) for path in (name, "again.json"))
    for key in stored.keys() - {"version", "pipeline", "file", "tempo"}:
        assert again[key] == stored[key], key
    assert again["tempo"] == pytest.approx(stored["tempo"], abs=0.1)  # it follows from the beats
    assert again["pipeline"]["boundaries_id"] == stored["pipeline"]["boundaries_id"]


def test_a_reference_keeps_its_levels_annotators_beats_and_metadata():
    reference = read_reference(Path("collection/references/first.jams"))
    labels = {(a.annotator, a.level): "".join(a.segmentation.labels) for a in reference.annotations}
    assert labels == {
        ("1", "upper"): "AB",
        ("1", "lower"): "aabb",
        ("1", "function"): "versechorus",
        ("2", "upper"): "ABC",
    }
    assert (len(reference.beats.times), len(reference.beats.downbeats)) == (64, 16)
    assert (reference.metadata["title"], reference.metadata["genre"]) == ("First", "pop")


@pytest.mark.filterwarnings("ignore:.*only its first estimation")
def test_estimations_score_as_they_did():
    (row,) = run_collection("collection", estimations="collection/estimations").rows
    assert row.scores["HR.5F"].mean == pytest.approx(5 / 6)
    assert row.scores["PWF"].mean == 1


def test_a_new_estimation_joins_the_stored_ones():
    def sections():
        return [each["data"] for each in json.loads(ESTIMATIONS.read_text())["annotations"]]

    stored = sections()
    msaf.process(SONG, feature="deep_mlevel", boundaries_id="sf")
    assert sections()[:-1] == stored


@pytest.mark.parametrize(
    ("name", "inner"),
    [("ssae", [1.798, 14.546]), ("paper", [6.593, 15.008, 24.553])],
)
def test_a_tuned_config_gives_the_boundaries_that_it_gave(name, inner):
    config = json.loads(Path(f"config-{name}.json").read_text())
    system = {key: config[key] for key in ("feature", "boundaries_id")}
    boundaries, _ = msaf.process(SONG, **system, config=config)
    assert boundaries[1:-1] == pytest.approx(inner, abs=0.01)


def test_a_config_for_deep_keeps_its_granularity():
    """The shipped weights have changed since, and so have the boundaries themselves."""
    stored = json.loads(Path("config-deep.json").read_text())
    tuned = analyze(DEMO_SONG, config=stored)
    assert tuned == analyze(DEMO_SONG, granularity=0.5)
    assert len(tuned.sections) > len(analyze(DEMO_SONG).sections)


@pytest.mark.parametrize("name", ["weights.safetensors", "tuned.safetensors"])
def test_weights_give_what_they_gave(name):
    (section,) = analyze(DEMO_SONG, weights={"deep": name}).sections
    assert (section.label, section.function) == ("A", "chorus")


@pytest.mark.parametrize(
    ("output", "options"),
    [
        ("weights", "--set width=4 --set link_width=4 --set section_width=4 --set rounds=[[1]]"),
        ("tuned", "--init weights.safetensors"),
    ],
)
def test_a_checkpoint_goes_on(output, options):
    checkpoint = f"{output}.safetensors.checkpoint"
    before = torch.load(checkpoint)
    words = f"train deep collection -o {output}.safetensors --steps 3 --resume {options}"
    assert main(words.split()) == 0
    after = torch.load(checkpoint)
    assert after["progress"]["history"][:-1] == before["progress"]["history"]
    assert after["optimiser"]["state"][0]["step"] == 3
    for name, value in before["network"].items():
        assert torch.allclose(after["network"][name], value, atol=0.01)

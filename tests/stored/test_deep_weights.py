"""The `deep` weights that release 0.1 shipped, which have no voice or style layers."""

from pathlib import Path

import numpy as np
import pytest
import torch

from msaf_deep import analyze
from msaf_deep.algorithms.deep_prediction import Prediction
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.cli.main import main
from msaf_deep.pretrained.loader import load_network

WEIGHTS = Path(__file__).with_name("v1") / "deep.safetensors"
# What release 0.1 itself gave for the demo song.
SECTIONS = [
    (0.0, "A", "intro", 1.0),
    (7.275, "B", "verse", 0.923),
    (21.816, "C", "chorus", 0.548),
    (36.371, "B", "verse", 0.958),
    (50.91, "C", "chorus", 0.562),
    (65.464, "D", "outro", 0.878),
]


@pytest.fixture(scope="module")
def collection(tmp_path_factory, write_collection):
    return write_collection(tmp_path_factory.mktemp("music"), ("ABA", "BCB"), 6)


def train(collection, output, words):
    command = ["train", "deep", str(collection), "-o", str(output), "--init", str(WEIGHTS)]
    assert main([*command, "--steps", "4", *words.split()]) == 0
    return torch.load(f"{output}.checkpoint", weights_only=True)["network"]


def test_they_give_what_they_gave():
    analysis = analyze(DEMO_SONG, weights={"deep": WEIGHTS})
    found = [(s.start, s.label, s.function) for s in analysis.sections]
    assert found == [pytest.approx(section[:3], abs=0.02) for section in SECTIONS]
    # Release 0.1 gave the confidences of one reading, without today's calibration.
    confidences = [s.confidence ** (1 / 1.2) for s in analysis.sections]
    assert confidences == pytest.approx([section[3] for section in SECTIONS], abs=0.1)
    assert len(analysis.levels[-1]) == 10


def test_fixed_thresholds_count_by_style_as_in_release_0_2():
    network = load_network("deep", WEIGHTS)
    network.config |= {"threshold": 0.3, "song_threshold": 0.4, "jazz_threshold": 0.2}
    prediction = Prediction(network, {"timbre": np.random.default_rng(0).normal(size=(200, 24))})
    prediction.styles = np.array([0.5, 0.2, 0.3])
    assert prediction.threshold == pytest.approx(0.2 + 0.04 + 0.09)


def test_they_fine_tune_with_their_own_inputs(collection, tmp_path):
    trained = train(collection, tmp_path / "tuned", "")
    start = load_network("deep", WEIGHTS)
    assert 0 < (trained["frames.weight"] - start.frames.weight).abs().max() < 0.01
    assert trained["context.regularity.2.weight"].any()
    assert load_network("deep", tmp_path / "tuned").config["inputs"] == start.config["groups"]


def test_extend_drops_the_encoder_adds_the_styles_and_chooses_a_threshold(collection, tmp_path):
    output = tmp_path / "extended"
    words = (
        '--preset extend --set styles=["jazz"] --set learning_rate=0.05 --set same_threshold=0.3'
    )
    trained = train(collection, output, words)
    assert trained["context.style.bias"][1] > 0 > trained["context.style.bias"][2]
    config = load_network("deep", output).config
    assert "learned" not in config["inputs"]
    assert 0.2 <= config["relative_threshold"] <= 0.6
    assert config["same_threshold"] == 0.3
    assert np.isfinite(
        analyze(collection / "audio/song0.wav", weights={"deep": output}).curve
    ).all()

"""Hugging Face models as features: small local ones, and two from the hub where it answers."""

import json
from pathlib import Path

import msaf
import numpy as np
import pytest
import soundfile
import torch

from msaf_deep import MsafDeepError, analyze, embed, register_feature, run_collection, train
from msaf_deep.audio.demo import DEMO_SONG

transformers = pytest.importorskip("transformers")
pytestmark = pytest.mark.filterwarnings("ignore:.*no pulse")
RATE = 16000
# Layer n holds the level of each 20 ms times n + 1, and each load and pass leaves a line in a log.
OWN_CODE = """
import os
import torch
from transformers import PretrainedConfig, PreTrainedModel
from transformers.modeling_outputs import BaseModelOutput


def log(event):
    with open(os.environ["LEVELS_LOG"], "a") as file:
        print(event, file=file)


class LevelsConfig(PretrainedConfig):
    model_type = "levels"


class Levels(PreTrainedModel):
    config_class = LevelsConfig

    def __init__(self, config):
        super().__init__(config)
        self.gains = torch.nn.Parameter(torch.ones(2))
        self.post_init()
        log("load")

    def forward(self, input_values, **_):
        log("pass")
        frames = input_values.unfold(1, 320, 320)
        levels = torch.stack([frames.abs().mean(2), frames.diff().abs().mean(2)], 2) * self.gains
        return BaseModelOutput(hidden_states=(levels, 2 * levels, 3 * levels))
"""


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    from safetensors.torch import save_file

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEVELS_LOG", str(tmp_path / "log"))
    modules = str(tmp_path / "modules")
    monkeypatch.setattr(transformers.dynamic_module_utils, "HF_MODULES_CACHE", modules)
    (folder := tmp_path / "levels").mkdir()
    (folder / "levels.py").write_text(OWN_CODE)
    classes = {"AutoConfig": "levels.LevelsConfig", "AutoModel": "levels.Levels"}
    (folder / "config.json").write_text(json.dumps({"model_type": "levels", "auto_map": classes}))
    save_file({"gains": torch.ones(2)}, folder / "model.safetensors")
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    return "hf:levels,trust_remote_code=true"


def events(kind):
    return Path("log").read_text().split().count(kind)


def test_a_models_own_code_runs_only_when_trusted(own_model):
    register_feature("m", "hf:levels")
    with pytest.raises(MsafDeepError, match=r"levels runs code of its own.*trust_remote_code=true"):
        embed(DEMO_SONG, "m")
    assert not Path("log").exists()


@pytest.mark.parametrize("seconds", [0.3, 30, 57, 71.04])
def test_rows_keep_their_times_across_windows(own_model, seconds):
    times = np.arange(round(seconds * 22050)) / 22050
    register_feature("m", own_model, layer=0)
    vectors, starts = embed((0.1 + times / 100).astype(np.float32), "m", sr=22050)
    assert starts == pytest.approx(np.arange(np.ceil(round(seconds * 10, 6))) / 10)
    assert vectors[1:-1, 0] == pytest.approx(0.1 + (starts[1:-1] + 0.05) / 100, abs=1e-4)


@pytest.mark.parametrize(("layer", "gain"), [("", 3), (",layer=1", 2), (",layer=0+1", 1.5)])
def test_layers_are_chosen_or_averaged(own_model, layer, gain):
    steady = np.full(2 * RATE, 0.1, np.float32)
    register_feature("m", own_model + layer)
    assert embed(steady, "m", sr=RATE).vectors[:, 0] == pytest.approx(0.1 * gain)
    register_feature("m", own_model, layer="mean", frame_rate=50)
    assert embed(steady, "m", sr=RATE).vectors[:, 0] == pytest.approx([0.25] * 100)


@pytest.mark.parametrize(
    ("more", "message"),
    [(",layer=3", "layers 0 to 2"), (",layer=top", "layer must be"), (",size=1", "no setting")],
)
def test_wrong_options(own_model, more, message):
    with pytest.raises(MsafDeepError, match=message):  # noqa: PT012
        register_feature("m", own_model + more)
        embed(DEMO_SONG, "m")


def test_one_load_and_one_pass_per_song_until_the_model_changes(own_model, write_collection):
    write_collection(Path("C"), seconds=4)
    systems = ["m:foote", "m:foote,framesync", "m:cbm", "m:deep"]
    result = run_collection("C", systems, features={"m": own_model}, metrics=["HR3F"])
    assert [row.failed for row in result.rows] == [0] * 4
    msaf.process("C/audio/song0.wav", feature="m", boundaries_id="sf")
    assert (events("load"), events("pass")) == (1, 3)
    assert str(Path.cwd()) not in Path("C/estimations/song0.jams").read_text()
    Path("levels/notes.txt").write_text("another revision")
    run_collection("C", "m:foote", features={"m": own_model}, metrics=["HR3F"])
    assert (events("load"), events("pass")) == (2, 6)


def test_weights_know_their_model_by_its_origin(own_model, write_collection):
    write_collection(Path("C"), seconds=4)
    train("deep", "C", "mine.safetensors", init="shipped", features={"m": own_model}, steps=1)

    def sections(**options):
        return analyze(
            "C/audio/song0.wav", weights={"deep": "mine.safetensors"}, **options
        ).sections

    expected = sections()
    register_feature("m", own_model, layer=1)
    with pytest.raises(MsafDeepError, match=r"need the feature m .*layer=-1.*not m .*layer=1"):
        sections()
    with pytest.raises(MsafDeepError, match=r"need the feature m .*, not deep_msim"):
        sections(feature="deep_msim")
    register_feature("renamed", own_model)
    assert sections() == expected


@pytest.mark.parametrize(
    ("model", "window", "width"),
    [("openai/whisper-tiny,layer=4", 30, 384), ("facebook/wav2vec2-base-960h,window=5", 5, 768)],
)
def test_no_seam_looks_like_a_boundary(hub_feature, model, window, width):
    """Of a looped bar, the rows change less at a seam than where the music changes."""
    hub_feature("m", model)
    samples, rate = soundfile.read(DEMO_SONG, dtype="float32")
    verse, chorus = (samples[start * rate :][:rate] for start in (10, 25))
    change = round(2.2 * window)
    music = np.concatenate([verse] * change + [chorus] * max(2, round(0.4 * window)))
    vectors, _ = embed(music, "m", sr=rate)
    assert vectors.shape == (10 * len(music) // rate, width)
    seconds = vectors.reshape(-1, 10, width).mean(axis=1)
    reach = max(1, window // 5)

    def novelty(second):
        before, after = seconds[second - reach : second], seconds[second : second + reach]
        return np.linalg.norm(after.mean(axis=0) - before.mean(axis=0))

    elsewhere = max(novelty(second) for second in range(2 * reach, change - reach))
    assert elsewhere < 0.75 * novelty(change)

"""What lets the papers' own networks learn from few songs, and keeps older runs as they were."""

import numpy as np
import pytest
import safetensors.torch
import soundfile
import torch

from msaf_deep import train
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.base.errors import SettingsError
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.features.mlevel import mlevel_encoder
from msaf_deep.features.msim import msim_encoder
from msaf_deep.features.song import Settings, Song
from msaf_deep.features.sslm_inputs import sslm_inputs
from msaf_deep.features.ssmnet import ssmnet_encoder
from msaf_deep.pretrained.loader import build_network, load_network
from msaf_deep.training.corpus import Corpus
from msaf_deep.training.excerpts import varied_excerpt
from msaf_deep.training.recipes import mlevel, msim, sslm_cnn, ssmnet
from msaf_deep.training.selection import Selection, select_songs

RATE, CHANGE = 22050, 7.0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two songs of 12 s that turn loud at CHANGE, where only the function level has a boundary."""
    folder = tmp_path_factory.mktemp("music")
    (folder / "audio").mkdir()
    levels = {"upper": 3.0, "function": CHANGE}
    annotations = tuple(
        Annotation(Segmentation(np.array([0, time, 12]), ("verse", "chorus")), level)
        for level, time in levels.items()
    )
    for seed in range(2):
        noise = np.random.default_rng(seed).normal(0, 0.2, 12 * RATE)
        noise[: int(CHANGE * RATE)] /= 100
        soundfile.write(folder / "audio" / f"{seed}.wav", noise, RATE)
        write_reference(folder / "references" / f"{seed}.jams", Reference(12.0, annotations))
    return folder


@pytest.fixture(scope="module")
def corpus(folder):
    songs = select_songs(
        Selection([folder]), Settings(cache=str(folder / "scratch")), False, False
    ).train
    return Corpus(songs, songs)


@pytest.mark.parametrize(
    ("recipe", "encoder"),
    [(mlevel, mlevel_encoder), (msim, msim_encoder), (ssmnet, ssmnet_encoder)],
)
def test_an_augmented_excerpt_keeps_its_times(corpus, recipe, encoder):
    network = build_network(recipe.RECIPE.method, recipe.RECIPE.presets["paper-augmented"].network)
    for seed in range(5):
        excerpt = varied_excerpt(encoder(network), corpus.train[0], np.random.default_rng(seed), 9)
        inputs = excerpt.inputs
        level = np.abs(inputs) if inputs.ndim == 1 else inputs.mean(axis=1)
        found = np.cumsum(level - level.mean()).argmin() / len(level) * excerpt.duration
        assert excerpt.stretch != 1
        assert found == pytest.approx(excerpt.own_times(CHANGE), abs=0.2)


def test_the_cnns_augmented_target_is_at_the_function_levels_boundary(corpus):
    recipe = sslm_cnn.RECIPE(sslm_cnn.RECIPE.presets["paper-augmented"], corpus)
    for seed in range(5):
        excerpt = recipe.draw_excerpt(np.random.default_rng(seed))
        rises = np.diff(excerpt["mls"].mean(axis=(1, 2)))
        assert abs(70 + rises[70:].argmax() - excerpt["targets"].argmax()) <= 2


def test_frozen_batch_norm_and_half_precision_storage(folder, tmp_path):
    output = tmp_path / "mine.safetensors"
    changes = {"channels": [4, 8, 8], "steps": 4, "frozen_norm": 0.25}
    train("mlevel", folder, output, preset="paper-augmented", settings=changes)
    stored = safetensors.torch.load_file(output)
    assert stored["units.0.num_batches_tracked"] == 3
    assert stored["projection.weight"].dtype == torch.float16
    assert load_network("mlevel", output).projection.weight.dtype == torch.float32


@pytest.mark.parametrize(
    ("method", "changes", "front", "behind"),
    [
        ("mlevel", {}, "units.1.body.0.0.weight", "units.3.body.0.0.weight"),
        ("msim", {"batch": 4, "grid": "beats"}, "body.5.body.0.0.weight", "body.7.body.0.0.weight"),
    ],
)
def test_a_frozen_front_stays_while_the_rest_learns(
    folder, tmp_path, method, changes, front, behind
):
    def weights(**more):
        output = tmp_path / "mine.safetensors"
        every = changes | {"steps": 2, "store_float16": False} | more
        train(method, folder, output, preset="paper-narrow", settings=every, overwrite=True)
        return safetensors.torch.load_file(output)

    start = weights(frozen_front=1.0, learning_rate=1e-12)
    frozen, free = weights(frozen_front=1.0), weights(frozen_front=0.0)
    assert torch.equal(frozen[front], start[front])
    assert not torch.allclose(frozen[behind], start[behind])
    assert not torch.allclose(free[front], start[front])


def test_freezing_the_front_of_a_network_that_has_none_warns(folder, tmp_path):
    changes = {"steps": 1, "frozen_front": 0.5}
    with pytest.warns(UserWarning, match="frozen_front does nothing"):
        train("mlevel", folder, tmp_path / "mine.safetensors", settings=changes)


@pytest.mark.parametrize("method", ["mlevel", "msim"])
@pytest.mark.parametrize("channels", [[8, 8], [8] * 8])
def test_channels_for_too_few_or_too_many_blocks_are_refused(folder, tmp_path, method, channels):
    output = tmp_path / "mine.safetensors"
    with pytest.raises(SettingsError, match="channels"):
        train(method, folder, output, preset="paper-narrow", settings={"channels": channels})


def test_a_run_from_before_librosas_chroma_resumes_on_its_own_inputs(folder, tmp_path):
    output, checkpoint = tmp_path / "mine.safetensors", tmp_path / "mine.safetensors.checkpoint"

    def config_after(steps, chroma):
        changes = {"steps": steps, "accumulate": 1, "lag_seconds": 4.0, "chroma": chroma}
        train("sslm_cnn", folder, output, preset="paper", settings=changes, resume=True)
        return torch.load(checkpoint)["config"] | {"thresholds": None}

    began = config_after(1, "semitones")
    stored = torch.load(checkpoint) | {"version": 1}
    del stored["identity"]["network"]["chroma"], stored["config"]
    torch.save(stored, checkpoint)
    assert config_after(2, "librosa") == config_after(3, "librosa") == began
    song = Song(folder / "audio" / "0.wav")
    ours, librosas = (sslm_inputs(song, began | {"chroma": c}) for c in ("semitones", "librosa"))
    assert not np.allclose(ours["lags"], librosas["lags"], atol=0.1)

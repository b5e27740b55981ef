"""`sslm_cnn`: inputs, networks, targets, peaks, thresholds, training and the shipped weights."""

from importlib.resources import files
from itertools import combinations

import numpy as np
import pytest
import soundfile
import torch
from block_music import RATE, assert_spans, boundaries, music, odd_audio, song_with_bars
from mir_eval import onset

from msaf_deep import MsafDeepError, train
from msaf_deep.algorithms.sslm_cnn import boundary_curve, inner_peaks
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.features.song import Song
from msaf_deep.features.sslm_inputs import compact_inputs, frame_times, sslm_inputs
from msaf_deep.models.sslm_cnn import INPUTS, MATRICES
from msaf_deep.pretrained.loader import build_network, load_network
from msaf_deep.training.recipes.sslm_cnn import RECIPE, gaussian_targets, threshold_scores

COMBINATIONS = [list(chosen) for size in range(1, 6) for chosen in combinations(INPUTS, size)]


@pytest.fixture(scope="module")
def song():
    return song_with_bars(music("A" * 8 + "B" * 8 + "C" * 8, bar=2.0))


@pytest.mark.parametrize("pooling", ["6pool", "2pool3"])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_every_combination_of_inputs_reaches_the_output(preset, pooling):
    clip = song_with_bars(music("AB"))
    for chosen in COMBINATIONS:
        changes = {"inputs": chosen, "pooling": pooling, "lag_seconds": 4.0}
        network = build_network("sslm_cnn", RECIPE.presets[preset].network | changes).eval()
        inputs = sslm_inputs(clip, network.config)
        curve = boundary_curve(network, inputs)
        assert curve.shape == (15 + 100,)
        assert ("mls" in inputs) == ("mls" in chosen)
        assert ("lags" in inputs) == (chosen != ["mls"])
        for name, values in inputs.items():
            assert not np.array_equal(boundary_curve(network, inputs | {name: -values}), curve)


@pytest.mark.parametrize(
    ("changes", "lags", "folded"),
    [({}, 301, 4864), ({"pooling": "6pool"}, 100, 2304), ({"inputs": ["mls"]}, None, 1024)],
)
def test_paper_sizes(changes, lags, folded):
    network = build_network("sslm_cnn", RECIPE.presets["paper"].network | changes)
    inputs = sslm_inputs(song_with_bars(music("AB")), network.config)
    assert inputs["mls"].shape[1:] == (80, 1)
    assert lags is None or inputs["lags"].shape[1:] == (lags, 4)
    assert (128, folded, 1) in [weights.shape for weights in network.parameters()]
    for values in inputs.values():
        assert np.abs(values.mean(axis=0)).max() < 1e-3
        assert np.median(values.std(axis=0)) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("pooling", ["6pool", "2pool3"])
@pytest.mark.parametrize("matrix", MATRICES)
def test_a_repeat_shows_at_its_lag_looking_back_and_ahead(matrix, pooling):
    samples = np.random.default_rng(0).normal(size=(130, 5, 1)) * 400 + 1500
    notes = np.sin(2 * np.pi * samples * np.arange(3072) / RATE).sum(axis=1)  # two frames each
    notes[46:56] = notes[20:30]
    config = RECIPE.presets["default"].network | {"inputs": [matrix], "pooling": pooling}
    lags = compact_inputs(song_with_bars(notes.ravel()).spectra, config)["lags"][50:]
    # 52 frames is in the seventh of 25 groups of lags. The first holds a frame's neighbours.
    assert 1 + lags[96:110, 1:, 0].mean(axis=0).argmax() == 6
    assert 1 + lags[44:58, 1:, 1].mean(axis=0).argmax() == 6


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_long_curve_has_no_seams(preset):
    torch.manual_seed(0)
    network = build_network("sslm_cnn", RECIPE.presets[preset].network | {"inputs": ["mls"]})
    mls = torch.randn(1, 3001, 64 if preset == "default" else 80, 1)
    with torch.no_grad():
        whole = network.eval()({"mls": mls})[0].sigmoid()
    np.testing.assert_allclose(boundary_curve(network, {"mls": mls[0].numpy()}), whole, atol=1e-5)


def test_targets_are_summed_gaussians_capped_at_one():
    targets = gaussian_targets(np.array([10, 10.6, 20, 21.2, 50]), np.array([10, 20, 20.6]), 0.6)
    assert targets == pytest.approx([1, np.exp(-0.5), 1, np.exp(-2) + np.exp(-0.5), 0])


def test_peaks_are_43_frames_apart_and_ignore_the_ends():
    curve = np.zeros(400)
    curve[[50, 70, 112, 155, 198, 349]] = 1, 0.5, 0.4, 0.6, 0.3, 1
    times, heights = inner_peaks(curve, 300 * 0.13932, 6.0)
    assert times == pytest.approx(frame_times(400)[[70, 155, 198]])
    assert times[0] == pytest.approx(20.5 * 6 * 1024 / 44100)
    assert heights.tolist() == [0.5, 0.6, 0.3]


def test_both_measures_at_worked_thresholds():
    times, heights = np.array([10, 15, 20.2, 25, 30]), np.array([0.905, *[0.305] * 4])
    scores = threshold_scores(times, heights, np.array([10, 20, 30]), 0.5)
    assert scores[29] == pytest.approx([0.75, 0.667], abs=1e-3)  # P = 3/5, R = 1
    assert scores[30] == pytest.approx([0.5, 0.665], abs=1e-3)  # P = 1, R = 1/3
    assert scores[90].tolist() == [0, 0]


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    (folder / "audio").mkdir()
    for index, form in enumerate(["AAAABBBB", "BBBCCCCC", "CCCCCAAA"]):
        soundfile.write(folder / "audio" / f"{index}.wav", music(form), RATE)
        sections = Segmentation(np.array([0, form.count(form[0]), 8.0]), (form[0], form[-1]))
        reference = Reference(8.0, (Annotation(sections),))
        write_reference(folder / "references" / f"{index}.jams", reference)
    return folder


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("paper", {"accumulate": 1}),
        ("paper-augmented", {"batch": 1, "excerpt_frames": 160, "lag_seconds": 4.0}),
        ("default", {"batch": 2, "excerpt_frames": 160}),
    ],
)
def test_training_lowers_the_loss_and_its_weights_run(collection, tmp_path, preset, changes):
    output, changes = tmp_path / "mine.safetensors", changes | {"steps": 18, "validate_every": 6}
    history = train(
        "sslm_cnn", collection, output, valid=collection, preset=preset, settings=changes
    ).history
    assert history[-1][1] < 0.8 * history[0][1]
    assert load_network("sslm_cnn", output).config["thresholds"].keys() == {"f1", "f0.58"}
    for samples in odd_audio().values():
        song = song_with_bars(samples, weights={"sslm_cnn": str(output)})
        assert_spans(boundaries("sslm_cnn", song), song)


@pytest.mark.parametrize(
    "changes",
    [{"inputs": []}, {"inputs": ["mel"]}, {"pooling": "3"}, {"lag_seconds": 1}, {"batch": 0}],
)
def test_impossible_training_settings_are_named(collection, tmp_path, changes):
    with pytest.raises(MsafDeepError, match=f"{next(iter(changes))} must"):
        train("sslm_cnn", collection, tmp_path / "mine.safetensors", settings=changes)


def test_shipped_weights_find_the_demo_songs_sections():
    demo = files("msaf_deep.audio")
    reference = np.loadtxt(str(demo / "demo.lab"), usecols=0)[1:]
    found = boundaries("sslm_cnn", Song(str(demo / "demo.mp3")))[1:-1]
    assert onset.f_measure(reference, found, window=0.5)[0] >= 0.75


def test_shipped_weights_peak_only_where_tones_change(song):
    # Bare tones are unlike the training songs, and their peaks are lower.
    found = boundaries("sslm_cnn", song, sslm_cnn_threshold=0.2)
    assert found == pytest.approx([0, 16, 32, 48], abs=0.5)


def test_threshold_and_distance_decide_how_many_peaks_stay(song):
    every = boundaries("sslm_cnn", song, sslm_cnn_threshold=0, sslm_cnn_distance=1)
    assert len(every) > len(boundaries("sslm_cnn", song, sslm_cnn_threshold=0)) > 4
    assert set(boundaries("sslm_cnn", song, sslm_cnn_threshold="f0.58")) < set(every)
    assert len(boundaries("sslm_cnn", song, sslm_cnn_threshold=1)) == 2


@pytest.mark.parametrize("name", odd_audio())
def test_shipped_weights_find_no_sections_in_odd_audio(name):
    song = song_with_bars(odd_audio()[name])
    assert boundaries("sslm_cnn", song).tolist() == [0, song.duration]


@pytest.mark.parametrize(
    "config", [{"sslm_cnn_threshold": 2}, {"sslm_cnn_threshold": "f2"}, {"sslm_cnn_distance": -1}]
)
def test_bad_peak_settings_are_named(song, config):
    with pytest.raises(MsafDeepError, match=f"{next(iter(config))} must"):
        boundaries("sslm_cnn", song, **config)

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from msaf_deep import analyze, embed
from msaf_deep.algorithms.ssmnet import novelty_curve, pick_boundaries
from msaf_deep.audio.timeline import find_peaks
from msaf_deep.features.ssmnet import STEP_SECONDS
from msaf_deep.models.ssmnet import PAPER_PEAKS, Novelty, checkerboards
from msaf_deep.pretrained.loader import build_network, load_network


def inner_boundaries(result):
    return [section.start for section in result.sections[1:]]


def test_the_official_checkpoint_gives_the_official_result(outside_data):
    checkpoint = outside_data / "ssmnet_official" / "nbatt3_state_dict.pt"
    expected = np.load(outside_data / "ssmnet_official" / "expected.npz")
    song = outside_data / "winterreise" / "audio" / "Schubert_D911-22_HU33.flac"
    vectors, times = embed(song, "deep_ssmnet", weights={"ssmnet": checkpoint})
    np.testing.assert_allclose(vectors, expected["embeddings"], atol=1e-3)
    np.testing.assert_allclose(times[1:], expected["times"][1:], atol=1e-5)
    novelty = novelty_curve(load_network("ssmnet", checkpoint), vectors)
    np.testing.assert_allclose(novelty, expected["novelty"], atol=1e-3)
    result = analyze(song, boundaries_id="ssmnet", weights={"ssmnet": checkpoint})
    np.testing.assert_allclose(inner_boundaries(result), expected["boundaries"][1:-1], atol=1e-5)


@pytest.mark.parametrize(("layers", "values"), [(1, 367_911), (3, 567_079)])
def test_the_paper_network_has_the_released_size_and_names(tmp_path, layers, values):
    network = build_network(
        "ssmnet", {"encoder": "patch", "attention": layers, "kernels": "random"}
    )
    assert sum(parameter.numel() for parameter in network.parameters()) == values
    released = {
        name.replace("novelty.kernels", "conv_novelty").replace("novelty.mix", "lin_novelty"): value
        for name, value in network.state_dict().items()
    }
    torch.save(released, tmp_path / "released.pt")
    assert load_network("ssmnet", tmp_path / "released.pt").config["attention"] == layers


def test_novelty_is_the_diagonal_of_the_full_convolution():
    torch.manual_seed(0)
    novelty, rows = Novelty("random"), torch.nn.functional.normalize(torch.randn(60, 8))
    padded = torch.nn.functional.pad((1 + rows @ rows.T) / 2, (22,) * 4)
    full = novelty.mix(novelty.kernels(padded[None]))[0]
    torch.testing.assert_close(novelty(rows), full.diagonal(), atol=1e-4, rtol=0)


def test_checkerboards():
    kernel = checkerboards()[1]
    assert not kernel[22].any()
    assert float(kernel[32, 32]) == pytest.approx(0.05 / np.e)
    assert float(kernel[12, 32]) == pytest.approx(-0.05 / np.e)
    assert not Novelty("fixed").kernels.weight.requires_grad


def test_peak_to_mean_picking():
    curve, times = np.ones(200), np.arange(200) * STEP_SECONDS
    curve[[40, 50, 100, 160]] = 3, 2, 1.3, 1.4  # 50 is too close, and 100 too low
    found = pick_boundaries(curve, times, 99.0, PAPER_PEAKS)
    assert list(found.boundaries) == [0, times[40], times[160], 99]


@given(st.integers(0, 999), st.integers(1, 30))
def test_peaks_are_scipys(seed, distance):
    curve = np.random.default_rng(seed).random(150)
    assert list(find_peaks(curve, distance)) == list(signal.find_peaks(curve, distance=distance)[0])


@pytest.mark.parametrize("feature", ["deep_ssmnet", "deep_mlevel", "mfcc"])
def test_any_feature_gives_the_boundaries(tmp_path, write_song, feature):
    write_song(tmp_path / "song.wav", "ABC", 16)
    found = inner_boundaries(
        analyze(tmp_path / "song.wav", feature=feature, boundaries_id="ssmnet")
    )
    assert len(found) <= 4
    assert all(np.abs(np.subtract(found, true)).min() < 1.5 for true in (16, 32))

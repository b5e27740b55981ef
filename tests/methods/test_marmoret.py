"""`deep_ssae` and `cbm` on songs whose bars are given."""

import numpy as np
import pytest
import torch
from block_music import assert_spans, boundaries, music, odd_audio, song_with_bars

from msaf_deep import MsafDeepError
from msaf_deep.audio.timeline import Beats, Embedding
from msaf_deep.features import ssae
from msaf_deep.features.barwise import picked_bars
from msaf_deep.features.table import FEATURES
from msaf_deep.models.ssae import BarAutoencoder

FORM = "A" * 8 + "B" * 4 + "C" * 8
SECTIONS = [0, 8, 12, 20]


@pytest.fixture(scope="module")
def song():
    return song_with_bars(music(FORM))


@pytest.mark.parametrize("kind", FEATURES["deep_ssae"].options["ssae_input"].choices)
def test_autoencoder_and_search_find_the_sections(song, kind):
    assert boundaries("cbm", song, ssae_input=kind) == pytest.approx(SECTIONS)


@pytest.mark.parametrize(
    ("kind", "bands"),
    [("chroma", 12), ("mel", 80), ("log_mel", 80), ("shifted_log_mel", 80), ("mfcc", 32)],
)
def test_raw_bars_of_the_paper_find_the_sections(song, kind, bands):
    raw = {"preset": "paper", "ssae_input": kind, "ssae_latent": 0}
    assert song.feature("deep_ssae", raw).vectors.shape == (20, 96 * bands)
    assert boundaries("deep_cbm", song, cbm_preset=2023, **raw) == pytest.approx(SECTIONS)


@pytest.mark.parametrize("preset", ["default", "2022", "2023"])
@pytest.mark.parametrize("step", [0.05, 0.25, 2.0])
def test_a_feature_on_any_grid_is_arranged_by_bars(song, preset, step):
    times = np.arange(0, 20, step)
    rows = np.eye(3)[np.searchsorted(SECTIONS, times, side="right") - 1]
    found = boundaries("cbm", song, Embedding(rows, times), cbm_preset=preset)
    assert found == pytest.approx(SECTIONS)


def test_the_order_of_events_in_a_bar_counts(song):
    rows = np.eye(2)[[0, 1] * 12 + [1, 0] * 8]
    assert boundaries("cbm", song, Embedding(rows, np.arange(40) / 2)) == pytest.approx([0, 12, 20])


@pytest.mark.parametrize(("first", "opening"), [(0.5, []), (3.0, [3.0])])
def test_only_a_long_opening_becomes_a_section(first, opening):
    song = song_with_bars(np.concatenate([music("C", first), music(FORM)]), first)
    expected = [0, *opening, first + 8, first + 12, first + 20]
    assert boundaries("cbm", song, ssae_latent=0) == pytest.approx(expected, abs=1e-3)


def test_other_times_get_the_code_of_their_bar(song):
    own = song.feature("deep_ssae", {"ssae_latent": 8})
    halves = song.feature("deep_ssae", {"ssae_latent": 8}, np.arange(40) / 2)
    assert own.times.tolist() == list(range(20))
    assert own.vectors.shape == (20, 8)
    np.testing.assert_allclose(halves.vectors, np.repeat(own.vectors, 2, axis=0), atol=1e-5)


def test_only_the_seed_decides_and_the_callers_state_stays():
    def codes(seed):
        song = song_with_bars(music("AABB"))
        return song.feature("deep_ssae", {"ssae_seed": seed, "ssae_epochs": 2}).vectors

    first = codes(1)
    state = torch.manual_seed(5).get_state()
    with torch.inference_mode():
        assert np.array_equal(codes(1), first)
    assert not np.allclose(codes(2), first)
    assert torch.equal(torch.get_rng_state(), state)


def test_paper_preset_lowers_its_loss():
    torch.manual_seed(0)
    bars = torch.tensor(picked_bars(song_with_bars(music("AABC")), "log_mel", 96)[:, None])
    network = BarAutoencoder(96, 80, 32, kaiming=True)
    losses = ssae.fit(network, bars, ssae.Fitting(picked_bars, 96, 32, 30, 1e-3, quick=False))
    # 40 and 592 in the convolutions, 580 and 37 in their transposes, and two dense layers.
    assert sum(p.numel() for p in network.parameters()) == 1249 + 7681 * 32 + 33 * 7680
    assert losses[-1] < 0.5 * losses[0]


def test_the_papers_start_has_no_biases_and_scales_by_fan_out():
    dense = BarAutoencoder(96, 80, 32, kaiming=True).encoder[-1]
    assert not dense.bias.any()
    assert dense.weight.abs().max().item() == pytest.approx((6 / 32) ** 0.5, rel=1e-3)


def test_fitting_stops_after_100_epochs_without_progress():
    frozen = ssae.Fitting(picked_bars, 4, 2, 1000, 0.0, quick=False)
    network = BarAutoencoder(4, 4, 2, kaiming=True)
    assert len(ssae.fit(network, torch.ones(1, 1, 4, 4), frozen)) == 101


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("name", odd_audio())
def test_odd_audio_gives_valid_results(name, preset):
    song, config = song_with_bars(odd_audio()[name]), {"preset": preset, "ssae_epochs": 2}
    assert np.isfinite(song.feature("deep_ssae", config).vectors).all()
    for search in ("default", "2022", "2023"):
        assert_spans(boundaries("cbm", song, cbm_preset=search, **config), song)


def test_no_beats_give_one_section():
    song = song_with_bars(music("AB"))
    song.beats = Beats(np.zeros(0), np.zeros(0, int))
    assert boundaries("cbm", song).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cbm_preset", 2021),
        ("cbm_similarity", "dot"),
        ("cbm_kernel", 7),
        ("cbm_bands", 2.5),
        ("cbm_penalty", float("nan")),
        ("cbm_max_bars", 0),
        ("preset", "fast"),
        ("ssae_input", "cqt"),
        ("ssae_latent", -1),
        ("ssae_epochs", True),
        ("ssae_seed", "x"),
    ],
)
def test_a_bad_setting_is_named(song, name, value):
    with pytest.raises(MsafDeepError, match=f"{name} must be"):
        boundaries("cbm", song, **{name: value})

"""Training `deep` on copies and clips, and adding layers to it."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import msaf_deep
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.descriptors import FRAME_SECONDS
from msaf_deep.features.song import Settings
from msaf_deep.pretrained.loader import load_network
from msaf_deep.training import deep_losses
from msaf_deep.training.augment_descriptors import VariedDescriptors
from msaf_deep.training.copies import Copy, song_copy, unvaried, vary_copy
from msaf_deep.training.selection import Selection, select_songs
from msaf_deep.training.targets import UNKNOWN


def answer(origin, near, functions, owners):
    curves = torch.tensor(near, dtype=torch.float32)[None, :, None].expand(1, -1, 3)
    window = SimpleNamespace(curves=curves, style=torch.zeros(3))
    sections = SimpleNamespace(functions=torch.tensor(functions, dtype=torch.float32))
    varied, owners = VariedDescriptors({}, np.array(origin, float)), np.array(owners)
    return deep_losses.Answer(varied, window, sections, owners, np.bincount(owners), None)


def test_the_divergence_of_two_coins():
    fair, biased = torch.zeros(1, 2), torch.tensor([[0.8, 0.2]]).log()
    # (0.2231 + 0.1927) / 2
    assert deep_losses.divergence(fair, biased) == pytest.approx(0.2079, abs=1e-4)


def test_copies_are_compared_at_the_same_moments_of_the_song():
    names = [[2, 0], [0, 2]]
    first = answer([0, 1, 2, 3], [-4, -4, 2, -4], names, [0, 0, 1, 1])
    later = answer([-1, 0, 1, 2, 3], [-4, -4, -4, 2, -4], names, [0, 0, 0, 1, 1])
    assert deep_losses.disagreement(first, later) == 0
    one_name = answer([0, 1, 2, 3], [-4, -4, 2, -4], names[:1], [0, 0, 0, 0])
    # Half of the frames diverge by 2 tanh(1), and functions weigh 1.2.
    assert deep_losses.disagreement(first, one_name) == pytest.approx(1.2 * np.tanh(1))


def test_a_section_learns_the_functions_of_all_its_frames():
    given = answer(range(4), [0] * 4, np.log([[0.5, 0.25, 0.25], [0.1, 0.1, 0.8]]), [0, 0, 0, 1])
    # The frames of the long section weigh (1/6 + 1/4) / 2, and the last one (1/2 + 1/4) / 2.
    expected = 1.2 * (5 / 24 * np.log(2 * 4) + 3 / 8 * np.log(1.25))
    assert deep_losses.function_loss(given, np.array([0, 1, UNKNOWN, 2])) == pytest.approx(expected)


def test_a_copy_knows_where_its_frames_lie_in_the_song(tmp_path, write_collection):
    folder = write_collection(tmp_path / "music", ["ABAB"], 10)
    settings = Settings(cache=str(tmp_path / "scratch"))
    (song,) = select_songs(Selection([folder]), settings, False, False).train
    copies = [song_copy(song, ["timbre"], number) for number in (1, 2, 3)]
    assert np.ptp([copy.speed for copy in copies]) > 0.02
    for copy in unvaried(copies, np.random.default_rng(0)):
        timbre, is_first = copy.descriptors["timbre"], copy.origin // 10 % 2 == 0
        distances = [
            ((timbre - timbre[part].mean(0)) ** 2).sum(1) for part in (is_first, ~is_first)
        ]
        assert np.mean((distances[0] < distances[1]) == is_first) > 0.95


def test_a_clip_is_a_short_part_whose_levels_are_its_own():
    rising = np.linspace(-3, 3, 1500, dtype=np.float32)[:, None]
    song = Copy({"harmony": np.exp(rising.repeat(12, 1)), "level": rising.repeat(2, 1)})
    sections = Segmentation(np.array([0, 1500 * FRAME_SECONDS]))
    clips = [vary_copy(song, sections, True, np.random.default_rng(seed)) for seed in range(20)]
    assert all(19.9 < clip.duration < 130.1 for clip in clips)
    levels = [np.median(c.descriptors["level"]) for c in clips if "level" in c.descriptors]
    assert np.abs(levels).max() < 0.1


def test_plain_audio_trains_only_with_agreement_and_a_start(six_songs, train_tiny, tmp_path):
    (plain := tmp_path / "plain").mkdir()
    shutil.copy(DEMO_SONG, plain / "unlabelled.mp3")
    start, both = train_tiny(six_songs, "start").weights, [six_songs, plain]
    settings = {"agreement": 2.0, "shares": [1, 1000], "styles": ["song"], "weight_decay": 0.0}
    result = train_tiny(both, settings=settings, init=start, valid=six_songs, steps=3)
    trained = torch.load(f"{result.weights}.checkpoint")["network"]["frames.weight"]
    assert "unlabelled" in result.trained_on
    assert not torch.allclose(trained, load_network("deep", start).frames.weight, atol=1e-5)
    for options in {"init": start}, {"settings": {"agreement": 2.0}}:
        with pytest.warns(UserWarning, match="1 of 13 songs are left out, such as unlabelled"):
            assert "unlabelled" not in train_tiny(both, valid=six_songs, **options).trained_on


def test_deeper_adds_layers_that_start_from_nothing_and_learn(six_songs, train_tiny, tmp_path):
    start, output = train_tiny(six_songs).weights, tmp_path / "deeper.safetensors"
    msaf_deep.train("deep", six_songs, output, init=start, steps=2, settings={"deeper": True})
    trained = torch.load(f"{output}.checkpoint")
    assert (len(trained["config"]["rounds"]), trained["config"]["section_layers"]) == (2, 4)
    added = "rounds.1.receive", "rounds.1.neighbours.0.mix", "sections.updates.3.2"
    sizes = [trained["network"][f"{name}.weight"].abs().max() for name in added]
    assert 0 < max(sizes) < 0.01


def test_the_layers_for_intervals_start_from_nothing_and_learn(six_songs, train_tiny, tmp_path):
    start, output = train_tiny(six_songs).weights, tmp_path / "intervals.safetensors"
    msaf_deep.train("deep", six_songs, output, init=start, steps=3, settings={"intervals": True})
    trained = torch.load(f"{output}.checkpoint")["network"]
    for name in "frames", "sections", "pairs":
        assert 0 < trained[f"intervals.{name}.2.weight"].abs().max() < 0.01

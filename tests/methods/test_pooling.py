"""The pooling of `deep_mlevel`, and the guessed sections that it learns from."""

import shutil

import numpy as np
import pytest
import safetensors.numpy
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, embed
from msaf_deep.audio.descriptors import FRAME_SECONDS, select
from msaf_deep.audio.timeline import unit_rows
from msaf_deep.cli.main import main
from msaf_deep.features.mlevel import PoolingEncoder, song_descriptors, two_scales
from msaf_deep.features.song import Song
from msaf_deep.models.pooling import share
from msaf_deep.training.guessed_sections import guess_sections


@pytest.fixture(scope="module")
def song(tmp_path_factory, write_song):
    path = tmp_path_factory.mktemp("pooling") / "song.wav"
    return path, write_song(path, "ABACB", 16)


@pytest.fixture(scope="module")
def descriptors(song):
    return song_descriptors(Song(song[0]))


def test_a_hop_goes_halfway_to_the_repeats():
    """Frames 0 and 1 are one section, and frame 2 another that repeats frame 0."""
    section = torch.tensor([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]])
    repeats = torch.tensor([[0.0, 0, 1], [0, 1, 0], [1, 0, 0]])
    shared = share(torch.tensor([[0.0], [0], [8]]), section, repeats, hops=1)
    assert shared.flatten().tolist() == [2, 2, 4]


def test_pooling_draws_repeats_together(song, descriptors):
    def scatter_within_labels(vectors, times):
        sections = song[1].find()
        labels = np.array(sections.labels)[sections.section_at(times + 0.1)]
        within = sum(vectors[labels == n].var(0).sum() * np.mean(labels == n) for n in "ABC")
        return within / vectors.var(0).sum()

    own = embed(song[0], mlevel_pooling=False)
    np.testing.assert_array_equal(embed(song[0]).times, own.times)
    pooled = PoolingEncoder(Song(song[0]).network("pooling")).rows(descriptors, own.times, 80)
    assert scatter_within_labels(*pooled) < scatter_within_labels(*own) / 2


def test_the_coarse_half_follows_sections_and_the_fine_half_phrases():
    """Two sections of two phrases, each phrase 16 beats of one sound with a little noise."""
    random = np.random.default_rng(0)
    phrase = np.arange(64) // 16
    rows = random.normal(size=(4, 128))[phrase] + 0.2 * random.normal(size=(64, 128))
    means = np.repeat(rows.reshape(2, 32, 128).mean(axis=1) - rows.mean(axis=0), 32, axis=0)
    coarse, fine = (unit_rows(half) for half in np.hsplit(two_scales(rows, means), 2))
    assert coarse[8] @ coarse[24] > 0.6 > 0 > coarse[8] @ coarse[40]
    assert fine[6] @ fine[9] > 0.9 > 0.4 > fine[8] @ fine[24]
    assert coarse[8] @ coarse[9] < 0.95  # each beat keeps something of its own


def test_a_word_is_no_flag(song):
    with pytest.raises(MsafDeepError, match="mlevel_pooling must be true or false, not 'no'"):
        embed(song[0], mlevel_pooling="no")


def test_the_guess_finds_plain_sections(song, descriptors):
    guess = guess_sections(descriptors, song[1].beats.downbeats, cost=2)
    np.testing.assert_allclose(guess.boundaries, song[1].find().boundaries, atol=0.2)
    assert [guess.labels.index(label) for label in guess.labels] == [0, 1, 0, 3, 1]


@settings(max_examples=30)
@given(st.integers(1, 400), st.lists(st.floats(-5, 90), max_size=60), st.floats(0.5, 4))
def test_any_guess_tiles_the_song(descriptors, frames, downbeats, cost):
    guess = guess_sections(select(descriptors, slice(frames)), np.sort(downbeats), cost)
    assert guess.boundaries[[0, -1]].tolist() == [0, frames * FRAME_SECONDS]
    assert (np.diff(guess.boundaries) > 0).all()
    assert len(guess.labels) == len(guess.intervals)


@pytest.mark.parametrize("method", ["mlevel", "pooling"])
def test_references_do_not_enter_the_weights(tmp_path, write_collection, method):
    labelled = write_collection(tmp_path / "labelled", ("AB", "BC"), 6)
    bare = shutil.copytree(labelled / "audio", tmp_path / "bare" / "audio")
    weights = []
    for folder in labelled, bare:
        assert main(["train", method, str(folder), "-o", str(folder / "out"), "--steps", "3"]) == 0
        weights.append(safetensors.numpy.load_file(folder / "out"))
    np.testing.assert_equal(*weights)

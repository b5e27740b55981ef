"""The papers' presets fit a GPU of 16 GB, however long a song is."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

from msaf_deep.features.mlevel import mlevel_encoder
from msaf_deep.pretrained.loader import build_network

MEASURE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "training_memory.py"))


@pytest.mark.parametrize(("method", "preset"), MEASURE["PAPER_PRESETS"])
def test_a_step_on_two_hours_of_music(six_songs, method, preset):
    song, scratch = six_songs / "audio" / "song0.wav", six_songs.with_name("scratch")
    assert 0.1 < MEASURE["step_gigabytes"](method, preset, song, scratch, 120) < 16


def test_a_batch_in_parts_has_the_vectors_and_gradients_of_a_whole_one():
    torch.manual_seed(0)
    config = {"encoder": "patch", "channels": [1, 1, 1], "attention": 0}
    network = build_network("mlevel", config).eval()
    mel = np.random.default_rng(0).normal(size=(600, 64))
    starts, direction = np.linspace(0, 6, 300), torch.randn(300, 128)
    results = []
    for in_parts in (False, True):
        network.training = in_parts  # batch norm keeps its stored statistics
        network.zero_grad()
        vectors = mlevel_encoder(network).encode(mel, starts, starts + 0.1)
        (vectors * direction).sum().backward()
        results.append([vectors.detach(), *(p.grad.clone() for p in network.parameters())])
    for whole, parted in zip(*results, strict=True):
        torch.testing.assert_close(parted, whole, atol=1e-3, rtol=1e-3)

"""Each loss and sampler against values worked out by hand."""

from math import exp, log, sqrt

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.features.msim import window_weights
from msaf_deep.training import losses
from msaf_deep.training.recipes.mlevel import CONTRASTIVE
from msaf_deep.training.recipes.msim import metric_loss
from msaf_deep.training.targets import affinity


def on_circle(*degrees):
    angles = torch.tensor(degrees, dtype=torch.float32).deg2rad()
    return torch.stack([angles.cos(), angles.sin()], 1)


def test_contrastive():
    rivals = exp(0) + exp(-2)
    expected = -(log(exp(4) / (exp(4) + rivals)) + log(exp(2) / (exp(2) + rivals))) / 2
    value = losses.contrastive(torch.tensor([[1, 0.5]]), torch.tensor([[0, -0.5]]), 0.25)
    assert float(value) == pytest.approx(expected, rel=1e-5)


def test_triplet():
    # Squared distances: (1 - 0.4 + 0.1) for the first triplet, and the second is satisfied.
    value = losses.triplet(torch.tensor([[0.5, 1]]), torch.tensor([[0.8, 0]]), 0.1)
    assert float(value) == pytest.approx(0.35)


def test_group_loss():
    # Every row has cosines of 1 within its group, and of 0 with the other.
    value = losses.group_loss(on_circle(0, 0, 90), torch.tensor([4, 4, 7]), 0.5)
    assert float(value) == pytest.approx(log(1 + 32 * exp(-2)), rel=1e-5)
    assert float(losses.group_loss(on_circle(0, 90), torch.tensor([1, 1]), 0.5)) == 0


def test_boundary_errors():
    # Against a logit of 1, a target t costs log(1 + e) - t. Ticks are 0.186 s apart.
    errors = losses.boundary_errors(torch.ones(2, 3), np.array([0.0]), np.array([]))
    bumps = [(1 + exp(-0.5 * (0.18576 / width) ** 2)) / 2 for width in (0.25, 1.2)]
    np.testing.assert_allclose(errors, log(1 + exp(1)) - np.array([*bumps, 0]), atol=2e-3)


def test_each_level_has_its_own_half():
    """A constant half scores log(1 + negatives) whatever the other half does."""
    embeddings = torch.cat([torch.ones(200, 2), on_circle(*range(0, 1000, 5))], 1).requires_grad_()
    loss = losses.time_loss(embeddings, CONTRASTIVE, np.random.default_rng(0))
    loss.backward()
    assert embeddings.grad[:, :2].abs().max() < 1e-7 < embeddings.grad[:, 2:].abs().max()
    assert 0 < 2 * loss.item() - log(33) < 1.5
    constant = losses.time_loss(
        torch.ones(200, 4), CONTRASTIVE | {"flat": True}, np.random.default_rng(0)
    )
    assert float(constant) == pytest.approx(log(33))


def test_similarity_losses():
    embeddings = on_circle(0, 60, 120)  # similarities: 3/4 between neighbours, 1/4 across
    truth, known = torch.tensor([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]), torch.ones(3, 3)
    squared = losses.squared_similarity_loss(embeddings, truth, known)
    assert float(squared) == pytest.approx(2 * (1 + 1 + 9) / 16 / 9)
    weighted = -2 * (4 / 9 * log(0.75) + 5 / 9 * (log(0.75) + log(0.25))) / 9
    value = losses.weighted_similarity_loss(embeddings, truth, known)
    assert float(value) == pytest.approx(weighted, rel=1e-4)


def test_novelty_target():
    target = losses.novelty_target(np.array([0.6, 3.4]), np.arange(9) / 2)
    assert list(target) == [0.5, 1, 0.5, 0.25, 0, 0.25, 0.5, 1, 0.5]


def test_other_sections_are_not_the_same_music():
    sections = Segmentation(np.arange(5.0), ("A", "other", "A", "other"))
    truth, known = affinity(sections, np.array([0, 1, 1, 2, 3]))
    assert [bool(truth[0, 3]), bool(truth[1, 2]), bool(known[1, 4]), bool(known[0, 1])] == [
        True,
        True,
        False,
        False,
    ]


def test_multi_similarity_mines_the_hard_pairs():
    # The outer anchors are easy: their negatives are more than 0.1 beyond their positives.
    near = 2 * np.sin(np.radians(15))
    anchor = log(1 + exp(2 * (1 - 0.5))) / 2 + log(1 + exp(50 * (0.5 - near))) / 50
    rows, labels = on_circle(0, 60, 90, 150), np.array([0, 0, 1, 1])
    value = metric_loss(rows, labels, "multi_similarity", "euclidean")
    assert float(value) == pytest.approx(2 * anchor / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("loss", "distance", "expected"),
    [
        ("triplet", "euclidean", 1 - 2 * np.sin(np.radians(15)) + 0.05),
        ("triplet", "cosine", sqrt(3) / 2 - 0.5 + 0.05),
        ("contrastive", "euclidean", 1 + 1 - 2 * np.sin(np.radians(15))),
    ],
)
def test_the_alternatives_to_multi_similarity(loss, distance, expected):
    value = metric_loss(on_circle(0, 60, 90), np.array([0, 0, 1]), loss, distance)
    assert float(value) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [("centre", [1, 1, 1, 1, 0]), ("alone", [1, 1, 0, 0, 0]), ("hann", [1, 1, 0.5, 0, 0])],
)
def test_window_modes(mode, expected):
    weights = window_weights(torch.tensor([0, -1, 2.5, 4, 5]), torch.tensor(2.0), 8.0, mode)
    np.testing.assert_allclose(weights, expected, atol=1e-9)


@given(st.integers(70, 400), st.sampled_from([(1, 16), (17, 32), (33, 96)]), st.integers(0, 99))
def test_samples_keep_to_their_spans(rows, span, seed):
    anchors = np.arange(rows)
    chosen = losses.draw_around(anchors, span, 4, rows, np.random.default_rng(seed))
    away = np.abs(chosen - anchors[:, None])
    assert span[0] <= away.min() <= away.max() <= span[1]
    assert 0 <= chosen.min() <= chosen.max() < rows


def test_sampling_covers_both_sides():
    drawn = losses.draw_around(np.array([3]), (2, 4), 200, 7, np.random.default_rng(0))
    assert set(drawn[0]) == {0, 1, 5, 6}


def distances_drawn(**options):
    """For the coarse and the fine half: how far from one anchor the rows with a gradient are."""
    noise = torch.randn(300, 8, generator=torch.Generator().manual_seed(0))
    embeddings = (1 + noise / 100).requires_grad_()  # so alike that every triplet counts
    options = CONTRASTIVE | {"anchors": 1} | options
    losses.time_loss(embeddings, options, np.random.default_rng(1)).backward()
    anchor = np.random.default_rng(1).integers(300, size=1)[0]
    return [set(abs(np.flatnonzero(half.any(1)) - anchor)) for half in embeddings.grad.chunk(2, 1)]


@pytest.mark.parametrize(("step", "coarse", "fine"), [(1, (17, 96), 32), (5, (4, 19), 6)])
def test_each_half_has_its_spans_also_in_thinned_rows(step, coarse, fine):
    drawn = distances_drawn(row_step=step, positives=999, negatives=999)
    assert drawn == [{0, *range(coarse[0], coarse[1] + 1)}, set(range(fine + 1))]


def test_the_coarse_positives_of_triplets_are_the_fine_negatives():
    coarse, fine = distances_drawn(loss="triplet", positives=4)
    assert {away for away in fine if away > 16} == {away for away in coarse if 0 < away <= 32}

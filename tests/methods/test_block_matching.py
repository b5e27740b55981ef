"""The block-matching score against worked values, and its search against an exhaustive one."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep.algorithms.cbm import best_starts, kernel_weights, similarity_band, size_penalty
from msaf_deep.algorithms.table import KERNELS, SIMILARITIES

PENALTIES = {1: 1, 2: 0.5, 3: 1, 4: 0.25, 5: 1, 6: 0.5, 7: 1, 8: 0, 9: 1, 10: 0.5, 11: 1, 12: 0.25}


def whole_matrix(bars, kind):
    bars = bars - bars.mean(axis=0) if kind == "centred" else bars
    unit = bars / np.maximum(np.linalg.norm(bars, axis=1, keepdims=True), 1e-9)
    if kind != "rbf":
        return unit @ unit.T
    distances = np.linalg.norm(unit[:, None] - unit, axis=-1)
    spread = distances[~np.eye(len(bars), dtype=bool)].std()
    return np.exp(-(distances**2) / (2 * spread))


def convolved(block, kernel, bands):
    apart = np.abs(np.subtract.outer(*[np.arange(len(block))] * 2))
    weights = {
        "full": np.ones_like(apart),
        "banded": apart <= bands,
        "weighted": np.where((apart <= bands) & (len(block) >= 4), 2, 1),
    }[kernel]
    return (weights * (apart > 0) * block).sum()


def exhaustive_starts(matrix, kernel, bands, penalty, max_bars):
    count, usual = len(matrix), min(8, len(matrix))
    blocks = {
        (start, end): convolved(matrix[start:end, start:end], kernel, bands)
        for start, end in combinations(range(count + 1), 2)
    }
    scale = abs(max(blocks[i, i + usual] for i in range(count - usual + 1))) / usual**2
    totals = {}
    for cuts in (c for n in range(count) for c in combinations(range(1, count), n)):
        spans = list(pairwise([0, *cuts, count]))
        if all(end - start <= max_bars for start, end in spans):
            totals[0, *cuts] = sum(
                blocks[start, end] / (end - start) - penalty * scale * PENALTIES[end - start]
                for start, end in spans
            )
    return totals


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    count=st.integers(3, 12),
    seed=st.integers(0, 1000),
    kind=st.sampled_from(SIMILARITIES),
    kernel=st.sampled_from(KERNELS),
    bands=st.integers(1, 7),
    penalty=st.sampled_from([0, 0.04, 1, 5]),
    max_bars=st.sampled_from([1, 3, 8, 32]),
)
def test_search_equals_an_exhaustive_one(count, seed, kind, kernel, bands, penalty, max_bars):
    bars = np.random.default_rng(seed).normal(size=(count, 3)).cumsum(axis=0)
    totals = exhaustive_starts(whole_matrix(bars, kind), kernel, bands, penalty, max_bars)
    found = best_starts(similarity_band(bars, 31, kind), kernel, bands, penalty, max_bars)
    assert totals[tuple(found)] == pytest.approx(max(totals.values()), abs=1e-9)


@pytest.mark.parametrize(
    ("size", "kernel", "bands", "expected"),
    [
        (10, "weighted", 4, [2, 2, 2, 2, 1, 1, 1, 1, 1]),
        (4, "weighted", 4, [2, 2, 2]),
        (3, "weighted", 4, [1, 1]),
        (10, "banded", 7, [1, 1, 1, 1, 1, 1, 1, 0, 0]),
        (5, "full", 1, [1, 1, 1, 1]),
        (1, "full", 1, []),
    ],
)
def test_kernels(size, kernel, bands, expected):
    assert kernel_weights(size, kernel, bands).tolist() == expected


def test_penalties():
    expected = PENALTIES | {16: 0.25, 18: 0.5}
    assert {size: size_penalty(size) for size in expected} == expected


def test_rbf_of_three_bars():
    # The unit vectors are sqrt(2), sqrt(2) and 2 apart, with a deviation of 0.27614.
    band = similarity_band(np.array([[3.0, 0], [0, 1], [-2, 0]]), 2, "rbf")
    assert band[2] == pytest.approx(np.exp(-np.array([2, 4]) / (2 * 0.27614)), rel=1e-3)


@pytest.mark.parametrize("kind", SIMILARITIES)
def test_a_concert_keeps_its_sections(kind):
    rng = np.random.default_rng(0)
    sizes = rng.choice([4, 8], 600)
    bars = np.repeat(np.eye(5)[np.arange(len(sizes)) % 5], sizes, axis=0)
    starts = best_starts(similarity_band(bars, 31, kind), "banded", 7, 0.04, 32)
    assert starts.tolist() == [0, *np.cumsum(sizes)[:-1]]

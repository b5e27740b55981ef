"""Our graph against MSAF's, and our steps after its clustering."""

import msaf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter

from msaf_deep.algorithms import spectral
from msaf_deep.algorithms.spectral import running_median
from msaf_deep.algorithms.stock_table import steps_off

STEPS = steps_off("scluster")
STOCK = {**msaf.algorithms.scluster.config, **STEPS, "hier": False}


@pytest.mark.parametrize("changes", [{}, {"rec_width": 2, "rec_smooth": 4, "evec_smooth": 3}])
def test_it_agrees_with_msaf(sectioned_rows, changes):
    rows, config = sectioned_rows("ABCABDCD", length=24), {**STOCK, **changes}
    main2 = msaf.algorithms.scluster.main2
    ours = spectral.eigenvectors(spectral.graph(rows, config), 4, 1)
    theirs = main2.embed_beats(rows.T, rows.T, {**config, "evec_smooth": 1})[:, :4]
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs), atol=2e-4)


def test_the_balances_against_worked_values():
    repeats = np.array([[0.0, 0, 3], [0, 0, 0], [3, 0, 0]])
    local = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])
    # Degrees are (1, 2, 1) and (4, 2, 4) in all, so the repeats' share is 12 / 36.
    by_degree = spectral.combine(repeats, local, "degree", 2.0)
    np.testing.assert_allclose(by_degree[0], [0, 2 * 2 / 3, 1])
    # After the norms, the degrees are (0.5, 1, 0.5), and with the repeats' root of a half beside.
    ends = 0.5 + 0.5**0.5
    share = (ends + 1) / (2 * ends**2 + 1)
    by_norm = spectral.combine(repeats, local, "frobenius", 1.0)
    np.testing.assert_allclose(by_norm[0], [0, (1 - share) / 2, share * 0.5**0.5])


def test_neighbours_are_a_share_of_the_rows(sectioned_rows):
    config = {**STOCK, "rec_width": 1, "rec_smooth": 1, "scluster_path_weight": 0}
    links = spectral.graph(
        sectioned_rows("ABAB", length=25), config | {"scluster_neighbours": 0.05}
    )
    assert (links > 0).sum(axis=1).max() == 5


def test_a_short_section_joins_its_more_similar_neighbour():
    rows = np.array([[1.0, 0]] * 4 + [[0.3, 1]] * 2 + [[0, 1]] * 4)
    clusters = np.array([0] * 4 + [1] * 2 + [2] * 4)
    assert spectral.merge_short(clusters, rows, 3).tolist() == [0] * 4 + [2] * 6
    assert spectral.merge_short(clusters, rows, 2).tolist() == clusters.tolist()


def test_clusters_with_like_means_are_joined():
    """Cluster 0 is 0.2 from cluster 2, and their joint mean is 0.68 from cluster 1."""
    rows, clusters = np.array([[1.0, 0], [0, 1], [0.8, 0.6]]), np.arange(3)
    for distance, expected in (0.19, [0, 1, 2]), (0.6, [0, 1, 0]), (0.7, [0, 0, 0]):
        assert spectral.merge_alike(clusters, rows, distance).tolist() == expected


def test_given_sections_take_their_majority_cluster():
    assert spectral.majority(np.array([0, 1, 1, 1, 2, 2, 0]), np.array([0, 3])).tolist() == [1, 2]


@given(st.integers(1, 12), st.integers(12, 30))
def test_the_running_median_is_scipys(size, length):
    rows = np.random.default_rng(size).normal(size=(3, length))
    np.testing.assert_array_equal(running_median(rows, size), median_filter(rows, (1, size)))

import warnings

import mir_eval
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.timeline import Embedding
from msaf_deep.evaluation.hierarchy import expand, l_scores, t_scores
from msaf_deep.evaluation.metrics import flat_scores, homogeneity_scores


def sections(boundaries, labels=None):
    return Segmentation(np.array(boundaries, float), labels and tuple(labels))


@st.composite
def segmentations(draw, end):
    # Hundredths of a second put many boundaries exactly on mir_eval's frames.
    inner = draw(st.sets(st.integers(1, int(end * 100) - 1), max_size=7))
    count = len(inner) + 1
    labels = draw(st.lists(st.sampled_from("AaBC"), min_size=count, max_size=count))
    return sections([0, *sorted(time / 100 for time in inner), end], labels)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(segmentations(30.0), st.sampled_from([27.345, 30.0, 33.0]).flatmap(segmentations))
def test_label_scores_equal_mir_evals(reference, estimate):
    intervals, labels = mir_eval.util.adjust_intervals(
        estimate.intervals, list(estimate.labels), t_max=30.0
    )
    both = reference.intervals, reference.labels, intervals, labels
    scores = flat_scores(reference, estimate)
    one_label = mir_eval.segment.mutual_information(*both) == (0, 1, 1)
    for names, metric in [
        ("PWP PWR PWF", mir_eval.segment.pairwise),
        ("So Su Sf", mir_eval.segment.nce),
        ("VP VR VF", mir_eval.segment.vmeasure),
    ]:
        expected = (1, 1, 1) if one_label else metric(*both)
        assert [scores[name] for name in names.split()] == pytest.approx(expected, abs=1e-12)


@settings(max_examples=60)
@given(segmentations(30.0), segmentations(33.0), st.booleans())
def test_boundary_scores_equal_mir_evals(reference, estimate, trim):
    assume(len(reference.labels) + len(estimate.labels) > 2)
    both = reference.intervals, estimate.intervals
    with warnings.catch_warnings(action="ignore"):
        expected = [
            *mir_eval.segment.detection(*both, 3, trim=trim),
            *mir_eval.segment.deviation(*both, trim),
        ]
    scores = flat_scores(reference, estimate, "both" if trim else "none")
    names = "HR3P", "HR3R", "HR3F", "DevR2E", "DevE2R"
    assert [scores[name] for name in names] == pytest.approx(expected, nan_ok=True)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(*[st.lists(segmentations(18.33), min_size=least, max_size=3) for least in (2, 1)])
def test_hierarchy_scores_equal_mir_evals(reference, estimate):
    arguments = [
        [getattr(level, part) for level in side]
        for side in (reference, estimate)
        for part in ("intervals", "labels")
    ]
    with warnings.catch_warnings(action="ignore"):
        expected = [
            *mir_eval.hierarchy.lmeasure(*arguments),
            *mir_eval.hierarchy.tmeasure(*arguments[::2]),
            *mir_eval.hierarchy.tmeasure(*arguments[::2], transitive=True),
        ]
    scores = l_scores(reference, estimate) | t_scores(reference, estimate)
    assume(all(len(side[-1].labels) > 1 for side in (reference, estimate)))
    assert list(scores.values()) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("trim", "precision", "recall"),
    [("both", 1 / 3, 1 / 2), ("none", 3 / 5, 3 / 4), ("keep-reference-end", 1 / 3, 1 / 3)],
)
def test_hit_rates_follow_the_trimming(trim, precision, recall):
    scores = flat_scores(sections([0, 10, 20, 30]), sections([0, 10.4, 15, 22, 30]), trim)
    assert (scores["HR.5P"], scores["HR.5R"]) == pytest.approx((precision, recall))
    weighted = 1.3364 * precision * recall / (0.3364 * precision + recall)
    assert scores["HR.5F0.58"] == pytest.approx(weighted)


def test_deviations_and_summary_of_a_worked_example():
    reference = sections([0, 10, 20, 30], "ABA")
    scores = flat_scores(reference, sections([0, 10.4, 15, 22, 30], "xyyx"))
    assert (scores["HR.5F"], scores["HR3F"]) == pytest.approx((0.4, 0.8))
    assert (scores["DevR2E"], scores["DevE2R"]) == pytest.approx((1.2, 2))
    expected = (5 * 0.4 + 2 * 0.8 + 4 * scores["PWF"] + 3 * scores["Sf"]) / 14
    assert scores["summary"] == pytest.approx(expected)


def test_an_estimate_without_labels_earns_only_the_boundary_terms():
    scores = flat_scores(sections([0, 10, 30], "AB"), sections([0, 10, 30]))
    assert np.isnan(scores["PWF"])
    assert scores["summary"] == pytest.approx(0.5)


def test_an_estimate_with_a_boundary_at_the_references_end_is_scored():
    scores = flat_scores(sections([0, 10, 30], "AB"), sections([0, 10, 30, 31], "ABC"))
    assert scores["PWF"] == 1


def test_ten_hours_are_scored_without_a_matrix_of_frames():
    concert = sections(np.arange(0, 36001, 600), "ABC" * 20)
    assert flat_scores(concert, concert)["summary"] == pytest.approx(1)
    assert l_scores([concert], [concert])["L-measure"] == pytest.approx(1)


def test_expansion_gives_three_levels_for_each():
    levels = expand([sections([0, 1, 2, 3], ["A", "A'", "A"])])
    assert [level.labels for level in levels] == [("A", "A", "A"), ("A", "A'", "A"), None]


def test_homogeneity_of_a_worked_example():
    # Scatter: 2 in each section, 8 for label A (0, 2, 2, 4).
    vectors = np.array([[0.0], [2], [9], [11], [2], [4]])
    scores = homogeneity_scores(sections([0, 2, 4, 6], "ABA"), Embedding(vectors, np.arange(6.0)))
    total = 226 - 28**2 / 6
    assert scores == pytest.approx({"Sseg": 6 / total, "Ssec": 10 / total})

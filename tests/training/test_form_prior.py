"""Counting a prior on the form, and mapping labels onto a vocabulary."""

import numpy as np
import pytest

from msaf_deep.algorithms.deep_decoding import coarser
from msaf_deep.algorithms.deep_form import NONE, SectionScores, decode_form, shipped_prior
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.datasets.functions import function_of, names_for
from msaf_deep.training.form_prior import Form, own_prior, updated_prior


def form(letters, functions, seconds):
    return Form(np.array(letters), np.array(functions), np.array(seconds, float))


def test_a_worked_prior():
    forms = [form([0, 1, 2, 1, 2], [0, 2, 1, 2, 1], [4, 16, 32, 16, 32])] * 8
    prior = own_prior(forms, 3)
    assert (prior.stages.tolist(), prior.exclusive) == ([0, 2, 1], True)
    assert prior.length == pytest.approx(np.array([[np.log(s), 0.3] for s in (4, 32, 16)]))
    assert np.exp(prior.order).sum(axis=-1) == pytest.approx(1)
    assert prior.order[0, NONE, NONE].argmax() == 0
    # Of 40 sections 16 have function 1, and so do all 8 last ones. Each count gets 8 more.
    anywhere = (16 + 8 / 3) / 48
    assert np.exp(prior.ending[1]) == pytest.approx((8 + 8 * anywhere) / 16 / anywhere)


def test_main_functions_may_share_a_letter_where_the_annotations_do():
    scores = SectionScores(np.zeros((0, 0)), np.log([[0.99, 0.01], [0.01, 0.99]]), np.full(2, 16.0))
    for letters, expected in ([0, 0], 2), ([0, 1], 1):
        prior = own_prior([form(letters, [0, 1], [16, 16])], 2)
        assert len(set(decode_form(scores, prior, 1.0, np.zeros(2, int))[1])) == expected


def test_few_songs_refine_a_prior_and_many_replace_it():
    start, song = shipped_prior(), form([0, 1], [1, 2], [100, 100])
    few, many = (updated_prior(start, np.arange(7), [song] * count) for count in (1, 2000))
    assert few.length[1, 0] == pytest.approx(start.length[1, 0], abs=0.1)
    assert many.length[1, 0] == pytest.approx(np.log(100), abs=0.1)


def test_the_coarse_level_follows_the_main_functions():
    level = Segmentation(np.arange(4) * 10.0, ("A", "B", "C"), ("drop", "drop", "outro"))
    assert len(coarser(level, ["buildup", "drop"]).sections) == 2
    assert len(coarser(level, ["verse", "chorus"]).sections) == 3


@pytest.mark.parametrize(
    ("vocabulary", "labels", "expected"),
    [
        ("verse pre-chorus chorus inst", "Prechorus2 refrain solo", "pre-chorus chorus inst"),
        ("verse chorus", "pre-chorus bridge", "verse None"),
        ("drop breakdown rap", "Drop_2 break Breakdown1 Rap2 trap", "drop None breakdown rap None"),
        ("part1 part2 A", "Part-1 part3 A a", "part1 None A None"),
    ],
)
def test_labels_map_onto_a_vocabulary(vocabulary, labels, expected):
    names = names_for(vocabulary.split())
    assert [str(function_of(label, names)) for label in labels.split()] == expected.split()

"""Silence around a song does not change what `deep` makes of the song."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import analyze

RATE = 22050


@pytest.fixture(scope="module")
def whole(demo):
    return analyze(demo, sr=RATE)


def padded(samples, before, after=0):
    return np.pad(samples, (round(before * RATE), round(after * RATE)))


@settings(max_examples=8)
@given(before=st.floats(0, 7), after=st.floats(0, 5))
def test_the_sections_only_move(demo, whole, before, after):
    found = analyze(padded(demo, before, after), sr=RATE)
    music = [section for section in found.sections if section.function != "silence"]
    assert [s.function for s in music] == [s.function for s in whole.sections]
    assert [s.start - before for s in music[1:]] == pytest.approx(whole.boundaries[1:-1], abs=0.05)
    confidences = [s.confidence for s in whole.sections]
    assert [s.confidence for s in music] == pytest.approx(confidences, abs=0.04)
    for coarse, fine in pairwise(found.levels):
        assert {s.start for s in coarse} <= {s.start for s in fine}
        assert (fine[0].start, fine[-1].end) == (0, found.duration)


@pytest.mark.parametrize(("before", "first"), [(0.7, "intro"), (1.3, "silence")])
def test_a_silent_opening_of_a_second_is_a_section(demo, whole, before, first):
    found = analyze(padded(demo, before), sr=RATE)
    end = before if first == "silence" else before + whole.sections[0].end
    for level in found.levels[:2]:
        assert (level[0].function, level[0].end) == (first, pytest.approx(end, abs=0.05))


@pytest.mark.parametrize(("after", "last"), [(3, "outro"), (6, "silence")])
def test_a_silent_ending_of_five_seconds_is_a_section(demo, whole, after, last):
    found = analyze(padded(demo, 0, after), sr=RATE).sections[-1]
    start = whole.duration if last == "silence" else whole.sections[-1].start
    assert (found.function, found.start) == (last, pytest.approx(start, abs=0.3))


def test_the_curves_and_the_matrix_are_on_the_files_clock(demo, whole):
    found = analyze(padded(demo, 6), sr=RATE)
    moved = np.interp(whole.curve_times + 6, found.curve_times, found.curve)
    assert np.corrcoef(moved, whole.curve)[0, 1] > 0.97
    assert len(found.voice) == len(found.curve)
    skipped = round(6 / found.duration * len(found.similarity))
    size = min(len(whole.similarity), len(found.similarity) - skipped)
    music = found.similarity[skipped:, skipped:][:size, :size]
    assert np.corrcoef(music.ravel(), whole.similarity[:size, :size].ravel())[0, 1] > 0.9


def test_a_number_of_sections_does_not_count_the_opening(demo):
    found = analyze(padded(demo, 3), sr=RATE, n_sections=6)
    assert [section.function for section in found.sections][:2] == ["intro", "verse"]
    assert len(found.sections) == 6


def test_given_sections_in_the_margins_are_silence(demo, whole):
    inner = [1.5, *(whole.boundaries[:-1] + 3), whole.duration + 3]
    found = analyze(padded(demo, 3, 4), sr=RATE, boundaries=inner)
    assert found.boundaries[1:-1] == pytest.approx(inner)
    names = [section.function for section in whole.sections]
    assert [s.function for s in found.sections] == ["silence", "silence", *names, "silence"]


def test_a_given_section_that_holds_the_music_is_not_silence(demo):
    found = analyze(padded(demo[: 6 * RATE], 7.5), sr=RATE, boundaries=[])
    assert [section.function for section in found.sections] != ["silence"]

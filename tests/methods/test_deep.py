from itertools import pairwise

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, analyze, run_collection
from msaf_deep.algorithms.deep_decoding import expected_score
from msaf_deep.algorithms.deep_form import SectionScores, cluster, decode_form, shipped_prior
from msaf_deep.algorithms.structure import FUNCTIONS, Segmentation
from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG
from msaf_deep.audio.descriptors import chroma
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.repeats import Similarities
from msaf_deep.audio.spectra import PITCH_SECONDS, compute_spectra
from msaf_deep.datasets.references import read_segmentation
from msaf_deep.evaluation.metrics import flat_scores
from msaf_deep.models.deep import regularity


@pytest.fixture(scope="module")
def truth():
    return read_segmentation(DEMO_SECTIONS)


def test_the_demo_song(demo, truth):
    scores = flat_scores(truth, Segmentation.of(analyze(demo, sr=22050).sections))
    assert scores["HR.5F"] >= 0.7
    assert scores["PWF"] >= 0.7


@pytest.mark.parametrize("feature", ["pcp", "mfcc", "deep_msim"])
def test_one_feature_alone_is_really_used(tmp_path, write_song, feature):
    truth = write_song(tmp_path / "song.wav", "ABCB", 16).find()
    alone = analyze(tmp_path / "song.wav", feature=feature, boundaries_id="deep")
    assert flat_scores(truth, Segmentation.of(alone.sections))["HR3F"] >= 0.5
    whole = analyze(tmp_path / "song.wav")
    assert [s.start for s in alone.levels[-1]] != [s.start for s in whole.levels[-1]]


@settings(max_examples=12)
@given(st.floats(0, 30), st.floats(0.3, 40), st.floats(-1, 1))
@pytest.mark.filterwarnings("ignore:.*no pulse")
def test_levels_nest_and_cover_the_song(demo, start, seconds, granularity):
    clip = demo[int(start * 22050) : int((start + seconds) * 22050)]
    result = analyze(clip, sr=22050, granularity=granularity)
    for level in result.levels:
        assert (level[0].start, level[-1].end) == (0, len(clip) / 22050)
        assert all(a.end == b.start for a, b in pairwise(level))
        assert all(s.start < s.end and 0 <= s.confidence <= 1 for s in level)
        assert {s.function for s in level} <= {*FUNCTIONS, None}
    for coarse, fine in pairwise(result.levels):
        assert {s.start for s in coarse} <= {s.start for s in fine}


def test_granularity(demo):
    coarse, usual, fine = (len(analyze(demo, sr=22050, granularity=g).sections) for g in (-1, 0, 1))
    assert (coarse, fine) == (round(usual / 2), 2 * usual)
    with pytest.raises(MsafDeepError, match="granularity must be a number from -1"):
        analyze(demo, sr=22050, granularity=3)


@pytest.mark.parametrize(("sections", "labels"), [(1, 1), (4, 4), (9, 2), (24, 7), (None, 8)])
def test_the_numbers_of_sections_and_labels_can_be_given(demo, sections, labels):
    config = {"deep_n_sections": sections, "deep_n_labels": labels}
    result = analyze(demo, sr=22050, config=config)
    assert (len(result.sections), len(set(result.labels))) == (sections or labels, labels)


def test_more_labels_than_sections_are_refused(demo):
    with pytest.raises(MsafDeepError, match="2 sections cannot have 3 different labels"):
        analyze(demo, sr=22050, config={"deep_n_sections": 2, "deep_n_labels": 3})


def test_long_audio_keeps_its_letters_and_sections_of_a_usual_length(demo):
    looped = analyze(np.tile(demo, 15), sr=22050)
    lengths = np.diff(looped.boundaries)
    assert sum(lengths) == pytest.approx(15 * len(demo) / 22050)
    assert 6 < np.median(lengths) < 40
    assert max(lengths) < 80
    assert 2 <= len(set(looped.labels)) <= len(set(analyze(demo, sr=22050).labels)) + 2


def test_a_late_repeat_has_the_letter_of_the_section_that_it_repeats(demo):
    found = Segmentation.of(analyze(np.tile(demo, 9), sr=22050).sections)
    first_verses = 14 + np.arange(9) * len(demo) / 22050
    assert {found.labels[index] for index in found.section_at(first_verses)} == {"B"}


def test_many_given_sections_are_labelled_up_to_a_limit(demo):
    result = analyze(demo, sr=22050, boundaries=np.linspace(0, 72, 301)[1:-1])
    assert len(result.sections) == 300
    assert len(set(result.labels)) < 100
    with pytest.raises(MsafDeepError, match="1001 sections are too many for deep to label"):
        analyze(demo, sr=22050, boundaries=np.linspace(0, 72, 1002)[1:-1])


@pytest.mark.parametrize(
    ("confidences", "expected"),
    [
        ([0.3, 0.9, 0.8], 0.85),  # the best two: 2 (0.9 + 0.8) / (2 + 2)
        ([0.4, 0.4], 4 / 7),  # both: 2 (0.4 + 0.4) / (2 + 0.8)
        ([0.05] * 4, 0.5),  # the floor
        ([], 0.5),
    ],
)
def test_the_expected_score_of_the_best_peaks(confidences, expected):
    curves = np.zeros((200, 3))
    curves[30 : 30 + 30 * len(confidences) : 30] = np.power(confidences, 1 / 1.2)[:, None]
    assert expected_score(curves) == pytest.approx(expected, abs=1e-3)


def test_average_linkage():
    same = np.array([[1, 0.9, 0.6, 0], [0.9, 1, 0.2, 0], [0.6, 0.2, 1, 0], [0, 0, 0, 1]])
    assert cluster(same, least=0.45).tolist() == [0, 0, 1, 2]
    assert cluster(same, least=0.35).tolist() == cluster(same, 2).tolist() == [0, 0, 0, 1]


def scores_of(letters, *chances):
    """Sections of 20 s that repeat as `letters` do, with chances for some functions."""
    same = np.array([[0.45 if a == b else -0.4 for a in letters] for b in letters])
    rows = [[given.get(name, 0.002) for name in FUNCTIONS] for given in chances]
    return SectionScores(same, np.log(rows), np.full(len(letters), 20.0))


def test_a_doubtful_section_is_named_like_its_repeats():
    verse, chorus, doubtful = {"verse": 0.9}, {"chorus": 0.9}, {"verse": 0.4, "chorus": 0.6}
    letters, functions = decode_form(
        scores_of("ABAB", verse, chorus, doubtful, chorus), shipped_prior(), 1.0
    )
    assert letters.tolist() == [0, 1, 0, 1]
    assert [FUNCTIONS[f] for f in functions] == ["verse", "chorus", "verse", "chorus"]


def test_the_prior_on_order_holds_for_songs_only():
    scores = scores_of("ABC", {"chorus": 1}, {"intro": 0.52, "instrumental": 0.48}, {"chorus": 1})
    middles = [
        FUNCTIONS[decode_form(scores, shipped_prior(), chance)[1][1]] for chance in (1.0, 0.0)
    ]
    assert middles == ["instrumental", "intro"]


@given(st.integers(1, 12), st.integers(0, 1000), st.booleans())
def test_no_letter_is_both_verse_and_chorus(count, seed, given_letters):
    rng = np.random.default_rng(seed)
    same, chances = rng.uniform(-0.2, 0.3, (count, count)), rng.dirichlet([0.3] * 7, count)
    scores = SectionScores(same + same.T, np.log(chances + 1e-9), rng.uniform(1, 60, count))
    letters, functions = decode_form(
        scores, shipped_prior(), 1.0, np.arange(count) % 2 if given_letters else None
    )
    for letter in letters:
        assert not {"verse", "chorus"} <= {FUNCTIONS[f] for f in functions[letters == letter]}


def test_regularity_points_at_a_missing_boundary():
    chance = torch.zeros(400)
    chance[[50, 100, 150, 250, 300, 350]] = 1
    support = regularity(chance).sum(1)
    assert support[200] > 0
    assert support[200] > 10 * support[201:249].max()


@given(st.integers(0, 29), st.integers(0, 29), st.sampled_from([-40, -5, -1, 1, 5, 40]))
def test_means_along_diagonals(first, second, steps):
    similarities = Similarities({"learned": np.random.default_rng(0).normal(size=(60, 4))})
    offsets = range(steps) if steps > 0 else range(steps, 0)
    inside = [
        (first + k, second + k) for k in offsets if 0 <= first + k < 30 and 0 <= second + k < 30
    ]
    expected = sum(similarities.mean[pair] for pair in inside) / abs(steps)
    means = similarities.along(*(np.array([value]) for value in (first, second, steps)))
    np.testing.assert_allclose(means[:, 0], [expected, 0, 0, 0, expected], atol=1e-5)


def test_chroma_alone_is_analysed_and_scored(tmp_path, write_collection):
    folder = write_collection(tmp_path, ["ABCABC"], 20)
    both = chroma(compute_spectra(Recording(folder / "audio" / "song0.wav")).pitch)
    (folder / "audio" / "song0.wav").unlink()
    path = folder / "chroma" / "song0.npz"
    path.parent.mkdir()
    np.savez(path, chroma=both, hop_seconds=PITCH_SECONDS)
    result = analyze(path)
    assert (len(result.beats), result.duration) == (0, pytest.approx(120, abs=0.1))
    assert run_collection(folder, ["deep"]).rows[0].scores["HR3F"].mean > 0.7
    with pytest.raises(MsafDeepError, match=r"song0\.npz: it holds chroma and no audio"):
        analyze(path, boundaries_id="ssmnet")
    np.savez(path, chroma=both[:, :5], hop_seconds=0.1)
    with pytest.raises(MsafDeepError, match="frames x 24"):
        analyze(path)


def test_digital_silence_after_the_music_starts_a_section(tmp_path):
    both = chroma(compute_spectra(Recording(DEMO_SONG)).pitch)[: round(64 / PITCH_SECONDS)]
    padded = np.pad(both, ((0, round(3 / PITCH_SECONDS)), (0, 0)))
    np.savez(tmp_path / "song.npz", chroma=padded, hop_seconds=PITCH_SECONDS)
    last = analyze(tmp_path / "song.npz").sections[-1]
    assert (last.start, last.function) == (pytest.approx(64, abs=1), "silence")
    assert last.confidence > 0.6

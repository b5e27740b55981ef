from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, analyze, run_collection
from msaf_deep.algorithms.deep_decoding import cluster
from msaf_deep.algorithms.structure import FUNCTIONS, Segmentation
from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG
from msaf_deep.audio.descriptors import chroma
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.repeats import Similarities
from msaf_deep.audio.spectra import PITCH_SECONDS, compute_spectra
from msaf_deep.datasets.references import read_segmentation
from msaf_deep.evaluation.metrics import flat_scores


@pytest.fixture(scope="module")
def demo():
    return Recording(DEMO_SONG).samples(22050)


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
        assert all(
            s.start < s.end and s.function in FUNCTIONS and 0 <= s.confidence <= 1 for s in level
        )
    for coarse, fine in pairwise(result.levels):
        assert {s.start for s in coarse} <= {s.start for s in fine}


def test_granularity(demo):
    coarse, usual, fine = (len(analyze(demo, sr=22050, granularity=g).sections) for g in (-1, 0, 1))
    assert coarse <= usual <= fine
    assert coarse < fine
    with pytest.raises(MsafDeepError, match="granularity must be a number from -1"):
        analyze(demo, sr=22050, granularity=3)


def test_long_audio_keeps_sections_of_a_usual_length(demo):
    lengths = [s.end - s.start for s in analyze(np.tile(demo, 15), sr=22050).sections]
    assert sum(lengths) == pytest.approx(15 * len(demo) / 22050)
    assert 6 < np.median(lengths) < 40
    assert max(lengths) < 80


def test_average_linkage():
    same = np.array([[1, 0.9, 0.6, 0], [0.9, 1, 0.2, 0], [0.6, 0.2, 1, 0], [0, 0, 0, 1]])
    assert cluster(same, 0.45) == [0, 0, 2, 3]
    assert cluster(same, 0.35) == [0, 0, 0, 3]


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

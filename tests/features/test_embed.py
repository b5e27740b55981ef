import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, embed
from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG
from msaf_deep.audio.timeline import overlapping_windows, pool_intervals
from msaf_deep.datasets.references import read_segmentation

SIZES = {
    "deep_mlevel": 128,
    "deep_mlevel_coarse": 64,
    "deep_mlevel_fine": 64,
    "deep_msim": 100,
    "deep_ssmnet": 128,
}


@pytest.fixture(scope="module")
def song(tmp_path_factory, write_song):
    path = tmp_path_factory.mktemp("embed") / "song.wav"
    return path, write_song(path, "ABAB", 12).find()


@pytest.mark.parametrize("feature", SIZES)
def test_rows_are_unit_vectors_that_tell_sections_apart(feature):
    sections = read_segmentation(DEMO_SECTIONS)
    vectors, times = embed(DEMO_SONG, feature)
    assert vectors.shape == (len(times), SIZES[feature])
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, atol=1e-5)
    assert times[0] == 0
    assert (np.diff(times) > 0).all()
    means = [vectors[sections.section_at(times + 0.1) == n].mean(0) for n in range(4)]
    intro, _, _, repeat = np.linalg.norm(means - means[1], axis=1)
    assert repeat < intro / 2


@pytest.mark.parametrize("feature", SIZES)
def test_a_repeat_is_nearer_than_any_other_section(feature, tmp_path, write_song):
    """In a song of a usual length, as the supervised encoders' cards ask."""
    sections = write_song(tmp_path / "song.wav", "CABABCAB", 16).find()
    vectors, times = embed(tmp_path / "song.wav", feature)
    means = np.array([vectors[sections.section_at(times + 0.1) == n].mean(0) for n in range(5)])
    distances = np.linalg.norm(means - means[1], axis=1)
    assert distances[3] < distances[[0, 2, 4]].min()


def test_a_row_describes_the_interval_that_starts_at_its_time(song):
    vectors, times = embed(song[0])
    before, after = (vectors[np.abs(times - time) < 3].mean(0) for time in (6, 18))
    changed = ((vectors - (before + after) / 2) @ (after - before) > 0) & (times > 6)
    assert times[changed][0] == pytest.approx(12, abs=0.1)


def test_the_halves_are_those_of_the_whole(song):
    whole = embed(song[0]).vectors
    for name, half in (("coarse", whole[:, :64]), ("fine", whole[:, 64:])):
        expected = half / np.linalg.norm(half, axis=1, keepdims=True)
        np.testing.assert_allclose(
            embed(song[0], f"deep_mlevel_{name}").vectors, expected, atol=1e-6
        )


def test_an_array_equals_its_file_and_nothing_is_written(song, tmp_path, cache_folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples, rate = soundfile.read(song[0])
    np.testing.assert_array_equal(embed(samples, sr=rate).vectors, embed(song[0]).vectors)
    assert [*tmp_path.iterdir(), *cache_folder.iterdir(), *song[0].parent.iterdir()] == [song[0]]


def test_msim_can_follow_beats(song):
    assert np.median(np.diff(embed(song[0], "deep_msim").times)) == pytest.approx(2, abs=0.05)
    times = embed(song[0], "deep_msim", msim_grid="beats").times
    assert np.median(np.diff(times)) == pytest.approx(0.5, abs=0.05)


def test_unknown_names_are_refused(song):
    with pytest.raises(MsafDeepError, match=r"no deep feature is called 'pcp'.*deep_mlevel"):
        embed(song[0], "pcp")
    with pytest.raises(MsafDeepError, match="no setting 'grid'"):
        embed(song[0], "deep_msim", grid="beats")


def test_pooling_weighs_rows_by_time():
    pooled = pool_intervals(np.array([[0.0], [4], [8]]), np.arange(4.0), np.array([0, 1.5, 2.5, 5]))
    np.testing.assert_allclose(pooled[:, 0], [4 / 3, 6, 8])


@given(st.integers(1, 5000), st.integers(50, 900), st.integers(0, 20))
def test_windows_tile_the_song(length, size, margin):
    windows = list(overlapping_windows(length, size, margin))
    assert all(stop - start <= size for start, stop, _ in windows)
    assert [row for a, b, keep in windows for row in range(a, b)[keep]] == list(range(length))

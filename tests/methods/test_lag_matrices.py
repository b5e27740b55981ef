"""Lag matrices and the 44.1 kHz front end, against worked values and slow formulas."""

import librosa
import numpy as np
import pytest
from scipy.signal import get_window
from scipy.spatial import distance

from msaf_deep.audio import wideband
from msaf_deep.audio.lags import lag_distances, lag_matrix
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.spectra import Spectrogram


def test_distances_of_three_frames():
    rows = np.array([[3.0, 0], [0, 4], [-3, 0]])
    assert lag_distances(rows, 2, "euclidean") == pytest.approx(np.array([[6, 5], [5, 5], [5, 6]]))
    assert lag_distances(rows, 2, "cosine") == pytest.approx(np.array([[2, 1], [1, 1], [1, 2]]))


def test_one_worked_entry():
    # Frame 3 is 4 and 6 from its past, frame 2 is 2 and 3: their 0.1 quantile is 2.3.
    matrix = lag_matrix(np.array([[0.0], [1], [3], [7]]), 2, "euclidean")
    assert matrix[3, 0] == pytest.approx(1 / (1 + np.exp(4 / 2.3 - 1)), abs=1e-4)


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("frames", "lags"), [(140, 17), (9, 30)])
def test_matrix_equals_equations_9_to_11(frames, lags, metric, circular):
    rows = np.random.default_rng(0).normal(size=(frames, 6))
    pairs = distance.cdist(rows, rows, metric)

    def past(time):
        earlier = time - np.arange(1, lags + 1)
        return np.where(circular | (earlier >= 0), pairs[time % frames, earlier % frames], 1)

    thresholds = [
        [np.quantile([*past(time), *past(time - lag)], 0.1) for lag in range(1, lags + 1)]
        for time in range(frames)
    ]
    ratios = np.array([past(time) for time in range(frames)]) / (np.array(thresholds) + 1e-4)
    expected = 1 / (1 + np.exp(np.minimum(ratios - 1, 50)))
    assert lag_matrix(rows, lags, metric, circular=circular) == pytest.approx(expected, abs=1e-3)


def test_streamed_frames_equal_single_transforms():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=20 * wideband.RATE).astype(np.float32)
    centres = 32 * np.sort([0, *rng.integers(len(samples) // 32, size=598), len(samples) // 32 + 1])
    recording = Recording(samples, wideband.RATE)
    power = Spectrogram(2048, 32, np.eye(1025), picked=centres // 32).of(recording, wideband.RATE)
    frames = np.pad(samples, (1024, 8000))[centres[:, None] + np.arange(2048)]
    expected = np.abs(np.fft.rfft(frames * get_window("hann", 2048))) ** 2
    np.testing.assert_allclose(power.reshape(600, -1), expected, rtol=1e-3, atol=1e-2)


def test_chroma_filters_put_a_at_index_9():
    tone = np.sin(2 * np.pi * 880 * np.arange(wideband.RATE) / wideband.RATE)
    spectrogram = Spectrogram(2048, 1024, wideband.CHROMA_FILTERS.T)
    assert spectrogram.of(Recording(tone, wideband.RATE), wideband.RATE)[20].argmax() == 9


@pytest.fixture(scope="module")
def sharp_melody():
    """Three seconds of notes that are all a fifth of a semitone sharp."""
    hertz = np.repeat(440 * 2 ** ((np.array([0, 4, 7, -5, 2, 11]) + 0.2) / 12), wideband.RATE // 2)
    return np.sin(2 * np.pi * np.cumsum(hertz) / wideband.RATE).astype(np.float32)


def test_stft_chroma_is_librosas(sharp_melody):
    magnitudes = np.abs(librosa.stft(sharp_melody, hop_length=1024))
    expected = librosa.feature.chroma_stft(S=magnitudes, sr=wideband.RATE)
    np.testing.assert_allclose(wideband.stft_chroma(magnitudes.T), expected.T, atol=1e-5)


def test_cens_chroma_in_windows_is_librosas_of_the_whole(sharp_melody, monkeypatch):
    monkeypatch.setattr(wideband, "_CENS_WINDOW_SECONDS", (2.8, 0.6))
    picked, settings = np.arange(0, 4000, 7), {"fmin": 98, "n_octaves": 6, "win_len_smooth": 82}
    whole = librosa.feature.chroma_cens(
        y=sharp_melody, sr=wideband.RATE, hop_length=32, norm=np.inf, **settings
    )
    found = wideband.cens_chroma(sharp_melody, 32, picked)
    np.testing.assert_allclose(found, whole.T[picked], atol=0.02)

"""What `sslm_cnn` reads: a pooled log-mel spectrogram and self-similarity lag matrices."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..audio import wideband
from ..audio.descriptors import cepstrum, group_frames, peak_normalised, pitch_chroma
from ..audio.lags import lag_matrix
from ..audio.recording import Recording
from ..audio.spectra import (
    FLOOR_DB,
    LOWEST_PITCH,
    MEL_SECONDS,
    MELS_PER_PITCH,
    Spectra,
    Spectrogram,
    decibels,
)
from ..audio.timeline import Array
from ..models.sslm_cnn import LAG_GROUPS, POOLINGS, chosen_matrices, lag_count
from .song import Song

# Each is time x rows x channels, with EDGE_FRAMES of padding at either end.
Inputs = dict[str, Array]
EDGE_FRAMES = 50
_POOLED = 6
SSLM_FRAME_SECONDS = _POOLED * MEL_SECONDS
_HOP = round(MEL_SECONDS * wideband.RATE)


def frame_times(count: int) -> Array:
    """The middle of each input frame, in seconds from the start of the song."""
    return np.asarray((np.arange(count) - EDGE_FRAMES + 0.5) * SSLM_FRAME_SECONDS)


def sslm_inputs(song: Song, config: Mapping[str, Any]) -> Inputs:
    """The inputs that a network with this `config` was trained on."""
    if config["design"] == "paper":
        return paper_inputs(song.recording, config)
    return compact_inputs(song.spectra, config)


def paper_inputs(recording: Recording, config: Mapping[str, Any]) -> Inputs:
    """From 44.1 kHz audio. The matrices look back only."""
    first_pool, _ = POOLINGS[config["pooling"]]

    def mel_and_magnitudes(power: Array) -> Array:
        groups = power.reshape(-1, first_pool, power.shape[1])
        return np.hstack([(groups @ wideband.MEL_FILTERS).max(axis=1), np.sqrt(groups.max(axis=1))])

    spectrogram = Spectrogram(
        wideband.FFT_SIZE, _HOP, mel_and_magnitudes, intervals=True, group=first_pool
    )
    power, magnitudes = np.hsplit(spectrogram.of(recording, wideband.RATE), [wideband.BANDS])
    if config["chroma"] == "semitones":
        chroma = peak_normalised(magnitudes @ wideband.CHROMA_FILTERS)
    else:
        chroma = wideband.stft_chroma(magnitudes)[:, 1:]  # the authors' code drops C
    mel = wideband.levels(power, shifted=True)
    inputs = _mel_input(mel, config)
    if matrices := list(_matrices(mel, chroma, config, circular=False)):
        inputs["lags"] = _standardised(_between(np.stack(matrices, axis=-1), 1.0), 1e-3)
    return inputs


def compact_inputs(spectra: Spectra, config: Mapping[str, Any]) -> Inputs:
    """From the spectra that all methods share. Each matrix looks both back and ahead."""
    first_pool, _ = POOLINGS[config["pooling"]]
    mel = _max_pool(spectra.mel, first_pool) - FLOOR_DB
    pitch = _max_pool(np.repeat(spectra.pitch, MELS_PER_PITCH, axis=0), first_pool)
    inputs = _mel_input(mel, config)
    views = [
        view
        for matrix in _matrices(mel, pitch_chroma(pitch, LOWEST_PITCH), config, circular=True)
        for view in _both_ways(matrix, POOLINGS[config["pooling"]][1])
    ]
    if views:
        inputs["lags"] = _between((np.stack(views, axis=-1) - 0.45) / 0.15, -3.0)
    return inputs


def _mel_input(mel: Array, config: Mapping[str, Any]) -> Inputs:
    if "mls" not in config["inputs"]:
        return {}
    bands = mel.shape[1]
    flicker = np.random.default_rng(0).gamma(8, 1 / 8, (EDGE_FRAMES, bands))
    pink_noise = 40 + decibels(flicker / np.geomspace(1, 200, bands))
    pooled = _max_pool(mel, POOLINGS[config["pooling"]][1])
    return {"mls": _standardised(_between(pooled, pink_noise), 1.0)[..., None]}


def _matrices(
    mel: Array, chroma: Array, config: Mapping[str, Any], *, circular: bool
) -> Iterator[Array]:
    for name in chosen_matrices(config):
        kind, metric = name.split("_")
        rows = cepstrum(mel)[:, 1:] if kind == "mfcc" else chroma
        stacked = np.hstack([rows, np.vstack([rows[:1], rows[:-1]])])
        matrix = lag_matrix(stacked, lag_count(config), metric, circular=circular)
        yield _max_pool(matrix, POOLINGS[config["pooling"]][1])


def _both_ways(matrix: Array, lags_per_frame: int) -> Iterator[Array]:
    """The best match in each group of lags: in the past, then in the future."""
    frames, lags = matrix.shape
    by_lag = matrix.T[:, np.arange(frames + lags + 1) % frames]
    shifts = np.rint(np.arange(1, lags + 1) / lags_per_frame).astype(int)
    ahead = sliding_window_view(by_lag, frames, axis=1)[np.arange(lags), shifts]
    for view in (by_lag[:, :frames], ahead):
        yield np.array([group.max(axis=0) for group in np.array_split(view, LAG_GROUPS)]).T


def _max_pool(rows: Array, size: int) -> Array:
    return np.asarray(group_frames(rows, size).max(axis=1))


def _between(values: Array, edge: Array | float) -> Array:
    padding = np.full((EDGE_FRAMES, *values.shape[1:]), edge, np.float32)
    return np.concatenate([padding, values, padding])


def _standardised(values: Array, least_spread: float) -> Array:
    values -= values.mean(axis=0)
    values /= np.maximum(values.std(axis=0), least_spread)
    return values

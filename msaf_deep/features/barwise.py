"""A song as bars x frames x bands, with the same number of frames in every bar."""

import numpy as np

from ..audio import wideband
from ..audio.descriptors import cepstrum, pitch_chroma
from ..audio.spectra import FLOOR_DB, LOWEST_PITCH, MEL_SECONDS, PITCH_SECONDS, Spectrogram
from ..audio.timeline import Array, even_edges, interval_starts, pool_intervals, subdivide
from .song import Song

_COEFFICIENTS = 32
_FINE_HOP = 32


def bar_edges(song: Song) -> Array:
    """0, the downbeats and the duration. The outer intervals may be parts of bars."""
    return np.append(interval_starts(song.beats.downbeats, song.duration), song.duration)


def pool_bars(rows: Array, row_edges: Array, edges: Array, frames: int) -> Array:
    """The mean of `rows` over each of `frames` equal parts of each bar."""
    pooled = pool_intervals(rows, row_edges, subdivide(edges, frames))
    return pooled.reshape(len(edges) - 1, frames, -1)


def averaged_bars(song: Song, kind: str, frames: int) -> Array:
    """From the spectra that all methods share, with each band standardised over the song."""
    if kind == "chroma":
        rows, seconds = pitch_chroma(song.spectra.pitch, LOWEST_PITCH), PITCH_SECONDS
    else:
        rows, seconds = song.spectra.mel - FLOOR_DB, MEL_SECONDS
        rows = 10 ** (rows / 10) if kind == "mel" else rows
    bars = pool_bars(rows, even_edges(len(rows), seconds), bar_edges(song), frames)
    bars = cepstrum(bars)[..., :_COEFFICIENTS] if kind == "mfcc" else bars
    bars -= bars.mean(axis=(0, 1))
    # The second term keeps nearly empty bands from being blown up into noise.
    return np.asarray(bars / (bars.std(axis=(0, 1)) + 0.1 * bars.std() + 1e-3))


def picked_bars(song: Song, kind: str, frames: int) -> Array:
    """As in Marmoret 2022: single frames of a spectrogram with a hop of 32 samples."""
    seconds = subdivide(bar_edges(song), frames)[:-1].reshape(-1, frames)
    hops = np.rint(seconds * wideband.RATE / _FINE_HOP).astype(int)
    if kind == "chroma":
        samples = song.recording.samples(wideband.RATE)
        return wideband.cens_chroma(samples, _FINE_HOP, hops.ravel()).reshape(*hops.shape, -1)
    filters = wideband.MEL_FILTERS.T
    spectrogram = Spectrogram(wideband.FFT_SIZE, _FINE_HOP, filters, picked=hops.ravel())
    power = spectrogram.of(song.recording, wideband.RATE).reshape(*hops.shape, -1)
    if kind == "mel":
        return power
    levels = wideband.levels(power, shifted=kind == "shifted_log_mel")
    return cepstrum(levels)[..., :_COEFFICIENTS] if kind == "mfcc" else levels

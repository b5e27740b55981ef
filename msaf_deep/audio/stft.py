"""Streamed spectrograms and their filter banks. librosa's would cost a minute of compilation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._timeline import Array
from .recording import Recording

_LINEAR_HERTZ_PER_MEL, _KNEE_HERTZ, _LOG_STEP = 200 / 3, 1000.0, np.log(6.4) / 27
_FRAMES_AT_ONCE = 128  # small enough for the processor's cache


class Spectrogram:
    """Takes samples in blocks and keeps only filtered power, so long audio stays small.

    Frame k is centred on sample k * hop, or with `intervals` on the middle of hop k.
    """

    def __init__(self, size: int, hop: int, filters: Array, *, intervals: bool = False) -> None:
        self._size, self._hop, self._intervals = size, hop, intervals
        self._bins = int(np.flatnonzero(filters.any(axis=0))[-1]) + 1
        self._filters = np.ascontiguousarray(filters[:, : self._bins].T, np.float32)
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)
        self._pending = np.zeros((size - hop * intervals) // 2, np.float32)
        self._rows: list[Array] = []
        self._samples = 0

    def push(self, block: Array) -> None:
        self._samples += len(block)
        self._pending = np.concatenate([self._pending, block])
        if len(self._pending) < self._size:
            return
        frames = sliding_window_view(self._pending, self._size)[:: self._hop]
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            windowed = frames[start : start + _FRAMES_AT_ONCE] * self._window
            spectrum = np.fft.rfft(windowed, norm="ortho")[:, : self._bins]
            power = (spectrum.real**2 + spectrum.imag**2).astype(np.float32, copy=False)
            self._rows.append(power @ self._filters * self._size)
        self._pending = self._pending[len(frames) * self._hop :]

    def finish(self) -> Array:
        """Frames x filters."""
        count = max(1, (self._samples - self._intervals) // self._hop + 1)
        self.push(np.zeros(self._size, np.float32))
        rows, self._rows = self._rows, []
        return np.concatenate(rows)[:count]


def mel_power(
    recording: Recording, rate: int, size: int, hop: int, bands: int, high: float
) -> Array:
    """Frames x bands, as librosa's `melspectrogram` gives them transposed."""
    spectrogram = Spectrogram(size, hop, mel_filters(rate, size, bands, 0, high))
    for block in recording.blocks(rate):
        spectrogram.push(block)
    return spectrogram.finish()


def mel_filters(rate: float, size: int, bands: int, low: float, high: float) -> Array:
    """Slaney's area-normalised triangles, bands x bins."""
    edges = mel_edges(bands, low, high)
    return np.asarray(_triangles(edges, rate, size) * (2 / (edges[2:] - edges[:-2]))[:, None])


def mel_edges(bands: int, low: float, high: float) -> Array:
    knee = _KNEE_HERTZ / _LINEAR_HERTZ_PER_MEL
    limits = [
        f / _LINEAR_HERTZ_PER_MEL if f < _KNEE_HERTZ else knee + np.log(f / _KNEE_HERTZ) / _LOG_STEP
        for f in (low, high)
    ]
    mels = np.linspace(limits[0], limits[1], bands + 2)
    above = _KNEE_HERTZ * np.exp(_LOG_STEP * (mels - knee))
    return np.where(mels < knee, mels * _LINEAR_HERTZ_PER_MEL, above)


def semitone_filters(rate: float, size: int, lowest: int, count: int) -> Array:
    """One triangle per semitone, from MIDI pitch `lowest`."""
    edges = 440 * 2 ** ((np.arange(lowest - 1, lowest + count + 1) - 69) / 12)
    return np.asarray(_triangles(edges, rate, size) ** 2)


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20)))


def _triangles(edges: Array, rate: float, size: int) -> Array:
    hertz, widths = np.fft.rfftfreq(size, 1 / rate), np.diff(edges)[:, None]
    rising = (hertz - edges[:-2, None]) / widths[:-1]
    falling = (edges[2:, None] - hertz) / widths[1:]
    return np.asarray(np.maximum(0, np.minimum(rising, falling)))

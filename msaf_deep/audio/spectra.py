"""Spectrograms and their filter banks, streamed so that long audio stays small.

librosa's hold the whole signal, and cost a minute of compilation on first use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from .recording import Recording
from .timeline import Array, Splice
from .tuning import TUNINGS, in_tune

_LINEAR_HERTZ_PER_MEL, _KNEE_HERTZ, _LOG_STEP = 200 / 3, 1000.0, np.log(6.4) / 27
_DECIBELS_PER_LOG = float(10 / np.log(10))
_FRAMES_AT_ONCE = 128  # small enough for the processor's cache


class Spectrogram:
    """The one STFT: Hann-windowed power spectra of streamed audio, reduced as they come.

    Frame k is centred on sample k * hop, or with `intervals` on the middle of hop k. `reduce` is
    a filter bank (bands x bins), or a function of (frames x bins) that gets whole multiples of
    `group` frames. With `picked`, a rising array of frame numbers, only those are computed.
    """

    def __init__(
        self,
        size: int,
        hop: int,
        reduce: Array | Callable[[Array], Array],
        *,
        intervals: bool = False,
        group: int = 1,
        picked: Array | None = None,
    ) -> None:
        self._size, self._hop, self._intervals = size, hop, intervals
        self._group, self._picked, self._bins = group, picked, size // 2 + 1
        if isinstance(reduce, np.ndarray):
            self._bins = int(np.flatnonzero(reduce.any(axis=0))[-1]) + 1
            filters = np.ascontiguousarray(reduce[:, : self._bins].T, np.float32)
            self._reduce: Callable[[Array], Array] = lambda power: power @ filters * size
        else:
            self._reduce = lambda power: reduce(power * size)
        self._window = np.hanning(size + 1)[:-1].astype(np.float32)
        self._pending = np.zeros((size - hop if intervals else size) // 2, np.float32)
        self._rows: list[Array] = []
        self._samples = self._frames = 0

    def push(self, block: Array) -> None:
        self._samples += len(block)
        self._pending = np.concatenate([self._pending, block])
        if len(self._pending) < self._size:
            return
        frames = sliding_window_view(self._pending, self._size)[:: self._hop]
        frames = frames[: len(frames) - len(frames) % self._group]
        self._pending, first = self._pending[len(frames) * self._hop :], self._frames
        self._frames += len(frames)
        if self._picked is not None:
            is_here = (self._picked >= first) & (self._picked < self._frames)
            frames = frames[self._picked[is_here] - first]
        step = _FRAMES_AT_ONCE // self._group * self._group
        for start in range(0, len(frames), step):
            # NumPy keeps single precision only for the orthonormal transform.
            spectrum = np.fft.rfft(frames[start : start + step] * self._window, norm="ortho")
            power = np.square(np.abs(spectrum[:, : self._bins]), dtype=np.float32)
            self._rows.append(self._reduce(power))

    def finish(self) -> Array:
        """One row for each frame, picked frame or group. Beyond its ends the audio is silent."""
        last_sample = self._samples - 1 if self._intervals else self._samples
        count = max(1, last_sample // self._hop + 1)
        self.push(np.zeros(self._size + self._group * self._hop, np.float32))
        rows, self._rows = self._rows, []
        return np.concatenate(rows)[: -(-count // self._group) if self._picked is None else None]

    def of(self, recording: Recording, rate: int) -> Array:
        for block in recording.blocks(rate):
            self.push(block)
        return self.finish()


def mel_power(
    recording: Recording, rate: int, size: int, hop: int, bands: int, high: float
) -> Array:
    """Frames x bands, as librosa's `melspectrogram` gives them transposed."""
    return Spectrogram(size, hop, mel_filters(rate, size, bands, 0, high)).of(recording, rate)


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


def semitone_filters(rate: float, size: int, lowest: float, count: int) -> Array:
    """One triangle per semitone, from MIDI pitch `lowest`."""
    edges = 440 * 2 ** ((lowest + np.arange(-1, count + 1) - 69) / 12)
    return np.asarray(_triangles(edges, rate, size) ** 2)


def decibels(power: Array) -> Array:
    # Most processors have a vectorised natural logarithm, but no decimal one.
    return np.asarray(_DECIBELS_PER_LOG * np.log(np.maximum(power, 1e-20)))


def _triangles(edges: Array, rate: float, size: int) -> Array:
    hertz, widths = np.fft.rfftfreq(size, 1 / rate), np.diff(edges)[:, None]
    rising = (hertz - edges[:-2, None]) / widths[:-1]
    falling = (edges[2:, None] - hertz) / widths[1:]
    return np.asarray(np.maximum(0, np.minimum(rising, falling)))


RATE = 22050
MEL_BANDS, MEL_RANGE, MEL_SIZE, _HOP = 64, (30.0, 8000.0), 1024, 512
PITCHES, LOWEST_PITCH, _PITCH_SIZE = 72, 28, 2048
MELS_PER_PITCH = 4
_PITCH_RATE = RATE / MELS_PER_PITCH
MEL_SECONDS = _HOP / RATE
PITCH_SECONDS = MELS_PER_PITCH * MEL_SECONDS
MEL_HERTZ = mel_edges(MEL_BANDS, *MEL_RANGE)[1:-1]
FLOOR_DB = -70.0
_SILENCE_DB = -130.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """Decibels relative to the song's loud moments, so the recording level does not matter.

    `mel` is frames x 64 at 23 ms; `pitch` is frames x 72 semitones in the music's own tuning, with
    one frame to four of `mel`. Row i of each describes the interval that starts at i frame lengths.
    """

    mel: Array
    pitch: Array
    duration: float

    def excerpt(self, start: int, stop: int) -> "Spectra":
        """The part between two pitch frames."""
        pitch = self.pitch[start:stop]
        mel = self.mel[start * MELS_PER_PITCH : stop * MELS_PER_PITCH]
        return Spectra(mel, pitch, len(pitch) * PITCH_SECONDS)

    def trimmed(self, start: float, end: float) -> "Spectra":
        """The part between two times, to the mel frame. Its pitch frames are interpolated."""
        first = round(start / MEL_SECONDS)
        count = int(np.ceil((end - start) / PITCH_SECONDS - 1e-6))
        mel = self.mel.take(first + np.arange(count * MELS_PER_PITCH), axis=0, mode="clip")
        frame, late = divmod(first, MELS_PER_PITCH)
        around = self.pitch.take(frame + np.arange(count + 1), axis=0, mode="clip")
        pitch = around[:-1] + np.diff(around, axis=0) * np.float32(late / MELS_PER_PITCH)
        return Spectra(mel, pitch, end - start)

    def spliced(self, splice: Splice) -> "Spectra":
        """A copy of the frames that lie in its spans."""
        count = max(1, int(np.ceil(splice.duration / PITCH_SECONDS - 1e-6)))

        def pick(rows: Array, count: int, seconds: float) -> Array:
            frames = splice.in_file((np.arange(count) + 0.5) * seconds) / seconds
            return np.asarray(rows[np.minimum(frames.astype(int), len(rows) - 1)])

        mel = pick(self.mel, count * MELS_PER_PITCH, MEL_SECONDS)
        return Spectra(mel, pick(self.pitch, count, PITCH_SECONDS), splice.duration)


def compute_spectra(recording: Recording) -> Spectra:
    """The mel and semitone spectrograms that the shipped networks share, in one pass."""
    mel_bank = mel_filters(RATE, MEL_SIZE, MEL_BANDS, *MEL_RANGE)
    mel = Spectrogram(MEL_SIZE, _HOP, mel_bank, intervals=True)
    pitch = Spectrogram(_PITCH_SIZE, _HOP, _semitones_in_each_tuning, intervals=True)
    decimator = soxr.ResampleStream(RATE, _PITCH_RATE, 1)
    for block in recording.blocks(RATE):
        mel.push(block)
        pitch.push(decimator.resample_chunk(block))
    pitch.push(decimator.resample_chunk(np.zeros(0, np.float32), last=True))
    pitches, mels = in_tune(pitch.finish()), mel.finish()
    length = MELS_PER_PITCH * len(pitches)
    mels = np.pad(mels, ((0, max(0, length - len(mels))), (0, 0)), "edge")[:length]
    mels, pitches = relative_level(decibels(mels)), relative_level(decibels(pitches))
    return Spectra(mels, pitches, recording.duration)


def _semitones_in_each_tuning(power: Array) -> Array:
    """From frames x bins to frames x TUNINGS x PITCHES."""
    octaves = [power[:, bins] @ filters for bins, filters in _octave_filters()]
    return np.concatenate([rows.reshape(len(power), -1, 12) for rows in octaves], axis=2)


@cache
def _octave_filters() -> list[tuple[slice, Array]]:
    """An octave reads only its own bins, which saves five sixths of the work."""
    octaves = []
    for lowest in range(LOWEST_PITCH, LOWEST_PITCH + PITCHES, 12):
        bank = np.vstack(
            [semitone_filters(_PITCH_RATE, _PITCH_SIZE, lowest + t, 12) for t in TUNINGS]
        )
        used = np.flatnonzero(bank.any(axis=0))
        bins = slice(used[0], used[-1] + 1)
        octaves.append((bins, np.ascontiguousarray(bank[:, bins].T, np.float32)))
    return octaves


def relative_level(levels: Array) -> Array:
    """Shift decibels, in place, so that loud frames peak at 0, and cut them at the floor."""
    peaks = levels.max(axis=1)
    audible = peaks[peaks > peaks.max() + FLOOR_DB]
    levels -= max(float(np.quantile(audible, 0.95)), _SILENCE_DB)
    return np.asarray(np.maximum(levels, FLOOR_DB, out=levels))

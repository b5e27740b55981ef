"""Changes of sound applied to spectrograms, which is far cheaper than rendering again."""

import numpy as np

from ..audio.spectra import (
    FLOOR_DB,
    LOWEST_PITCH,
    MEL_HERTZ,
    MEL_SECONDS,
    MELS_PER_PITCH,
    PITCH_SECONDS,
    PITCHES,
    Spectra,
)
from ..audio.timeline import Array

_PITCH_HERTZ = 440 * 2 ** ((LOWEST_PITCH + np.arange(PITCHES) - 69) / 12)
_EQ_HERTZ = np.geomspace(40, 8000, 9)


def augment(
    spectra: Spectra, rng: np.random.Generator, widest_stretch: float = 0.12
) -> tuple[Spectra, float]:
    """A changed copy, and the factor by which its times are longer.

    Tempo, key, equalisation, reverberation, compression, noise, and the lost treble and
    rounding noise of a codec each change at random.
    """
    stretch = float(np.exp(rng.uniform(-widest_stretch, widest_stretch)))
    count = max(1, round(len(spectra.pitch) * stretch))
    semitones = int(rng.integers(-3, 4))
    equaliser = rng.normal(0, 3, len(_EQ_HERTZ))
    room = (rng.uniform(15, 80), rng.uniform(4, 14)) if rng.random() < 0.4 else None
    squeeze = rng.uniform(0, 0.7) if rng.random() < 0.5 else 0.0
    noise = rng.uniform(-70, -35) if rng.random() < 0.5 else FLOOR_DB
    cutoff = rng.choice((3700, 5200)) if rng.random() < 0.25 else np.inf

    def change(levels: Array, frames: int, hertz: Array, seconds: float) -> Array:
        rows = np.minimum((np.arange(frames) + 0.5) / stretch, len(levels) - 1).astype(int)
        bands = np.abs(hertz[:, None] * 2 ** (-semitones / 12) - hertz).argmin(axis=1)
        levels = levels[rows].take(bands, axis=1)
        if room:
            _reverberate(levels, room[0] * seconds, room[1])
        if squeeze:
            levels -= squeeze * _slow_loudness(levels, round(1 / seconds))[:, None]
        levels += np.interp(np.log(hertz), np.log(_EQ_HERTZ), equaliser).astype(np.float32)
        np.maximum(levels, (noise - 2 * np.log2(hertz / 500)).astype(np.float32), out=levels)
        levels += (rng.random(levels.shape, np.float32) - 0.5) * rng.uniform(0, 4)
        levels[:, hertz > cutoff] = FLOOR_DB
        return np.asarray(np.maximum(levels, FLOOR_DB, out=levels))

    mel = change(spectra.mel, count * MELS_PER_PITCH, MEL_HERTZ, MEL_SECONDS)
    pitch = change(spectra.pitch, count, _PITCH_HERTZ, PITCH_SECONDS)
    return Spectra(mel, pitch, spectra.duration * stretch), stretch


def random_excerpt(
    spectra: Spectra, seconds: float, rng: np.random.Generator
) -> tuple[Spectra, float]:
    """At most `seconds` of the song, and the time at which they start."""
    frames = round(seconds / PITCH_SECONDS)
    start = int(rng.integers(max(0, len(spectra.pitch) - frames) + 1))
    return spectra.excerpt(start, start + frames), start * PITCH_SECONDS


def _reverberate(levels: Array, decay_per_frame: float, wet_db: float) -> None:
    """An exponential tail is a straight line in decibels, so a running maximum makes it."""
    ramp = (np.arange(len(levels), dtype=np.float32) * decay_per_frame)[:, None]
    np.maximum(levels, np.maximum.accumulate(levels + ramp) - (ramp + wet_db), out=levels)


def _slow_loudness(levels: Array, width: int) -> Array:
    peaks = np.pad(np.maximum(levels.max(axis=1), -25), (width // 2, (width - 1) // 2), "edge")
    return np.convolve(peaks, np.full(width, 1 / width, np.float32), "valid")

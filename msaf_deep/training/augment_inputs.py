"""Random changes to the inputs of the papers' own networks, which have time on the first axis."""

import numpy as np
import soxr

from ..audio.timeline import Array

_WIDEST_STRETCH = 0.12  # natural logarithm
_EQ_KNOTS = 9


def random_stretch(rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(-_WIDEST_STRETCH, _WIDEST_STRETCH)))


def stretched_frames(count: int, stretch: float) -> Array:
    """The indices that make `count` frames last `stretch` times as long."""
    return np.minimum((np.arange(round(count * stretch)) + 0.5) / stretch, count - 1).astype(int)


def augment_bands(levels: Array, rng: np.random.Generator) -> Array:
    """Frames x bands, warped in frequency, equalised, noisy, and with some bands held still.

    The changes are shares of the levels' deviation, so they suit any logarithmic scale.
    """
    bands, spread = levels.shape[1], float(levels.std(dtype=np.float32))
    order = np.rint(np.arange(bands) * np.exp(rng.uniform(-0.1, 0.1))).astype(int)
    levels = levels.take(order, axis=1, mode="clip").astype(np.float32)
    gains = rng.normal(0, 0.2 * spread, _EQ_KNOTS)
    levels += np.interp(np.linspace(0, _EQ_KNOTS - 1, bands), range(_EQ_KNOTS), gains)
    levels += (rng.random(levels.shape, np.float32) - 0.5) * (spread * rng.uniform(0, 0.8))
    held = levels[:, rng.integers(bands) :][:, : rng.integers(bands // 5)]
    held[:] = held.mean(axis=0)
    return np.asarray(levels)


def augment_waveform(samples: Array, stretch: float, rng: np.random.Generator) -> Array:
    """Played `stretch` times as slowly, with a spectral tilt, noise, gain and saturation."""
    samples = soxr.resample(samples.astype(np.float32), 1, stretch, "QQ")
    samples[1:] -= rng.uniform(-0.5, 0.7) * samples[:-1]
    samples += (rng.random(len(samples), np.float32) - 0.5) * 10 ** rng.uniform(-4, -1.7)
    return np.asarray(np.tanh(samples * 10 ** rng.uniform(-0.3, 0.4)))

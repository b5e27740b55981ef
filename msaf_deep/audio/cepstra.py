"""Cepstra and chroma from spectra whose last axis is frequency."""

import numpy as np

from .._timeline import Array


def cepstrum(levels: Array) -> Array:
    """The orthonormal type-II discrete cosine transform."""
    bands = levels.shape[-1]
    basis = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(bands)))
    return np.asarray(levels @ (basis / np.linalg.norm(basis, axis=0)).astype(np.float32))


def fold_octaves(semitones: Array, lowest: int) -> Array:
    """Sum whole octaves of semitones, which start at MIDI pitch `lowest`; C comes first."""
    octaves = semitones.reshape(*semitones.shape[:-1], -1, 12)
    return np.asarray(np.roll(octaves.sum(axis=-2), lowest % 12, axis=-1))


def peak_normalised(chroma: Array) -> Array:
    return np.asarray(chroma / np.maximum(chroma.max(axis=-1, keepdims=True), 1e-20))


def pitch_chroma(pitch: Array, lowest: int) -> Array:
    """Chroma from semitone decibels, compressed so that the bass does not hide the chord."""
    return peak_normalised(fold_octaves(10 ** (pitch / 40), lowest))

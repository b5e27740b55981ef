"""Harmonic-percussive separation: librosa's result bit for bit, several times sooner."""

import librosa
import numpy as np

from ..._median import running_median
from ..._timeline import Array

_KERNEL = 31


def separate(audio: Array) -> tuple[Array, Array]:
    """Equals ``librosa.effects.hpss(audio)``."""
    magnitude, phase = librosa.magphase(librosa.stft(audio))
    if magnitude.shape[1] < _KERNEL:  # SciPy pads rows shorter than the kernel in its own way
        harmonic, percussive = librosa.effects.hpss(audio)
        return harmonic, percussive
    steady, sudden = np.empty_like(magnitude), np.empty_like(magnitude)
    steady[:] = running_median(magnitude, _KERNEL)
    sudden[:] = running_median(magnitude.T, _KERNEL).T

    def part(wanted: Array, other: Array) -> Array:
        mask = librosa.util.softmask(wanted, other, power=2.0, split_zeros=True)
        return librosa.istft(magnitude * mask * phase, dtype=audio.dtype, length=len(audio))

    return part(steady, sudden), part(sudden, steady)


class SharedSeparation:
    """MSAF separates a song again for its beats and for each feature; this does it once."""

    def __init__(self) -> None:
        self._audio = np.zeros(0)
        self._parts: tuple[Array, Array] | None = None

    def __call__(self, audio: Array) -> tuple[Array, Array]:
        if self._parts is None or not np.array_equal(audio, self._audio):
            self._audio, self._parts = audio, separate(audio)
        return self._parts

    def __deepcopy__(self, memo: object) -> "SharedSeparation":
        return self

"""Harmonic-percussive separation: librosa's result bit for bit, several times sooner."""

from functools import partial
from importlib.metadata import version

import librosa
import numpy as np
from packaging.version import Version

from ..algorithms.spectral import running_median
from ..audio.timeline import Array

_KERNEL, _HOP = 31, 512
# librosa then began to take one mask from the other, which rounds differently.
_COMPLEMENT = Version(version("librosa")) >= Version("1.0.1")


def separate(audio: Array) -> tuple[Array, Array]:
    """Equals ``librosa.effects.hpss(audio)``."""
    # SciPy pads rows that are shorter than the kernel in its own way.
    if len(audio) < _KERNEL * _HOP:
        harmonic, percussive = librosa.effects.hpss(audio)
        return harmonic, percussive
    magnitude, phase = librosa.magphase(librosa.stft(audio))
    steady, sudden = np.empty_like(magnitude), np.empty_like(magnitude)
    steady[:] = running_median(magnitude, _KERNEL)
    sudden[:] = running_median(magnitude.T, _KERNEL).T
    softmask = partial(librosa.util.softmask, power=2.0, split_zeros=True)

    def part(mask: Array) -> Array:
        return librosa.istft(magnitude * mask * phase, dtype=audio.dtype, length=len(audio))

    harmonic = softmask(steady, sudden)
    return part(harmonic), part(1.0 - harmonic if _COMPLEMENT else softmask(sudden, steady))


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

"""A recording: a file, its bytes or an array, checked and streamed as mono at any rate."""

import hashlib
import io
import math
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
import soxr

from ..base.cache import file_digest
from ..base.errors import AudioError
from .decoding import BLOCK, EncodedAudio
from .timeline import MAX_HOURS, Array

AudioSource = str | os.PathLike[str] | bytes | IO[bytes] | Array
_MAX_CHANNELS = 64
_OPPOSITE_CORRELATION = -0.5
_STRIDE = 61  # frames between those that estimate it


class Recording:
    """Opening reads the header only; samples are decoded block by block when asked for.

    An open file is read to its end at once, and `source` holds its bytes.
    """

    def __init__(self, source: AudioSource, sample_rate: float | None = None) -> None:
        self.path: Path | None = None
        self.source: Path | bytes | Array
        self._reader: EncodedAudio | _Samples
        if isinstance(source, str | os.PathLike):
            self.source = self.path = Path(source)
            self.name = str(source)
        elif isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read"):
            name = getattr(source, "name", None)
            self.name = name if isinstance(name, str) else "audio data"
            self.source = _content(source, self.name)
        else:
            self.source, self.name = np.asarray(source), "audio array"
        if isinstance(self.source, np.ndarray):
            self._reader = _Samples(self.source, sample_rate)
        else:
            self._reader = EncodedAudio(self.source, self.name)
        self.rate: float = self._reader.rate
        self._check_length(self._reader.exact_seconds)
        self._duration: float | None = None

    @property
    def duration(self) -> float:
        """Seconds of decoded audio; free once the blocks have been read."""
        if self._duration is None:
            self._duration = sum(map(len, self.blocks(self.rate))) / self.rate
        return self._duration

    @property
    def knows_duration(self) -> bool:
        return self._duration is not None

    @property
    def quick_duration(self) -> float:
        """`duration` to within a codec's padding; without decoding, if the header is right."""
        known = self._duration or self._reader.exact_seconds
        if not known and isinstance(self._reader, EncodedAudio):
            known = self._reader.confirmed_seconds()
        return known or self.duration

    @cached_property
    def digest(self) -> str:
        """A hash of the content, whatever the file is called."""
        if isinstance(self.source, Path):
            return file_digest(self.source)
        if isinstance(self.source, bytes):
            return hashlib.sha256(self.source).hexdigest()
        digest = hashlib.sha256(str(float(self.rate)).encode())
        for block in self.blocks(self.rate):
            digest.update(block.tobytes())
        return digest.hexdigest()

    def channel_blocks(self) -> Iterator[Array]:
        """Consecutive float32 blocks, channels x frames, at the recording's own `rate`."""
        frames = 0
        for block in self._reader.blocks():
            if not np.isfinite(block).all():
                raise AudioError(f"{self.name}: the audio has NaN or infinite samples")
            frames += block.shape[1]
            self._check_length(frames / self.rate)
            yield block
        if not frames:
            raise AudioError(f"{self.name}: the audio is empty (it has no samples)")
        self._duration = frames / self.rate

    def blocks(self, rate: float) -> Iterator[Array]:
        """Consecutive mono float32 blocks at `rate`."""
        resampler = soxr.ResampleStream(self.rate, rate, 1) if self.rate != rate else None
        for mono in _mix_down(self.channel_blocks()):
            yield resampler.resample_chunk(mono) if resampler else mono
        if resampler:
            yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def samples(self, rate: float) -> Array:
        return np.concatenate(list(self.blocks(rate)))

    def _check_length(self, seconds: float) -> None:
        if seconds > MAX_HOURS * 3600:
            length = f"{seconds / 3600:.1f} hours"
            raise AudioError(f"{self.name}: {length} is too long; the limit is {MAX_HOURS} hours")


def _content(source: Any, name: str) -> bytes:
    if isinstance(source, io.TextIOBase):
        raise AudioError(f"{name}: it is open as text; open it with mode 'rb'")
    try:
        return bytes(source.read() if hasattr(source, "read") else source)
    except (OSError, ValueError) as error:
        raise AudioError(f"{name}: cannot be read ({error})") from error


def _mix_down(blocks: Iterator[Array]) -> Iterator[Array]:
    """The mean of the channels. One that has so far opposed the loudest is inverted first."""
    products: Any = 0.0
    for block in blocks:
        if len(block) == 1:
            yield block[0]
            continue
        some = block[:, ::_STRIDE].astype(float)
        products += some @ some.T
        norms = np.sqrt(products.diagonal())
        opposed = products[norms.argmax()] < _OPPOSITE_CORRELATION * norms.max() * norms
        opposed ^= opposed[0]  # or the mix would change sign whenever another is the loudest
        yield np.where(opposed, -1, 1).astype(np.float32) / len(block) @ block


class _Samples:
    """An array of samples."""

    def __init__(self, samples: Array, rate: float | None) -> None:
        if rate is None or not 0 < rate < np.inf:
            raise AudioError(f"audio array: it needs a positive sample rate, not {rate}")
        if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
            raise AudioError(
                f"audio array: expected real samples on one or two axes, "
                f"not {samples.dtype} of shape {samples.shape}"
            )
        if not samples.size:
            raise AudioError("audio array: the audio is empty (it has no samples)")
        # librosa puts channels first and soundfile last: time is the longer axis.
        frames = samples.reshape(len(samples), -1)
        self._channels = frames if frames.shape[1] > len(frames) else frames.T
        if len(self._channels) > _MAX_CHANNELS:
            raise AudioError(f"audio array: shape {samples.shape} has too many channels for audio")
        self.rate, self.exact_seconds = rate, self._channels.shape[1] / rate

    def blocks(self) -> Iterator[Array]:
        channels, kind = self._channels, self._channels.dtype.kind
        scale, middle = 1.0, 1.0 if kind == "u" else 0.0
        if kind != "f":
            # 16-bit samples often come in wider integers, so the values tell the width.
            largest = max(int(channels.max()), ~int(channels.min()))
            bits = largest.bit_length() + (1 if kind == "i" else 0)
            scale = 2.0 ** (8 * max(1, math.ceil(bits / 8)) - 1)
        for start in range(0, channels.shape[1], BLOCK):
            yield channels[:, start : start + BLOCK].astype(np.float32, order="C") / scale - middle

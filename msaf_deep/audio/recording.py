"""Audio from a file or an array, checked and streamed as mono at any rate."""

import hashlib
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import soxr

from .._errors import AudioError
from .._timeline import MAX_HOURS, Array
from .decoders import AUDIO_SUFFIXES, BLOCK, Stream, open_stream

AudioSource = str | os.PathLike[str] | Array
_MAX_CHANNELS = 64


class Recording:
    """Opening reads the header only; samples are decoded block by block when asked for."""

    def __init__(self, source: AudioSource, sample_rate: float | None = None) -> None:
        self.path: Path | None = None
        if isinstance(source, str | os.PathLike):
            self.path, self.name = Path(source), str(source)
            self._stream = open_stream(self.path)
        else:
            self.name = "audio array"
            self._stream = _array_stream(np.asarray(source), sample_rate)
        self._check_length(self._stream.seconds or 0)
        self._duration: float | None = None

    @property
    def duration(self) -> float:
        """Seconds of decoded audio; free once the blocks have been read."""
        if self._duration is None:
            self._duration = sum(map(len, self.blocks(self._stream.rate))) / self._stream.rate
        return self._duration

    @cached_property
    def digest(self) -> str:
        """A hash of the content, whatever the file is called."""
        if self.path is not None:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(float(self._stream.rate)).encode())
        for block in self.blocks(self._stream.rate):
            digest.update(block.tobytes())
        return digest.hexdigest()

    def blocks(self, rate: float) -> Iterator[Array]:
        """Consecutive mono float32 blocks at `rate`."""
        native, frames = self._stream.rate, 0
        resampler = soxr.ResampleStream(native, rate, 1) if native != rate else None
        for block in self._stream.blocks():
            mono = _mix_down(block)
            if not np.isfinite(mono).all():
                raise AudioError(f"{self.name}: the audio has NaN or infinite samples")
            frames += len(mono)
            self._check_length(frames / native)
            yield resampler.resample_chunk(mono) if resampler else mono
        if not frames:
            raise AudioError(f"{self.name}: the audio is empty (it has no samples)")
        if resampler:
            yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)
        self._duration = frames / native

    def samples(self, rate: float) -> Array:
        return np.concatenate(list(self.blocks(rate)))

    def _check_length(self, seconds: float) -> None:
        if seconds > MAX_HOURS * 3600:
            raise AudioError(
                f"{self.name}: {seconds / 3600:.1f} hours is too long; "
                f"the limit is {MAX_HOURS} hours"
            )


def find_audio(folder: Path) -> list[Path]:
    """Every audio file under `folder`, sorted, without hidden ones."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in AUDIO_SUFFIXES
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )


def _mix_down(block: Array) -> Array:
    mono = block[:, 0].copy()
    for channel in range(1, block.shape[1]):
        mono += block[:, channel]
    return np.asarray(mono / np.float32(block.shape[1]))


def _array_stream(samples: Array, rate: float | None) -> Stream:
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
    frames = frames.T if frames.shape[1] > len(frames) else frames
    if frames.shape[1] > _MAX_CHANNELS:
        raise AudioError(f"audio array: shape {samples.shape} has too many channels to be audio")
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    offset = 1.0 if samples.dtype.kind == "u" else 0.0

    def blocks() -> Iterator[Array]:
        for start in range(0, len(frames), BLOCK):
            yield frames[start : start + BLOCK].astype(np.float32) / full_scale - offset

    return Stream(rate, len(frames) / rate, blocks)

"""Decoding: a file or an array, checked and streamed as mono at any rate."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from ..errors import AudioError
from .timeline import MAX_HOURS, Array

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc", ".m4a", ".aac"}
)
BLOCK = 1 << 18
_SLACK_SECONDS = 0.5  # codecs pad, so headers are a little off
_UNKNOWN_SIZE = 0x7FFF_0000  # writers to a pipe leave a size of at least this
_UNKNOWN_FRAMES = 1 << 62
_SHORT_CHUNK = re.compile(r"(?:data|SSND) : (\d+) \(should be (\d+)\)")
_MP3_HEAD_BYTES = 1 << 12
_OGG_PAGE_BYTES = 1 << 16


@dataclass(frozen=True)
class Stream:
    """`blocks()` yields frames x channels; `seconds` is the header's claim, if it has one."""

    rate: float
    seconds: float | None
    blocks: Callable[[], Iterator[Array]]


def open_stream(path: Path) -> Stream:
    if not path.is_file():
        raise AudioError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    try:
        with path.open("rb") as file:
            head = file.read(12)
    except OSError as error:
        raise AudioError(f"{path}: cannot be read ({error.strerror})") from error
    if not head:
        raise AudioError(f"{path}: the file is empty")
    if head.startswith(b"OggS") and not _ogg_is_whole(path):
        raise AudioError(f"{path}: the file is truncated (its last Ogg page is missing)")
    try:
        with path.open("rb") as file:
            info = soundfile.info(file)
    except soundfile.LibsndfileError:
        return _open_with_ffmpeg(path, head)
    # libsndfile calls Opus files with uneven timestamps malformed, and FFmpeg writes such files.
    if info.subtype == "OPUS":
        return _open_with_ffmpeg(path, head)
    # Without a frame count libsndfile guesses the length, and stops reading at its guess.
    if info.frames > _UNKNOWN_FRAMES or (info.format == "MP3" and not _mp3_states_length(path)):
        return _open_with_ffmpeg(path, head, exact=False)
    for claimed, present in _SHORT_CHUNK.findall(info.extra_info):
        if int(present) + 2 < int(claimed) < _UNKNOWN_SIZE:
            raise AudioError(f"{path}: the file is truncated ({present} of {claimed} bytes)")
    return Stream(info.samplerate, info.duration, lambda: _sndfile_blocks(path))


def _sndfile_blocks(path: Path) -> Iterator[Array]:
    frames = 0
    with path.open("rb") as raw, _Sequential(raw.fileno(), closefd=False) as file:
        try:
            while len(block := file.read(BLOCK, dtype="float32", always_2d=True)):
                frames += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            reason = error.error_string
            raise AudioError(f"{path}: the file is truncated or damaged ({reason})") from error
        _check_length(path, frames / file.samplerate, file.frames / file.samplerate)


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read of a seekable file, which makes MP3 decoding glitch."""

    def seekable(self) -> bool:
        return False


def _open_with_ffmpeg(path: Path, head: bytes, exact: bool = True) -> Stream:
    import av

    def blocks() -> Iterator[Array]:
        frames = 0
        try:
            with path.open("rb") as file, av.open(file, "r") as container:
                resampler = av.AudioResampler("fltp", rate=rate, frame_size=BLOCK)
                for frame in _then_flush(container.decode(audio=0)):
                    for converted in resampler.resample(frame):
                        frames += converted.samples
                        yield _planes(converted)
        except (av.FFmpegError, ValueError) as error:
            raise AudioError(f"{path}: the file is truncated or damaged ({error})") from error
        if exact and seconds:
            _check_length(path, frames / rate, seconds)

    try:
        # No protocol is allowed, so a playlist cannot make FFmpeg open anything else.
        with (
            path.open("rb") as file,
            av.open(file, "r", options={"protocol_whitelist": "none"}) as container,
        ):
            stream = container.streams.audio[0]
            rate = stream.codec_context.sample_rate
            seconds = float(stream.duration * (stream.time_base or 0)) if stream.duration else None
    except (av.FFmpegError, IndexError, OSError, AttributeError) as error:
        raise _unreadable(path, head) from error
    if not rate:
        raise _unreadable(path, head)
    return Stream(rate, seconds, blocks)


def _then_flush(frames: Iterator[Any]) -> Iterator[Any]:
    yield from frames
    yield None


def _planes(frame: Any) -> Array:
    return np.stack([np.frombuffer(p, np.float32, frame.samples) for p in frame.planes], axis=1)


def _unreadable(path: Path, head: bytes) -> AudioError:
    if head.startswith((b"RIFF", b"FORM", b"fLaC", b"OggS", b"ID3")) or head[4:8] == b"ftyp":
        return AudioError(f"{path}: the file is truncated or damaged, or holds no audio track")
    return AudioError(f"{path}: not an audio file, or not in a known audio format")


def _check_length(path: Path, decoded: float, claimed: float) -> None:
    if decoded < claimed - _SLACK_SECONDS:
        raise AudioError(f"{path}: the file is truncated ({decoded:.1f} of {claimed:.1f} s)")


def _mp3_states_length(path: Path) -> bool:
    with path.open("rb") as file:
        tag = file.read(10)
        # An ID3 tag's size has seven bits per byte.
        size = sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1]))
        file.seek(size if tag.startswith(b"ID3") else 0)
        head = file.read(_MP3_HEAD_BYTES)
    return b"Xing" in head or b"Info" in head


def _ogg_is_whole(path: Path) -> bool:
    """Whether the last page is all there. Some encoders never mark it as the last."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _OGG_PAGE_BYTES))
        tail = file.read()
    page = tail[max(0, tail.rfind(b"OggS\x00")) :]
    return len(page) > 26 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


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

"""Decoding: a file, its bytes or an array, checked and streamed as mono at any rate."""

import hashlib
import io
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from typing import IO, Any

import av
import numpy as np
import soxr

from ..base.errors import AudioError
from .timeline import MAX_HOURS, Array

AudioSource = str | os.PathLike[str] | bytes | IO[bytes] | Array
BLOCK = 1 << 18  # frames
_MAX_CHANNELS = 64
_SLACK_SECONDS = 0.5  # codecs pad, so headers are a little off
# Before version 19, PyAV must be told to accept tags that are not UTF-8.
_LENIENT_TAGS: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_OPPOSITE_CORRELATION = -0.5
_STRIDE = 61  # frames between those that estimate it


class Recording:
    """Opening reads the header only; samples are decoded block by block when asked for.

    An open file is read to its end at once, and `source` holds its bytes.
    """

    def __init__(self, source: AudioSource, sample_rate: float | None = None) -> None:
        self.path: Path | None = None
        self.source: Path | bytes | Array
        self._reader: _Encoded | _Samples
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
            self._reader = _Encoded(self.source, self.name)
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
    def quick_duration(self) -> float:
        """`duration` to within a codec's padding, without decoding."""
        return self._duration or self._reader.exact_seconds or self._reader.count_seconds()

    @cached_property
    def digest(self) -> str:
        """A hash of the content, whatever the file is called."""
        if isinstance(self.source, Path):
            with self.source.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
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

    def count_seconds(self) -> float:
        return float(self.exact_seconds)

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


class _Encoded:
    """The first audio track of anything that FFmpeg plays."""

    def __init__(self, source: Path | bytes, name: str) -> None:
        self._source, self._name, self._warned = source, name, False
        if isinstance(source, Path) and not source.is_file():
            raise AudioError(f"{name}: {'is a folder' if source.is_dir() else 'no such file'}")
        self._size = source.stat().st_size if isinstance(source, Path) else len(source)
        if not self._size:
            raise AudioError(f"{name}: the file is empty")
        with self._track() as (container, track):
            self.rate, self._layout = track.codec_context.sample_rate, track.codec_context.layout
            ticks = track.duration or 0
            whole = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
            self._claimed = float(ticks * track.time_base) or whole
            # Other formats' headers hold a guess, or the length of the first of joined files.
            self.exact_seconds = 0.0 if track.codec_context.codec.lossy else self._claimed
            first = next(container.demux(track)).pos or 0
            # If the bytes that are there account for the claim, it is no sign of a cut.
            needed = (track.codec_context.bit_rate or 0) / 8 * (self._claimed - _SLACK_SECONDS)
            self._is_all_there = 0 < needed <= self._size - first

    def count_seconds(self) -> float:
        with self._track() as (container, track):
            ticks = sum(packet.duration or 0 for packet in container.demux(track))
            seconds = float(ticks * track.time_base)
        return seconds if seconds and abs(seconds - self._claimed) > 0.1 else self._claimed

    def blocks(self) -> Iterator[Array]:
        # Most codecs give planes, which then need no converting. PyAV overruns eight or more.
        form = "fltp" if len(self._layout.channels) < 8 else "flt"
        # Joined files may change their rate or channels, and then need another converter.
        kind = attrgetter("sample_rate", "format.name", "layout.name")
        for _, frames in groupby(self._long_frames(), kind):
            converter = av.AudioResampler(form, self._layout, self.rate)
            for frame in chain(frames, [None]):  # None empties the converter
                yield from map(_channels, converter.resample(frame))

    def _long_frames(self) -> Iterator[Any]:
        """The decoded frames, joined: handling each small one would take as long as decoding."""
        queue, skipped, seconds, last = av.AudioFifo(), 0, 0.0, 0
        with self._track() as (container, track):
            for packet in container.demux(track):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    skipped += 1
                    continue
                for frame in frames:
                    seconds += frame.samples / frame.sample_rate
                    last, frame.pts = frame.pts or last, None
                    try:
                        queue.write(frame)
                    except ValueError:  # of another kind than those before
                        yield from filter(None, [queue.read()])
                        (queue := av.AudioFifo()).write(frame)
                if queue.samples >= BLOCK:
                    yield queue.read()
            yield from filter(None, [queue.read()])
            reached = max(seconds, float((last - (track.start_time or 0)) * track.time_base))
        if skipped and not seconds:
            raise AudioError(f"{self._name}: not an audio file, or damaged throughout")
        if reached < self._claimed - _SLACK_SECONDS and not self._is_all_there:
            raise AudioError(
                f"{self._name}: the file is truncated ({reached:.1f} of {self._claimed:.1f} s)"
            )
        if (skipped or reached > seconds + _SLACK_SECONDS) and not self._warned:
            self._warned = True
            message = f"skipped packets that are damaged or no audio, and read {seconds:.1f} s"
            warnings.warn(f"{self._name}: {message}", stacklevel=2)

    @contextmanager
    def _track(self) -> Iterator[tuple[Any, Any]]:
        source = self._source
        # No protocol is allowed, so a playlist cannot make FFmpeg open anything else.
        # Searching a WAV file for packed Dolby or DTS would take as long as reading it.
        options = {"protocol_whitelist": "none", "max_probe_packets": "2"}
        try:
            with (
                source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file,
                av.open(file, "r", options=options, **_LENIENT_TAGS) as container,
            ):
                tracks = (it for it in container.streams.audio if it.codec_context)
                track = next((it for it in tracks if it.codec_context.sample_rate), None)
                if track is None:
                    raise AudioError(f"{self._name}: not an audio file (it has no audio track)")
                yield container, track
        except PermissionError as error:
            raise AudioError(f"{self._name}: cannot be read ({error.strerror})") from error
        except (av.FFmpegError, OSError, IndexError) as error:
            message = "not an audio file that FFmpeg plays, or truncated or damaged"
            raise AudioError(f"{self._name}: {message}") from error


def _channels(frame: Any) -> Array:
    samples: Array = frame.to_ndarray()
    return samples if frame.format.is_planar else samples.reshape(frame.samples, -1).T

"""The sound of any file that FFmpeg plays, placed on the file's own clock."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..base.errors import AudioError
from .timeline import Array

BLOCK = 1 << 18  # frames
_SLACK_SECONDS = 0.5  # codecs pad, so headers are a little off
# A track that starts sooner than this is not late: its codec has a delay.
_CODEC_DELAY_SECONDS = 0.2
# Timestamps are rounded, and Vorbis's lie up to half a block off.
_JITTER_SECONDS = 0.1
# A clock that starts later than this, or leaps further, is that of a broadcast.
_LATEST_START_SECONDS, _LONGEST_LEAP_SECONDS = 10.0, 60.0
# These count from 0. The clock of any other format starts with its earliest track.
_FORMATS_FROM_ZERO = ("matroska", "mov")
# These store no times. FFmpeg counts their packets, and so misses the ones that are lost.
_FORMATS_WITHOUT_TIMES = ("mp3", "aac", "ac3", "eac3")
# Before version 19, PyAV must be told to accept tags that are not UTF-8.
_LENIENT_TAGS: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


class EncodedAudio:
    """The default audio track. Silence stands in where it starts late, pauses or is damaged."""

    def __init__(self, source: Path | bytes, name: str) -> None:
        self._source, self._name, self._warned = source, name, False
        if isinstance(source, Path) and not source.is_file():
            raise AudioError(f"{name}: {'is a folder' if source.is_dir() else 'no such file'}")
        size = source.stat().st_size if isinstance(source, Path) else len(source)
        if not size:
            raise AudioError(f"{name}: the file is empty")
        with self._track() as (container, track):
            codec = track.codec_context
            self.rate, self._layout = codec.sample_rate, codec.layout
            whole = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
            self._stated = float((track.duration or 0) * track.time_base) or whole
            self._starts_late = (track.start_time or 0) * track.time_base > _CODEC_DELAY_SECONDS
            # Other headers hold a guess, or the length of the first of joined files.
            self.exact_seconds = 0.0 if codec.codec.lossy or self._starts_late else self._stated
            first_byte = next(container.demux(track)).pos or 0
            # If the bytes that are there account for the stated length, nothing was cut off.
            needed = (codec.bit_rate or 0) / 8 * (self._stated - _SLACK_SECONDS)
            self._is_all_there = 0 < needed <= size - first_byte

    def confirmed_seconds(self) -> float:
        """The stated length if the packets add up to it, or else 0."""
        with self._track() as (container, track):
            ticks = sum(packet.duration or 0 for packet in container.demux(track))
            agrees = abs(ticks * track.time_base - self._stated) < _CODEC_DELAY_SECONDS
        return self._stated if agrees and not self._starts_late else 0.0

    def blocks(self) -> Iterator[Array]:
        # Most codecs give planes, which then need no converting. PyAV overruns eight or more.
        form = "fltp" if len(self._layout.channels) < 8 else "flt"
        # Joined files may change their rate or channels, and then need another converter.
        kind = attrgetter("sample_rate", "format.name", "layout.name")
        for _, frames in groupby(_joined(self._frames()), kind):
            converter = av.AudioResampler(form, self._layout, self.rate)
            for frame in chain(frames, [None]):  # None empties the converter
                yield from map(_channels, converter.resample(frame))

    def _frames(self) -> Iterator[Any]:
        """The decoded frames, with frames of silence wherever their timestamps leave a gap."""
        # `position` is the seconds given so far, and `stamp + shift` is where a frame belongs.
        position, stamp, filled = 0.0, 0.0, 0.0
        skipped: list[int] = []
        with self._track() as (container, track):
            shift = -_clock_origin(container)
            may_leap = container.format.flags & av.format.Flags.ts_discont.value
            whole = 0 if may_leap else (container.duration or 0) / av.time_base
            longest_gap = max(whole, _LONGEST_LEAP_SECONDS)
            for stamp, length, frame in _stamped_frames(container, track, skipped):
                gap = stamp + shift - position
                tolerance = _JITTER_SECONDS if position else _CODEC_DELAY_SECONDS
                if tolerance < gap <= longest_gap:
                    yield from _silence(gap, self.rate)
                    filled += gap if position else 0
                    position += gap
                elif abs(gap) > tolerance or not position:
                    shift -= gap  # the clock is set anew, as at the joint of two files
                position += length
                yield frame
        self._check_end(position, max(position, stamp), bool(skipped), filled)

    def _check_end(self, seconds: float, reached: float, is_damaged: bool, filled: float) -> None:
        if is_damaged and not seconds:
            raise AudioError(f"{self._name}: not an audio file, or damaged throughout")
        if reached < self._stated - _SLACK_SECONDS and not self._is_all_there:
            raise AudioError(
                f"{self._name}: the file is truncated ({reached:.1f} of {self._stated:.1f} s)"
            )
        if (is_damaged or filled) and not self._warned:
            self._warned = True
            message = f"{self._name}: skipped packets that are damaged, missing or no audio"
            if filled:
                message += f", and put {filled:.1f} s of silence in their place"
            warnings.warn(message, stacklevel=2)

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
                tracks = [it for it in container.streams.audio if it.codec_context]
                tracks = [it for it in tracks if it.codec_context.sample_rate]
                if not tracks:
                    raise AudioError(f"{self._name}: not an audio file (it has no audio track)")
                defaults = [it for it in tracks if it.disposition & av.stream.Disposition.default]
                yield container, (defaults or tracks)[0]
        except PermissionError as error:
            raise AudioError(f"{self._name}: cannot be read ({error.strerror})") from error
        except (av.FFmpegError, OSError, IndexError) as error:
            message = "not an audio file that FFmpeg plays, or truncated or damaged"
            raise AudioError(f"{self._name}: {message}") from error


def _clock_origin(container: Any) -> float:
    """The timestamp that is 0 s of the song."""
    start = float((container.start_time or 0) / av.time_base)
    if container.format.name.startswith(_FORMATS_FROM_ZERO) and start <= _LATEST_START_SECONDS:
        return 0.0
    return start


def _stamped_frames(
    container: Any, track: Any, skipped: list[int]
) -> Iterator[tuple[float, float, Any]]:
    """Each frame, after its start and length in seconds. `skipped` receives where damage lies."""
    tick, has_times = float(track.time_base), container.format.name not in _FORMATS_WITHOUT_TIMES
    end, good_seconds, good_bytes = _clock_origin(container), 0.0, 0
    next_byte, is_joined, after_damage = 0, False, False
    for packet in container.demux(track):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            skipped.append(packet.pos)
            # What cannot be decoded in joined MP3 files is their tags, which take no time.
            is_joined, after_damage = is_joined or b"ID3" in bytes(packet), True
            continue
        if not has_times and packet.pos is not None:
            if after_damage and good_bytes and not is_joined:
                # The lost bytes are taken to have had the bit rate of the good ones.
                end += (packet.pos - next_byte) * good_seconds / good_bytes
            after_damage, next_byte = False, packet.pos + packet.size
            good_bytes += packet.size
        for frame in frames:
            start = frame.pts * tick if has_times and frame.pts is not None else end
            length = frame.samples / frame.sample_rate
            end, good_seconds = start + length, good_seconds + length
            yield start, length, frame


def _silence(seconds: float, rate: int) -> Iterator[Any]:
    length = round(seconds * rate)
    for start in range(0, length, BLOCK):
        zeros = np.zeros((1, min(BLOCK, length - start)), np.float32)
        frame = av.AudioFrame.from_ndarray(zeros, "flt", "mono")
        frame.sample_rate = rate
        yield frame


def _joined(frames: Iterator[Any]) -> Iterator[Any]:
    """Long frames: converting each small one would take as long as decoding it."""
    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        try:
            queue.write(frame)
        except ValueError:  # of another kind than those before
            yield from filter(None, [queue.read()])
            queue = av.AudioFifo()
            queue.write(frame)
        if queue.samples >= BLOCK:
            yield queue.read()
    yield from filter(None, [queue.read()])


def _channels(frame: Any) -> Array:
    samples: Array = frame.to_ndarray()
    return samples if frame.format.is_planar else samples.reshape(frame.samples, -1).T

"""Sections from the markers of a MIDI file, the tracks of a cue sheet, or FFmpeg's chapters."""

import re
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any

import chardet
import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.timeline import Beats
from ..base.errors import AnnotationError
from .spans import Span, join_spans
from .text import checked_time, read_text

MARKER_SUFFIXES = (".mid", ".midi", ".ffmetadata", ".ffmeta", ".cue")
CUE_FRAMES_PER_SECOND = 75
_MOST_BEATS = 1_000_000


def read_markers(
    path: Path, notes: list[str], duration: float | None = None
) -> tuple[Segmentation, Beats | None]:
    """`duration` is the audio's, for a cue sheet that does not say where it ends."""
    suffix, beats = path.suffix.lower(), None
    if suffix in (".mid", ".midi"):
        spans, beats = _midi(path)
    else:
        spans = _cue(path, duration) if suffix == ".cue" else _chapters(path)
    if not spans:
        raise AnnotationError(f"{path}: it has no markers, tracks or chapters")
    return join_spans(spans, notes), beats


def has_markers(path: Path) -> bool:
    """Most MIDI files have none, and are no annotation."""
    try:
        return path.suffix.lower() not in (".mid", ".midi") or bool(_midi(path)[0])
    except AnnotationError:
        return False


def _spans(path: Path, markers: list[tuple[float, str]], end: float) -> list[Span]:
    places = [f"{path}, marker {number + 1}" for number in range(len(markers))]
    ends = [*(time for time, _ in markers[1:]), end]
    return [
        Span(checked_time(start, place), checked_time(end, place), name, place)
        for (start, name), end, place in zip(markers, ends, places, strict=False)
    ]


def _midi(path: Path) -> tuple[list[Span], Beats | None]:
    import mido

    try:
        file = mido.MidiFile(path)
        # Iterating a file gives seconds; its merged track gives ticks.
        times = list(accumulate(message.time for message in file))
        messages: list[Any] = list(mido.merge_tracks(file.tracks))
    except Exception as error:  # mido raises a dozen kinds
        raise AnnotationError(f"{path}: not a MIDI file, or damaged ({error})") from error
    ticks = np.cumsum([message.time for message in messages])
    markers, metres = [], {0: (4, 4)}
    for time, tick, message in zip(times, ticks.tolist(), messages, strict=True):
        if message.type == "marker":
            markers.append((time, message.text))
        elif message.type == "time_signature":
            metres[tick] = message.numerator, message.denominator
    # mido has taken the bytes for Latin-1.
    names = [name.encode("latin-1") for _, name in markers]
    encoding = chardet.detect(b"\n".join(names))["encoding"] or "latin-1"
    markers = [(t, n.decode(encoding, "replace")) for (t, _), n in zip(markers, names, strict=True)]
    grid, positions = [], []
    for (start, (count, unit)), end in zip(metres.items(), [*metres, ticks[-1]][1:], strict=True):
        step = 4 * file.ticks_per_beat / unit
        if count < 1 or step <= 0 or ticks[-1] / step > _MOST_BEATS:
            raise AnnotationError(f"{path}: its time signature {count}/{unit} gives no beats")
        grid.append(np.arange(start, end, step))
        positions.append(np.arange(len(grid[-1])) % count + 1)
    beats = Beats(np.interp(np.concatenate(grid), ticks, times), np.concatenate(positions))
    # With one tempo, the beats are a DAW's default grid, and need not be the song's.
    is_mapped = sum(message.type == "set_tempo" for message in messages) > 1
    return _spans(path, markers, times[-1]), beats if is_mapped else None


def _text(path: Path) -> str:
    return "\n".join(read_text(path).replace("\xa0", " ").splitlines())


def _cue(path: Path, duration: float | None) -> list[Span]:
    text = _text(path)
    head, *tracks = re.split(r"(?im)^\s*TRACK\b", text)
    if len(re.findall(r"(?im)^\s*FILE\b", text)) > 1:
        raise AnnotationError(f"{path}: its tracks lie in several audio files")
    stated = re.search(r"(?im)^\s*REM DURATION (\d+\.?\d*)", head)
    if (end := float(stated[1]) if stated else duration) is None:
        raise AnnotationError(f"{path}: a cue sheet needs its audio, to know where it ends")
    markers = []
    for number, track in enumerate(tracks, 1):
        if not (index := re.search(r"(?im)^\s*INDEX\s+0?1\s+(\d{1,4}):(\d\d):(\d\d)\s*$", track)):
            raise AnnotationError(f"{path}, track {number}: expected INDEX 01 mm:ss:ff")
        minutes, seconds, frames = map(int, index.groups())
        title = re.search(r'(?im)^\s*TITLE[ \t]+"?(.*?)"?[ \t]*$', track)
        start = 60 * minutes + seconds + frames / CUE_FRAMES_PER_SECOND
        markers.append((start, title[1] if title else ""))
    return _spans(path, markers, end)


def _chapters(path: Path) -> list[Span]:
    spans: list[Span] = []
    for block in re.split(r"(?m)^\[CHAPTER\]", _text(path))[1:]:
        place = f"{path}, chapter {len(spans) + 1}"
        pairs = re.findall(r"(?ms)^(\w+)=((?:\\.|[^\\\n])*)", re.split(r"(?m)^\[STREAM", block)[0])
        fields = {key.lower(): re.sub(r"(?s)\\(.)", r"\1", text).strip() for key, text in pairs}
        try:
            unit = Fraction(fields.get("timebase", "1/1000000000"))
            start, end = (float(int(fields[key]) * unit) for key in ("start", "end"))
        except (KeyError, ValueError, ArithmeticError) as error:
            raise AnnotationError(f"{place}: expected TIMEBASE, START and END") from error
        times = checked_time(start, place), checked_time(end, place)
        spans.append(Span(*times, fields.get("title", ""), place))
    return spans

"""Sections from MIDI markers, a cue sheet's tracks, chapters or a Sonic Visualiser layer."""

import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree

from ..algorithms.structure import Segmentation
from ..audio.timeline import Beats
from ..base.errors import AnnotationError
from .midi.markers import MIDI_SUFFIXES, read_midi_markers
from .spans import Span, join_spans
from .text import checked_time, parse_time, read_text

MARKER_SUFFIXES = (*MIDI_SUFFIXES, ".ffmetadata", ".ffmeta", ".cue", ".svl")
CUE_FRAMES_PER_SECOND = 75
# FFmpeg's chapters and mkvmerge's are often saved as .txt.
_CHAPTER = re.compile(r"(?m)^(\[CHAPTER\]|CHAPTER\d+=)")
# A DAW may end a MIDI file up to a bar after its last marker, however long the song is.
_BAR_SECONDS = 4.0


def holds_markers(path: Path) -> bool:
    """Whether it is for `read_markers`, and no table."""
    suffix = path.suffix.lower()
    return suffix in MARKER_SUFFIXES or (suffix == ".txt" and bool(_CHAPTER.search(_text(path))))


def read_markers(
    path: Path, notes: list[str], duration: float | None = None
) -> tuple[Segmentation, Beats | None]:
    """`duration` is the audio's, for a file that does not say where its last section ends."""
    suffix, beats = path.suffix.lower(), None
    if suffix in MIDI_SUFFIXES:
        markers, end, beats = read_midi_markers(path)
        rest = end - markers[-1][0] if markers else 0
        is_open = rest == 0 or (rest <= _BAR_SECONDS and (duration or 0) > end + 1)
        spans = _spans(path, markers, None if is_open else end)
    elif suffix == ".cue":
        spans = _cue(path, duration)
    else:
        spans = _layer(path) if suffix == ".svl" else _chapters(path)
    if not spans:
        raise AnnotationError(f"{path}: it has no markers, tracks or chapters")
    return join_spans(spans, notes, duration=duration), beats


def named_audio(path: Path) -> str | None:
    """The name, without folders and suffix, in a cue sheet's `FILE` line."""
    with suppress(AnnotationError):
        text = _text(path) if path.suffix.lower() == ".cue" else ""
        if line := re.search(r'(?im)^\s*FILE\s+(?:"(.+)"|(.+?)(?:\s+[A-Z3]+)?\s*$)', text):
            return PureWindowsPath(line[1] or line[2]).stem
    return None


def _spans(path: Path, markers: list[tuple[float, str]], end: float | None) -> list[Span]:
    """Without an `end`, they are points."""
    starts = [start for start, _ in markers]
    ends = starts if end is None else [*starts[1:], end]
    spans = []
    for number, ((start, name), stop) in enumerate(zip(markers, ends, strict=False), 1):
        place = f"{path}, marker {number}"
        spans.append(Span(checked_time(start, place), checked_time(stop, place), name, place))
    return spans


def _layer(path: Path) -> list[Span]:
    """Sonic Visualiser's instants or regions, which are timed in samples."""
    spans: list[Span] = []
    try:
        root = ElementTree.fromstring(read_text(path))
        (rate,) = (float(model.attrib["sampleRate"]) for model in root.iter("model"))
        for point in root.iter("point"):
            place = f"{path}, point {len(spans) + 1}"
            start = checked_time(int(point.attrib["frame"]) / rate, place)
            end = checked_time(start + int(point.get("duration", 0)) / rate, place)
            spans.append(Span(start, end, point.get("label", "").strip(), place))
    except (ElementTree.ParseError, KeyError, ValueError, ArithmeticError) as error:
        raise AnnotationError(f"{path}: not one layer of Sonic Visualiser, or damaged") from error
    return spans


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
    text = _text(path)
    if starts := re.findall(r"(?m)^CHAPTER(\d+)=(.*)", text):  # mkvmerge's form
        names = dict(re.findall(r"(?m)^CHAPTER(\d+)NAME=(.*)", text))
        markers = []
        for number, start in starts:
            if (seconds := parse_time(start.strip())) is None:
                raise AnnotationError(f"{path}, chapter {number}: expected a time, as 00:01:23.500")
            markers.append((seconds, names.get(number, "").strip()))
        return _spans(path, markers, None)
    spans: list[Span] = []
    for block in re.split(r"(?m)^\[CHAPTER\]", text)[1:]:
        place = f"{path}, chapter {len(spans) + 1}"
        pairs = re.findall(r"(?ms)^(\w+)=((?:\\.|[^\\\n])*)", re.split(r"(?m)^\[STREAM", block)[0])
        fields = {key.lower(): re.sub(r"(?s)\\(.)", r"\1", value).strip() for key, value in pairs}
        try:
            unit = Fraction(fields.get("timebase", "1/1000000000"))
            start, end = (float(int(fields[key]) * unit) for key in ("start", "end"))
        except (KeyError, ValueError, ArithmeticError) as error:
            raise AnnotationError(f"{place}: expected TIMEBASE, START and END") from error
        times = checked_time(start, place), checked_time(end, place)
        spans.append(Span(*times, fields.get("title", ""), place))
    return spans

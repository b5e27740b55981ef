"""Sections as the markers of a MIDI file, with a tempo map that puts its beats on the song's."""

from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from mido import MetaMessage, MidiFile, MidiTrack

from ..audio.timeline import Array
from .analysis import Analysis
from .job import Job
from .text import marker

_TICKS_PER_BEAT = 960
_USUAL_BPM, _USUAL_BAR, _LONGEST_BAR = 120, 4, 32
_LONGEST_BEAT_SECONDS = 8  # MIDI has no tempo below 3.6 BPM


def write(analysis: Analysis, path: Path, job: Job) -> None:
    times = _quarter_notes(analysis)
    ticks = np.arange(len(times)) * _TICKS_PER_BEAT

    def at(time: float, kind: str, **fields: object) -> tuple[int, MetaMessage]:
        return round(np.interp(time, times, ticks)), MetaMessage(kind, **fields)

    events = [at(0, "track_name", name=_utf8(job.title))]
    downbeats = np.rint(np.interp(analysis.bars, times, np.arange(len(times)))).astype(int)
    events += [at(times[i], "time_signature", numerator=n) for i, n in _metres(downbeats)]
    microseconds = np.diff(np.rint(times * 1e6)).astype(int).tolist()
    events += [at(t, "set_tempo", tempo=n) for t, n in zip(times, microseconds, strict=False)]
    events += [at(s.start, "marker", text=_utf8(marker(s))) for s in analysis.sections]
    events.append(at(analysis.duration, "end_of_track"))
    events.sort(key=lambda event: event[0])
    waits = np.diff([tick for tick, _ in events], prepend=0).tolist()
    track = MidiTrack(event.copy(time=n) for (_, event), n in zip(events, waits, strict=True))
    MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track]).save(path)


def _quarter_notes(analysis: Analysis) -> Array:
    """Seconds, from 0 to the end or just past it: the beats, with even ones where it has none."""
    period = min(60 / (analysis.tempo or _USUAL_BPM), _LONGEST_BEAT_SECONDS / 2)
    # A first beat that is nearly at 0 moves there, as a DAW refuses a tempo in the thousands.
    beats = analysis.beats[(analysis.beats > period / 4) & (analysis.beats < analysis.duration)]
    known = [0.0, *beats]
    known.append(known[-1] + np.ceil((analysis.duration - known[-1]) / period) * period)
    times = [
        np.linspace(start, end, round((end - start) / period), endpoint=False)
        if end - start > 2 * period or (start in (0, known[-2]) and end - start > period)
        else [start]
        for start, end in pairwise(known)
    ]
    return np.concatenate([*times, known[-1:]])


def _metres(downbeats: Array) -> list[tuple[int, int]]:
    """(quarter note, beats in a bar) wherever the length of the bars changes."""
    lengths = []
    for beats in np.diff(np.union1d([0], downbeats)).tolist():
        whole, rest = divmod(beats, _USUAL_BAR) if beats > _LONGEST_BAR else (0, beats)
        if rest:
            lengths.append(rest)
        lengths += [_USUAL_BAR] * whole
    changes, start = [], 0
    for length, bars in groupby(lengths or [_USUAL_BAR]):
        changes.append((start, length))
        start += length * len(list(bars))
    return changes


def _utf8(text: str) -> str:
    """mido writes Latin-1, and its setting for another encoding is global."""
    return text.encode().decode("latin-1")

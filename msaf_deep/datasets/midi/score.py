"""MIDI files as notes and control messages timed in seconds."""

from dataclasses import dataclass
from pathlib import Path

import mido

from ...base.errors import MsafDeepError

DRUMS = 9
_TICKS_PER_BEAT = 960
_TICKS_PER_SECOND = 2 * _TICKS_PER_BEAT  # MIDI's default tempo is 120 beats per minute
_UNENDED_NOTE_SECONDS = 0.25


@dataclass
class Note:
    start: float
    end: float
    channel: int
    pitch: int
    velocity: float


@dataclass
class Score:
    notes: list[Note]
    controls: list[tuple[float, mido.Message]]

    @property
    def channels(self) -> list[int]:
        return sorted({note.channel for note in self.notes})

    def free_channels(self) -> list[int]:
        return sorted(set(range(16)) - {*self.channels, DRUMS})

    def set_instrument(self, channel: int, program: int) -> None:
        """Give `channel` this program throughout, without its earlier controls."""
        self.controls = [item for item in self.controls if item[1].channel != channel]
        message = mido.Message("program_change", channel=channel, program=program)
        self.controls.append((0.0, message))


def read_score(path: Path) -> Score:
    try:
        messages = list(mido.MidiFile(path, clip=True))
    except (OSError, EOFError, ValueError, TypeError, KeyError, mido.KeySignatureError) as error:
        raise MsafDeepError(f"{path}: not a readable MIDI file ({error})") from error
    score, now = Score([], []), 0.0
    sounding: dict[tuple[int, int], Note] = {}
    for message in messages:
        now += message.time
        if message.type in ("note_on", "note_off"):
            key = message.channel, message.note
            if key in sounding:
                sounding.pop(key).end = now
            if message.type == "note_on" and message.velocity:
                sounding[key] = Note(now, now + _UNENDED_NOTE_SECONDS, *key, message.velocity)
                score.notes.append(sounding[key])
        elif message.type in ("control_change", "program_change", "pitchwheel"):
            score.controls.append((now, message))
    return score


def write_score(path: Path, score: Score) -> None:
    def tick(seconds: float) -> int:
        return max(0, round(seconds * _TICKS_PER_SECOND))

    # Within a tick: controls, then note ends, then note starts.
    events = [(tick(time), 0, message.copy()) for time, message in score.controls]
    for note in score.notes:
        fields = {"channel": note.channel, "note": min(127, max(0, note.pitch))}
        velocity = min(127, max(1, round(note.velocity)))
        start = tick(note.start)
        events.append((start, 2, mido.Message("note_on", velocity=velocity, **fields)))
        events.append((max(start + 1, tick(note.end)), 1, mido.Message("note_off", **fields)))
    track, previous = mido.MidiTrack(), 0
    for at, _, message in sorted(events, key=lambda event: event[:2]):
        message.time, previous = at - previous, at
        track.append(message)
    mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track]).save(path)

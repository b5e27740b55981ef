"""The markers and beats of a MIDI file."""

from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import chardet
import numpy as np

from ...audio.timeline import Array, Beats
from ...base.errors import AnnotationError

MIDI_SUFFIXES = (".mid", ".midi")
_MARKER_BYTES = b"\xff\x06"
_DEFAULT_TEMPO = 500_000  # microseconds per quarter note
_MOST_BEATS = 1_000_000


def lacks_markers(path: Path) -> bool:
    """Most MIDI files have none, and are no annotation. Their bytes tell without parsing them."""
    with suppress(OSError, AnnotationError):  # which is reported when the file is read
        return _MARKER_BYTES not in path.read_bytes() or not read_midi_markers(path)[0]
    return False


def read_midi_markers(path: Path) -> tuple[list[tuple[float, str]], float, Beats | None]:
    """Each marker's seconds and name, the seconds at which the file ends, and its beats."""
    import mido

    try:
        file = mido.MidiFile(path, clip=True)
    except Exception as error:  # mido raises a dozen kinds
        raise AnnotationError(f"{path}: not a MIDI file, or damaged ({error})") from error
    if file.type == 2 and len(file.tracks) > 1:
        raise AnnotationError(f"{path}: its tracks are separate songs (MIDI format 2)")
    events = [
        (tick, message)
        for track in file.tracks
        for tick, message in zip(accumulate(it.time for it in track), track, strict=True)
    ]
    events.sort(key=lambda event: event[0])
    markers, tempos, metres = (
        [(tick, message) for tick, message in events if message.type == kind]
        for kind in ("marker", "set_tempo", "time_signature")
    )
    ticks, seconds = _clock(path, file.ticks_per_beat, tempos, events[-1][0] if events else 0)

    # mido has taken the bytes for Latin-1. Programs written in C may leave a name's NUL in.
    names = [message.text.partition("\0")[0].encode("latin-1") for _, message in markers]
    encoding = chardet.detect(b"\n".join(names))["encoding"] or "latin-1"
    named = [
        (float(np.interp(tick, ticks, seconds)), name.decode(encoding, "replace").strip())
        for (tick, _), name in zip(markers, names, strict=True)
    ]
    # With one tempo, the beats are a DAW's default grid, and need not be the song's.
    if len(tempos) < 2 or file.ticks_per_beat < 0:
        return named, float(seconds[-1]), None
    grid, positions = _beat_ticks(path, file.ticks_per_beat, metres, int(ticks[-1]))
    return named, float(seconds[-1]), Beats(np.interp(grid, ticks, seconds), positions)


def _clock(
    path: Path, division: int, tempos: list[tuple[int, Any]], last_tick: int
) -> tuple[Array, Array]:
    """The ticks at which the file starts, changes its tempo and ends, and their seconds."""
    if division > 0:
        changes = {0: _DEFAULT_TEMPO} | {tick: message.tempo for tick, message in tempos}
        ticks = np.array([*changes, last_tick])
        lengths = np.diff(ticks) * np.array(list(changes.values()), float) / (1e6 * division)
        return ticks, np.append(0, np.cumsum(lengths))
    # SMPTE timing: minus the frames per second, where 29 means 29.97, and the ticks per frame.
    frames, ticks_per_frame = -(division >> 8), division & 0xFF
    if not ticks_per_frame:
        raise AnnotationError(f"{path}: damaged (its header gives a tick no length)")
    ticks = np.array([0, last_tick])
    return ticks, ticks / (ticks_per_frame * (30_000 / 1001 if frames == 29 else frames))


def _beat_ticks(
    path: Path, division: int, metres: list[tuple[int, Any]], last_tick: int
) -> tuple[Array, Array]:
    """Each beat's tick and position in its bar."""
    changes = {0: (4, 4)} | {tick: (it.numerator, it.denominator) for tick, it in metres}
    grid, positions = [], []
    for (start, (count, unit)), end in zip(changes.items(), [*changes, last_tick][1:], strict=True):
        step = 4 * division / unit
        if count < 1 or last_tick / step > _MOST_BEATS:
            raise AnnotationError(f"{path}: its time signature {count}/{unit} gives no beats")
        grid.append(np.arange(start, end, step))
        positions.append(np.arange(len(grid[-1])) % count + 1)
    return np.concatenate(grid), np.concatenate(positions)

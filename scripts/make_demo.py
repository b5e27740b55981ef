"""Compose and render the bundled demo song: python scripts/make_demo.py FluidR3_GM.sf2"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile

from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG
from msaf_deep.datasets.midi.render import RATE, synthesise

SEED, BPM, TICKS = 7, 132, 480
BAR_SECONDS = 4 * 60 / BPM
FORM = [("intro", 4), ("verse", 8), ("chorus", 8), ("verse", 8), ("chorus", 8), ("outro", 4)]
SCALE = [0, 2, 4, 5, 7, 9, 11]
# Each bar's chord, as a degree of D major.
CHORDS = {
    "intro": [0, 3, 0, 4],
    "verse": [5, 5, 2, 2, 1, 5, 1, 2],
    "chorus": [3, 0, 4, 0, 3, 0, 4, 4],
    "outro": [3, 4, 0, 0],
}
PIANO, BASS, KEYS, GUITAR, STRINGS, FLUTE, TRUMPET, DRUMS = 0, 1, 2, 3, 4, 5, 6, 9
PROGRAMS = {PIANO: 0, BASS: 33, KEYS: 4, GUITAR: 29, STRINGS: 48, FLUTE: 73, TRUMPET: 56}
KICK, RIM, SNARE, HAT, TOM, CRASH, RIDE = 36, 37, 38, 42, 45, 49, 51
RHYTHMS = [(0, 1, 1.5, 2.5), (0, 1.5, 2), (0.5, 1, 2, 3), (0, 2)]


class Note(NamedTuple):
    channel: int
    pitch: int
    beat: float
    length: float
    velocity: int


def pitch(degree: int, octave: int) -> int:
    return 2 + 12 * (octave + 1 + degree // 7) + SCALE[degree % 7]


def accompaniment(name: str, root: int, repeat: bool) -> Iterator[Note]:
    triad, eighths = [root, root + 2, root + 4], np.arange(0, 4, 0.5)
    if name in ("intro", "outro"):
        for beat, step in zip(eighths, (0, 4, 7, 9, 11, 9, 7, 4), strict=True):
            yield Note(PIANO, pitch(root + step, 3), beat, 1, 80)
        if name == "outro":
            yield from (Note(STRINGS, pitch(d, 3), 0, 4, 55) for d in triad)
    elif name == "verse":
        yield from (Note(KEYS, pitch(d, 3), b, 1.2, 66) for b in (0, 1.5, 3) for d in triad)
        yield from (Note(BASS, pitch(root, 1), b, 0.9, 92) for b in (0, 1.5, 2.5))
        yield from (Note(DRUMS, HAT, b, 0.2, 66) for b in eighths)
        yield from (Note(DRUMS, KICK, b, 0.2, 90) for b in ((0, 2, 2.5) if repeat else (0, 2.5)))
        yield from (Note(DRUMS, RIM, b, 0.2, 88) for b in (1, 3))
    else:
        yield from (Note(GUITAR, pitch(root + d, 2), b, 0.45, 72) for b in eighths for d in (0, 4))
        yield from (Note(STRINGS, pitch(d, 4 + repeat), 0, 4, 66) for d in triad)
        yield from (Note(BASS, pitch(root, 2), b, 0.45, 98) for b in eighths)
        yield from (Note(DRUMS, RIDE, b, 0.2, 80) for b in eighths)
        yield from (Note(DRUMS, KICK, b, 0.2, 108) for b in range(4))
        yield from (Note(DRUMS, SNARE, b, 0.2, 108) for b in (1, 3))


def melody(name: str, bar: int, rng: np.random.Generator) -> Iterator[Note]:
    """The tune depends on the bar alone; `rng` changes a note here and there."""
    tune = np.random.default_rng([SEED, len(name), bar])
    beats = RHYTHMS[tune.integers(len(RHYTHMS))]
    for beat, end in zip(beats, (*beats[1:], 4), strict=True):
        step = tune.choice([0, 2, 4] if beat % 1 == 0 else [1, 2, 3]) + 2 * (rng.random() < 0.15)
        voice = FLUTE if name == "verse" else TRUMPET
        yield Note(voice, pitch(CHORDS[name][bar] + int(step), 4), beat, 0.9 * (end - beat), 92)


def compose(rng: np.random.Generator) -> Iterator[Note]:
    start = 0
    for place, (name, bars) in enumerate(FORM):
        for bar in range(bars):
            notes = list(accompaniment(name, CHORDS[name][bar], repeat=place > 2))
            if name in ("verse", "chorus"):
                notes += melody(name, bar, rng)
                if bar == 0:
                    notes.append(Note(DRUMS, CRASH, 0, 1, 95))
                if bar == bars - 1:
                    fill = np.arange(3, 4, 0.25)
                    notes += [Note(DRUMS, rng.choice([SNARE, TOM]), b, 0.2, 90) for b in fill]
            yield from (note._replace(beat=note.beat + 4 * (start + bar)) for note in notes)
        start += bars


def perform(notes: list[Note], rng: np.random.Generator) -> mido.MidiFile:
    events = [(0, mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(BPM)))]
    events += [
        (0, mido.Message("program_change", channel=c, program=p)) for c, p in PROGRAMS.items()
    ]
    for note in notes:
        start = max(0, round(note.beat * TICKS + rng.normal(0, 4)))
        velocity = int(np.clip(note.velocity + rng.normal(0, 5), 1, 127))
        played = mido.Message(
            "note_on", channel=note.channel, note=int(note.pitch), velocity=velocity
        )
        events += [
            (start, played),
            (start + round(0.95 * note.length * TICKS), played.copy(velocity=0)),
        ]
    track, now = mido.MidiTrack(), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=tick - now))
        now = tick
    return mido.MidiFile(ticks_per_beat=TICKS, tracks=[track])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("soundfont", type=Path)
    soundfont, rng = parser.parse_args().soundfont, np.random.default_rng(SEED)
    edges = np.cumsum([0, *(bars for _, bars in FORM)]) * BAR_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        midi = Path(folder, "demo.mid")
        perform(list(compose(rng)), rng).save(midi)
        audio = synthesise(midi, soundfont, edges[-1])
    audio[-RATE:] *= np.linspace(1, 0, RATE)
    soundfile.write(DEMO_SONG, audio, RATE, compression_level=0.4)
    rows = zip(edges[:-1], edges[1:], FORM, strict=True)
    DEMO_SECTIONS.write_text("".join(f"{a:.3f}\t{b:.3f}\t{name}\n" for a, b, (name, _) in rows))


if __name__ == "__main__":
    main()

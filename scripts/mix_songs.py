"""Mix stems over instrumental music as songs with loud choruses, to test the singing detector.

Usage: python scripts/mix_songs.py data/stems-valid data/checks data/mixed-songs

The stems are those of make_voices.py. The result is a corpus for benchmarks/voice_accuracy.py.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from msaf_deep.audio.search import find_audio
from msaf_deep.audio.spectra import RATE
from msaf_deep.audio.timeline import Array
from msaf_deep.datasets.collection import SongFiles, open_collection

Random = np.random.Generator

FORM = "intro", "verse", "chorus", "solo", "verse", "chorus", "break", "outro"
SECTION_SECONDS = 11.25
SONGS = 54
VOICE_BAND = signal.butter(2, (200, 4000), "bandpass", fs=RATE, output="sos")


def excerpt(path: Path, place: float, seconds: float) -> Array:
    """Mono samples, from the start of the file (`place` 0) or up to its end (1), or between."""
    with soundfile.SoundFile(path) as file:
        frames = round(seconds * file.samplerate)
        file.seek(round(place * max(0, file.frames - frames)))
        samples = file.read(frames, "float32", always_2d=True).mean(axis=1)
        return np.resize(soxr.resample(samples, file.samplerate, RATE), round(seconds * RATE))


def at_level(samples: Array, decibels: float) -> Array:
    """With this level in a voice's range of frequencies."""
    return samples * 10 ** (decibels / 20) / (signal.sosfilt(VOICE_BAND, samples).std() + 1e-9)


def harmonised(voice: Array, rng: Random) -> Array:
    """With copies in unison and in harmony, each made by two cross-faded, sliding delays."""
    now, grain, voices = np.arange(len(voice)), 0.07 * RATE, voice.copy()
    for interval in rng.choice([0, 0, -12, -5, 3, 4, 7], rng.integers(2, 5)):
        speed = 2 ** (rng.normal(interval, 0.15) / 12)
        for start in np.array([0, 0.5]) + rng.random():
            phase = (start + now * (1 - speed) / grain) % 1
            voices += 0.7 * np.sin(np.pi * phase) * np.interp(now - phase * grain, now, voice)
    return voices


def overdriven(band: Array, rng: Random) -> Array:
    """With a distorted copy, which fills the spectrum as loud guitars and cymbals do."""
    wall = np.tanh(at_level(band, rng.uniform(6, 20)))
    wall = signal.lfilter([1, -rng.uniform(0.5, 0.95)], [1], wall)
    return at_level(band, 0) + at_level(wall, rng.uniform(-6, 2))


def limited(mix: Array, rng: Random) -> Array:
    power = ndimage.uniform_filter1d(mix**2, RATE // 20)
    mix = mix * (np.abs(power) + 0.3 * power.mean()) ** -rng.uniform(0.1, 0.35)
    return 0.9 * np.tanh(mix / (3.5 * mix.std()))


def stem_excerpt(stem: SongFiles, rng: Random) -> tuple[Array, Array]:
    """A section's length of the stem from one of its first lines on, and the lines' times."""
    times = stem.read_reference().find().boundaries[1:].reshape(-1, 2)
    start = rng.choice(times[times[:, 0] <= max(times[0, 0], times[-1, 1] - SECTION_SECONDS), 0])
    length = round(SECTION_SECONDS * RATE)
    samples = soundfile.read(stem.audio, length, round(start * RATE), fill_value=0)[0]
    times = np.clip(times - start, 0, SECTION_SECONDS)
    return samples, times[times[:, 1] > times[:, 0]]


def mixed_song(stems: list[SongFiles], music: Path, rng: Random) -> tuple[Array, Array]:
    """The samples of a song in `FORM`, and the start and end of each sung line."""

    def draw(*kinds: str) -> SongFiles:
        return rng.choice([it for it in stems if it.audio.stem.rpartition("-")[0] in kinds])

    singer, lead = draw("singer"), draw("lead")
    choir = draw("singer-stacked", "chorus") if rng.random() < 0.5 else None
    band = excerpt(music, rng.random(), len(FORM) * SECTION_SECONDS)
    loud = at_level(overdriven(band, rng), loud_db := rng.uniform(3, 7))
    verse_db, chorus_db = rng.uniform(-4, 3), rng.uniform(-8, -1)
    parts, lines = [], []
    bands = zip(*(np.array_split(it, len(FORM)) for it in (at_level(band, 0), loud)), strict=True)
    for index, (name, (soft_part, loud_part)) in enumerate(zip(FORM, bands, strict=True)):
        part = loud_part if name in ("chorus", "solo", "outro") else soft_part
        if name == "solo":
            voice, level = stem_excerpt(lead, rng)[0], loud_db + verse_db
        elif name == "verse":
            (voice, times), level = stem_excerpt(singer, rng), verse_db
        elif name == "chorus":
            (voice, times), level = stem_excerpt(choir or singer, rng), loud_db + chorus_db
            voice = voice if choir else harmonised(voice, rng)
        else:
            parts.append(part)
            continue
        parts.append(part + np.resize(at_level(voice, level), len(part)))
        if name != "solo":
            lines.append(times + index * SECTION_SECONDS)
    return limited(np.concatenate(parts), rng).astype(np.float32), np.vstack(lines)


def mixed_songs(stems: Path, music: list[Path], count: int) -> Iterator[tuple[Array, Array]]:
    """They take the pieces of `music` in turn, in a shuffled order."""
    files, rng = sorted(open_collection(stems), key=lambda it: it.audio), np.random.default_rng(0)
    for index in np.resize(rng.permutation(len(music)), count):
        yield mixed_song(files, music[index], rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("stems", "music", "corpus"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    corpus, music = arguments.corpus, find_audio(arguments.music)
    for folder in ("audio", "sung_lines", "sections"):
        (corpus / folder).mkdir(parents=True, exist_ok=True)
    sections = "".join(
        f"{index * SECTION_SECONDS}\t{(index + 1) * SECTION_SECONDS}\t{name}\n"
        for index, name in enumerate(FORM)
    )
    for index, (samples, lines) in enumerate(mixed_songs(arguments.stems, music, SONGS)):
        soundfile.write(corpus / "audio" / f"{index}.flac", samples, RATE)
        np.savetxt(corpus / "sung_lines" / f"{index}.lab", lines, "%.3f", "\t")
        (corpus / "sections" / f"{index}.lab").write_text(sections)


if __name__ == "__main__":
    main()

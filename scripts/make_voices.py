"""Make the stems that teach the singing detector: voices, and lead instruments that imitate them.

Usage, on Debian or Ubuntu with FluidSynth and `pip install pyworld "setuptools<81"`:
python scripts/make_voices.py singing data --soundfont FluidR3_GM.sf2 --soundfont TimGM6mb.sf2

`singing` holds unaccompanied voices: `audio/`, and an `index.csv` with id, singer, split and style.
The result is the collections data/stems-train and data/stems-valid, which share no voice.
"""

import argparse
import csv
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import mido
import numpy as np
import pyworld
import soundfile
import soxr
from gather_recordings import unpack
from scipy import ndimage, signal

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.recording import Recording
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.timeline import Array
from msaf_deep.base.errors import AudioError
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.midi.render import RATE, synthesise
from msaf_deep.datasets.references import write_reference

Random = np.random.Generator
Speakers = dict[str, list[Path]]
# A kind of stem: its name, its number in training, its label, and the way to make one.
Kind = tuple[str, int, str, Callable[[Random], tuple[Array, Array]]]

# Recorded speech under the GPL; each language's folder is taken for one speaker.
SPEECH = ["klettres-data", "ktuberling-data"]
DIALOGUE = ["fillets-ng-data-cs", "fillets-ng-data-nl"]
# General MIDI: organs, accordion, harmonica, guitars, strings, brass, reeds, pipes, synthesisers.
LEADS = [
    *range(16, 31),
    29,
    30,
    29,
    30,
    *range(40, 43),
    *range(56, 85),
    86,
    87,
    104,
    *range(109, 112),
]
SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
STEM_SECONDS = 18
WORLD_SECONDS = 0.01
VALID_SHARE = 0.1


def melody(notes: int, centre: float, rng: Random) -> Array:
    """MIDI pitches of a random walk on a major scale."""
    steps = rng.choice([-3, -2, -1, -1, 0, 0, 0, 1, 1, 2, 3], notes)
    degrees = np.clip(rng.integers(-2, 3) + np.cumsum(steps), -6, 6) + (mode := rng.integers(7))
    return centre + 12 * (degrees // 7) + SCALE[degrees % 7] - SCALE[mode]


def rhythm(notes: int, rng: Random) -> Array:
    """Note lengths in seconds; the last note is often held."""
    lengths = rng.choice([1, 1, 1, 1, 2, 2, 2, 3, 4], notes)
    lengths[-1] += rng.choice([0, 1, 2, 4, 7])
    return lengths * rng.uniform(0.13, 0.3)


def expression(pitches: Array, frames: Array, rng: Random) -> Array:
    """A pitch per 10 ms for notes of `frames` each, with glides, scoops, vibrato and drift."""
    age = np.concatenate([np.arange(count) for count in frames]) * WORLD_SECONDS
    scoops = np.repeat(rng.exponential(rng.uniform(0, 1), len(frames)), frames) * np.exp(
        -age / 0.07
    )
    curve = ndimage.gaussian_filter1d(np.repeat(pitches, frames) - scoops, rng.uniform(1, 5))
    phase = 2 * np.pi * rng.uniform(4.5, 6.8) * WORLD_SECONDS * np.arange(len(age))
    vibrato = rng.uniform(0, 0.9) ** 2 * np.clip(age / 0.3 - 0.5, 0, 1) * np.sin(phase)
    drift = ndimage.gaussian_filter1d(rng.normal(0, rng.uniform(0.1, 0.9), len(age)), 5)
    return curve + vibrato + drift


@cache
def clip(path: Path) -> Array:
    """The file at unit level, without its pauses. A few of the packages' files do not decode."""
    try:
        samples = Recording(path).samples(RATE)
    except AudioError:
        return np.zeros(0)
    power = ndimage.uniform_filter1d(samples**2, RATE // 30)
    kept = samples[ndimage.maximum_filter1d(power > 2e-3 * power.max(), RATE // 20)]
    return kept / (kept.std() + 1e-9)


def plain_line(paths: list[Path], rng: Random, longest: float = 7.0) -> Array:
    """A few seconds of one voice as it was recorded."""
    length, parts = int(rng.uniform(1.2, longest) * RATE), []
    while sum(map(len, parts)) < length:
        samples = clip(paths[rng.integers(len(paths))])
        if not samples.any():
            continue
        start = rng.integers(max(1, len(samples) - length))
        part = samples[start : start + length]
        parts.append(part * signal.windows.tukey(len(part), 0.06 * RATE / len(part)))
    return np.concatenate(parts)


def sung_line(paths: list[Path], rng: Random, chorus: bool = False) -> Array:
    """A line moved to a melody by WORLD: each syllable is a note, held on its vowel.

    In a chorus, the notes are longer and further voices sing in harmony.
    """
    samples = plain_line(paths, rng, 2.5).astype(float)
    spoken, times = pyworld.dio(samples, RATE, frame_period=1000 * WORLD_SECONDS, speed=4)
    envelope = pyworld.cheaptrick(samples, spoken, times, RATE)
    voiced, power = spoken > 0, envelope[:, 8:200].sum(axis=1)
    if voiced.mean() < 0.2:
        return samples
    dips = signal.find_peaks(-ndimage.gaussian_filter1d(np.log(power), 2), distance=14)[0]
    syllables = np.split(np.arange(len(spoken)), dips)
    rows, lengths = [], rhythm(len(syllables), rng) * (rng.uniform(1, 2) if chorus else 1)
    for syllable, seconds in zip(syllables, lengths, strict=True):
        vowel = (power[syllable] / power[syllable].max()) ** 2 * voiced[syllable] + 1e-9
        extra = max(0, seconds / WORLD_SECONDS - len(syllable)) * vowel.any()
        ends = np.cumsum(1 + extra * vowel / max(vowel.sum(), 0.1))
        rows.append(np.interp(np.arange(int(ends[-1])), ends, syllable))
    places, frames = np.concatenate(rows), np.array([len(row) for row in rows])
    nearest = np.rint(places).astype(int)

    # People sing above their speaking pitch, and keep some of its inflection.
    natural = 69 + 12 * np.log2(np.interp(times, times[voiced], spoken[voiced]) / 440)
    centre = np.clip(np.median(natural) + rng.uniform(1, 12), 48, 72)
    inflection = np.clip(natural - ndimage.median_filter(natural, 15), -2, 2)[nearest]
    pitch = expression(melody(len(frames), centre, rng), frames, rng) + rng.random() * inflection
    hertz = 440 * 2 ** ((pitch - 69) / 12) * voiced[nearest]
    levelled = (
        np.log(envelope) - rng.uniform(0.2, 0.6) * np.log(power + 0.05 * power.mean())[:, None]
    )
    before, share = places.astype(int), (places % 1)[:, None]
    after = np.minimum(before + 1, len(spoken) - 1)
    held = np.exp(levelled[before] * (1 - share) + levelled[after] * share)
    breath = np.linspace(0.02, 1, held.shape[1]) ** rng.uniform(0.4, 2)
    noise = np.where(voiced[nearest, None], breath, 1.0)
    line = pyworld.synthesize(hertz, held, noise, RATE, 1000 * WORLD_SECONDS)
    for _ in range(rng.integers(1, 3) if chorus else 0):
        intervals = rng.choice([-12, -9, -6, -4, 3, 3, 7]) + rng.integers(2, size=len(frames))
        other = hertz * 2 ** (expression(intervals.astype(float), frames, rng) / 12)
        line += rng.uniform(0.5, 1) * pyworld.synthesize(
            other, held, noise, RATE, 1000 * WORLD_SECONDS
        )
    return line / line.std()


def stacked_line(paths: list[Path], rng: Random) -> Array:
    """A singer's own line as in a chorus: slower, higher and in tune, in several takes at once.

    Each take has its own timing and formants, and sings in unison or in harmony.
    """
    samples = plain_line(paths, rng, 4.0).astype(float)
    hertz, times = pyworld.dio(samples, RATE, frame_period=1000 * WORLD_SECONDS, speed=4)
    envelope, voiced = pyworld.cheaptrick(samples, hertz, times, RATE), hertz > 0
    if voiced.mean() < 0.2:
        return samples
    pitch = 69 + 12 * np.log2(np.interp(times, times[voiced], hertz[voiced]) / 440)
    notes = np.rint(ndimage.median_filter(pitch, 21))
    pitch += rng.uniform(0, 0.9) * ndimage.gaussian_filter1d(notes - pitch, 1)
    pitch += min(rng.uniform(0, 9), 74 - np.median(pitch))
    power, bins = envelope[:, 8:200].sum(axis=1), np.arange(envelope.shape[1])
    envelope /= (power + 0.05 * power.mean())[:, None] ** rng.uniform(0.3, 0.8)
    noise = np.where(voiced[:, None], np.linspace(0.02, 1, len(bins)) ** rng.uniform(0.4, 2), 1.0)
    places, takes = np.arange(0, len(times) - 1, 1 / rng.uniform(1, 2)), []
    for interval in (0, *rng.choice([0, 0, 0, -12, -8.5, -5, -3.5, 3.5, 7], rng.integers(1, 4))):
        late, detuned = ndimage.gaussian_filter1d(rng.normal(size=(2, len(places))), 15)
        rows = np.rint(places + 15 * late).astype(int).clip(0, len(times) - 1)
        # A third or a sixth is major on some notes and minor on others.
        harmony = np.floor(interval + 0.5 * (notes[rows] % 2))
        sung = 440 * 2 ** ((pitch[rows] + harmony + detuned - 69) / 12) * voiced[rows]
        formants = np.rint(bins * rng.lognormal(0, 0.05)).astype(int).clip(max=bins[-1])
        spectra = np.ascontiguousarray(envelope[rows][:, formants])
        take = pyworld.synthesize(sung, spectra, noise[rows], RATE, 1000 * WORLD_SECONDS)
        takes.append(rng.uniform(0.5, 1) * take)
    line = np.sum(takes, axis=0)
    return line / line.std()


def voice_stem(line: Callable[[Random], Array], rng: Random) -> tuple[Array, Array]:
    """Lines with rests between them, and the times at which each rest and line ends."""
    parts: list[Array] = []
    while sum(map(len, parts)) < STEM_SECONDS * RATE:
        rest = rng.uniform(2, 6) if rng.random() < 0.15 else rng.uniform(0.2, 1.5)
        parts += [np.zeros(int(rest * RATE)), line(rng) * rng.lognormal(0, 0.2)]
    return np.concatenate(parts), np.cumsum([len(part) for part in parts]) / RATE


def lead_stem(soundfonts: list[Path], rng: Random) -> tuple[Array, Array]:
    """A few instruments in turn play melodies as the voices do, with bends and vibrato."""
    file = mido.MidiFile(ticks_per_beat=round(0.5 / WORLD_SECONDS))
    track, ends = file.add_track(), [0]
    while ends[-1] * WORLD_SECONDS < STEM_SECONDS:
        rest, notes = int(rng.integers(20, 150)), int(rng.integers(4, 14))
        frames = np.rint(rhythm(notes, rng) / WORLD_SECONDS).astype(int)
        pitches = melody(notes, int(rng.integers(52, 80)), rng)
        bends = expression(pitches.astype(float), frames, rng) - np.repeat(pitches, frames)
        bends = np.clip(bends * rng.choice([0, 0.5, 1, 1]) * 4096, -8192, 8191).astype(int)
        track.append(mido.Message("program_change", program=int(rng.choice(LEADS)), time=rest))
        for pitch, bend in zip(pitches.tolist(), np.split(bends, np.cumsum(frames)), strict=False):
            track.append(mido.Message("note_on", note=pitch, velocity=int(rng.integers(80, 120))))
            track.extend(mido.Message("pitchwheel", pitch=int(value), time=1) for value in bend)
            track.append(mido.Message("note_off", note=pitch))
        ends += [ends[-1] + rest, ends[-1] + rest + frames.sum()]
    times = np.array(ends[1:]) * WORLD_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        file.save(path := Path(folder, "lead.mid"))
        soundfont = soundfonts[rng.integers(len(soundfonts))]
        options = {"synth.reverb.active": 0, "synth.dynamic-sample-loading": 1}
        return synthesise(path, soundfont, times[-1], options), times


def produced(samples: Array, rng: Random) -> Array:
    """As in a studio: compressed, and perhaps doubled, distorted, echoed and reverberated."""
    samples = (samples / samples.std()).astype(np.float32)
    power = ndimage.uniform_filter1d(samples**2, int(rng.uniform(0.02, 0.15) * RATE))
    samples *= (np.abs(power) + 0.05) ** -rng.uniform(0, 0.35)
    dry, now = samples.copy(), np.arange(len(samples))
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2, 3, 5])):
        # A delay that wanders detunes the copy, like a second take.
        delays = rng.uniform(0.005, 0.05, 4 * len(samples) // RATE) * RATE
        wander = np.interp(now, np.linspace(0, len(now), len(delays)), delays)
        samples += rng.uniform(0.3, 0.9) * np.interp(now - wander, now, dry)
    if rng.random() < 0.2:
        samples = np.tanh(samples * rng.uniform(0.3, 1.5))
    tail = np.arange(2 * RATE) / RATE
    response = rng.normal(size=len(tail)) * 1e-3 ** (tail / rng.uniform(0.3, 2.5)) * (tail > 0.015)
    response = signal.lfilter([1], [1, -rng.uniform(0, 0.8)], response)
    response *= 10 ** (rng.uniform(-22, 0) / 20) / np.linalg.norm(response)
    response[0] = 1
    if rng.random() < 0.25:
        response[int(rng.uniform(0.08, 0.45) * RATE)] = rng.uniform(0.1, 0.4)
    samples = signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]
    return 0.9 * samples / np.abs(samples).max()


def write_stem(path: Path, samples: Array, ends: Array, label: str, rng: Random) -> None:
    """At another speed, which moves the formants too, so that it is another singer."""
    speed = 2 ** (rng.uniform(-3.5, 3.5) / 12)
    samples = produced(soxr.resample(samples, RATE * speed, RATE), rng)
    lines = Segmentation(np.append(0, ends / speed), ("rest", label) * (len(ends) // 2))
    reference = path.parent.parent / "references" / f"{path.stem}.jams"
    for folder in (path.parent, reference.parent):
        folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, RATE)
    write_reference(reference, Reference(ends[-1] / speed, (Annotation(lines),)))


def find_speakers(packages: list[str], work: Path) -> Speakers:
    speakers = defaultdict(list)
    for package in packages:
        for path in find_audio(unpack(package, work)):
            if package in DIALOGUE:
                # The two main actors; the other files may be noises.
                role = path.stem.split("-")[1:2]
                if role in (["m"], ["v"]):
                    speakers[package + role[0]].append(path)
            else:
                language = path.parent if "sounds" in path.parts else path.parent.parent
                speakers[package + language.name[:2]].append(path)
    return {name: paths for name, paths in speakers.items() if len(paths) >= 20}


def any_voice(voices: Speakers, line: Callable[..., Array], rng: Random) -> tuple[Array, Array]:
    """A stem of one voice. They are drawn about equally, but one with few seconds less often."""
    groups = list(voices.values())
    sizes = np.array([sum(path.stat().st_size for path in paths) for paths in groups]) ** 0.4
    return voice_stem(partial(line, groups[rng.choice(len(groups), p=sizes / sizes.sum())]), rng)


def find_singers(singing: Path, split: str) -> Speakers:
    singers = defaultdict(list)
    with (singing / "index.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if row["split"] == split and row["style"] != "processed backing":
                singers[row["singer"]] += (singing / "audio").glob(f"{row['id']}.*")
    return singers


def singer_kinds(singers: Speakers) -> Iterator[Kind]:
    yield "singer", 300, "sung", partial(any_voice, singers, plain_line)
    yield "singer-resung", 20, "sung", partial(any_voice, singers, sung_line)
    yield "singer-stacked", 80, "sung", partial(any_voice, singers, stacked_line)


def other_kinds(
    singers: Speakers, soundfonts: list[Path], work: Path, split: str
) -> Iterator[Kind]:
    speakers = {
        name: paths
        for name, paths in find_speakers(SPEECH, work).items()
        if (zlib.crc32(name.encode()) % 8 == 0) == (split == "valid")
    }
    actors = find_speakers(DIALOGUE, work) if split == "train" else speakers
    chorus = partial(sung_line, chorus=True)
    yield "words-sung", 60, "sung", partial(any_voice, speakers, sung_line)
    yield "dialogue-sung", 30, "sung", partial(any_voice, actors, sung_line)
    yield "words-rapped", 20, "sung", partial(any_voice, speakers, plain_line)
    yield "dialogue-rapped", 30, "sung", partial(any_voice, actors, plain_line)
    yield "lead", 130, "lead", partial(lead_stem, soundfonts)
    yield "chorus", 50, "sung", partial(any_voice, singers | speakers | actors, chorus)


def write_stems(kinds: Iterator[Kind], share: float, folder: Path, rng: Random) -> None:
    for kind, count, label, make in kinds:
        for index in range(round(share * count)):
            stem = make(rng)
            for copy in range(2):
                write_stem(folder / "audio" / f"{kind}-{index}~{copy}.flac", *stem, label, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("singing", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--soundfont", type=Path, action="append", required=True)
    arguments = parser.parse_args()
    work = arguments.data / "packages"
    work.mkdir(parents=True, exist_ok=True)
    for seed, (split, share) in enumerate((("train", 1.0), ("valid", VALID_SHARE))):
        singers, folder = find_singers(arguments.singing, split), arguments.data / f"stems-{split}"
        others = other_kinds(singers, arguments.soundfont, work, split)
        write_stems(singer_kinds(singers), share, folder, np.random.default_rng(seed))
        write_stems(others, share, folder, np.random.default_rng([seed, 1]))


if __name__ == "__main__":
    main()

"""Twenty seconds of speech, noise or applause, and of music that could be taken for them."""

import subprocess

import numpy as np
from gather_recordings import unpack
from scipy.signal import butter, fftconvolve, sosfilt

from msaf_deep.audio.recording import Recording

RATE = 22050
LENGTH = 20 * RATE
TIME = np.arange(LENGTH) / RATE
# Each package's speakers, by the pattern of their files.
SPEECH = {
    "asterisk-core-sounds-en-wav": ["vm-*.wav"],
    "asterisk-core-sounds-it-wav": ["vm-*.wav"],
    "codec2-examples": ["all.wav", "ve9qrp.wav"],
    "fillets-ng-data-nl": ["*-m-*.ogg", "*-v-*.ogg"],
    "pocketsphinx-testdata": ["sense_and_*.wav"],
    "hedgewars-data": ["voices/British/*.ogg", "voices/Default_es/*.ogg", "voices/Russian/*.ogg"],
}
SYNTHETIC_VOICES = ("en", "en-us+f3", "de+m3", "fr+f2", "es+m7", "en-gb-scotland+f4")


def has_sound(path):
    """A few of the games' files are only a header."""
    return path.stat().st_size > 4000


def speakers(work):
    """For each speaker, their files."""
    work.mkdir(parents=True, exist_ok=True)
    found = [
        [path for path in sorted(unpack(package, work).rglob(pattern)) if has_sound(path)]
        for package, patterns in SPEECH.items()
        for pattern in patterns
    ]
    with open("/usr/share/common-licenses/GPL-3") as licence:
        words = licence.read().split()
    for number, voice in enumerate(SYNTHETIC_VOICES):
        path, text = work / f"espeak{number}.wav", " ".join(words[number * 400 :][:400])
        command = ["espeak-ng", "-v", voice, "-s", str(130 + 12 * number), "-w", path, "--stdin"]
        subprocess.run(command, input=text, text=True, check=True)
        found.append([path])
    return found


def talk(files, rng):
    """Random utterances of these files, with breaths between them."""
    parts, speed = [], rng.uniform(0.85, 1.15)
    while sum(map(len, parts)) < LENGTH:
        samples = Recording(files[rng.integers(len(files))]).samples(RATE / speed)
        start = rng.integers(max(len(samples) - LENGTH, 1))
        parts += [
            samples[start:][:LENGTH] / (samples.std() + 1e-9),
            np.zeros(rng.integers(RATE // 2)),
        ]
    return np.concatenate(parts)[:LENGTH]


def coloured(rng, length=LENGTH):
    """From brown to blue, with a few broad bumps, and perhaps without its lows or its highs."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(length, 1 / RATE), 20))
    bumps = np.interp(octaves, np.arange(4, 15), rng.normal(0, rng.uniform(0, 5), 11))
    edge, side = rng.uniform(7.5, 10.5), rng.choice([0, 1, -1], p=[0.5, 0.35, 0.15])
    cut = rng.uniform(12, 40) * np.maximum(side * (edge - octaves), 0)
    gains = 10 ** ((rng.uniform(-7, 2) * octaves + bumps - cut) / 20)
    samples = np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * gains, length)
    return samples / samples.std()


def hits(times, rng, longest):
    """One burst of noise, struck at `times` with uneven force."""
    impulses = np.zeros(LENGTH)
    places = (times[(times >= 0) & (times < TIME[-1])] * RATE).astype(int)
    np.add.at(impulses, places, rng.lognormal(0, 0.3, len(places)))
    burst = coloured(rng, 4096) * np.exp(-TIME[:4096] / rng.uniform(0.003, longest))
    return fftconvolve(impulses, burst)[:LENGTH]


def noise(rng):
    """Steady, swelling like wind and waves, or clapped by a few people or a crowd."""
    kind, swell = rng.integers(4), np.linspace(0, 20, rng.integers(3, 30))
    swell = 10 ** (np.interp(TIME, swell, rng.normal(0, rng.uniform(0, 6), len(swell))) / 20)
    if kind < 2:
        return coloured(rng) * swell**kind
    sound, people = 0, int(2 ** rng.uniform(0, 5))
    for _ in range(3):
        gaps = rng.uniform(0.18, 0.4, (people, 1)) * rng.lognormal(0, 0.15, (people, 120))
        sound += hits(np.cumsum(gaps, axis=1).ravel() - 1, rng, 0.02)
    if rng.random() < 0.5:  # heard from afar, all hands have one colour
        sound = fftconvolve(sound, coloured(rng, 256) * np.hanning(256))[:LENGTH]
    return sound * swell ** (kind - 2)


def drums(rng):
    """A bar of up to three instruments over and over, from a bare click on."""
    beat, sound = 60 / rng.uniform(55, 200), 0
    for number in range(rng.integers(1, 4)):
        pattern = np.arange(4) if number == 0 else np.flatnonzero(rng.random(16) < 0.3) / 4
        times = beat * (4 * np.arange(20)[:, None] + pattern).ravel()
        sound += hits(times + rng.normal(0, rng.uniform(0, 0.01), len(times)), rng, 0.08)
    return sound


def tones(rng):
    """Bare chords or single notes, held or plucked."""
    length, count, chords = int(2 ** rng.uniform(-2.5, 3) * RATE), rng.integers(1, 5), []
    decay = np.exp(-TIME[:length] * rng.choice([0, 2, 10]))
    while len(chords) * length < LENGTH:
        hertz = 440 * 2 ** (rng.integers(-30, 20, (count, 1)) / 12)
        chords.append(np.sin(2 * np.pi * hertz * TIME[:length]).sum(axis=0) * decay)
    return np.concatenate(chords)[:LENGTH]


def recorded(samples, rng):
    """Perhaps in a room, over a telephone, or with mains hum."""
    if rng.random() < 0.5:
        room = rng.normal(size=RATE) * np.exp(-TIME[:RATE] / rng.uniform(0.02, 0.15))
        room *= rng.uniform(0.1, 1) / np.linalg.norm(room)
        samples = samples + fftconvolve(samples, room)[:LENGTH]
    if rng.random() < 0.3:
        band = rng.uniform(60, 300), rng.uniform(3400, 8000)
        samples = sosfilt(butter(4, band, "bandpass", fs=RATE, output="sos"), samples)
    samples = samples / samples.std()
    if rng.random() < 0.15:
        hertz = rng.choice([50, 60]) * np.arange(1, 4)[:, None]
        samples += 10 ** rng.uniform(-2.5, -1) * np.sin(2 * np.pi * hertz * TIME).sum(axis=0)
    return np.float32(0.05 * samples)

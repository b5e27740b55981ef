"""Do a song's boundaries stay where they are when three quiet minutes come before or after it?

Usage: python benchmarks/silence.py FOLDER [--songs 5]
Each figure is the mean trimmed HR3F against the clean result, within the song. The hiss is white
noise 70 dB below full scale.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np
import soundfile

from msaf_deep import analyze
from msaf_deep.audio.search import find_audio

SYSTEMS = {
    "`deep`": {},
    "The headline call": {"feature": "deep_mlevel", "boundaries_id": "scluster"},
    "`ssmnet`": {"boundaries_id": "ssmnet"},
}
SECONDS = 180


def boundaries(samples, rate, system):
    return np.array([section.start for section in analyze(samples, sr=rate, **system).sections])


def agreement(clean, found, duration):
    clean, found = (times[(times > 1) & (times < duration - 1)] for times in (clean, found))
    return mir_eval.onset.f_measure(clean, found, window=3)[0]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--songs", type=int, default=5)
arguments = parser.parse_args()
songs, scores = find_audio(arguments.folder), defaultdict(list)
for index in np.linspace(0, len(songs) - 1, arguments.songs).astype(int):
    samples, rate = soundfile.read(songs[index], dtype="float32", always_2d=True)
    samples = samples.mean(axis=1)
    hiss = 10 ** (-70 / 20) * np.random.default_rng(0).standard_normal(SECONDS * rate, np.float32)
    for name, system in SYSTEMS.items():
        clean, row = boundaries(samples, rate, system), []
        for quiet in 0 * hiss, hiss:
            for parts, delay in ([quiet, samples], SECONDS), ([samples, quiet], 0):
                found = boundaries(np.concatenate(parts), rate, system) - delay
                row.append(agreement(clean, found, len(samples) / rate))
        scores[name].append(row)
print("| System | Silence before | Silence after | Hiss before | Hiss after |\n" + "|---" * 5 + "|")
for name, rows in scores.items():
    print(f"| {name} | " + " | ".join(f"{mean:.2f}" for mean in np.mean(rows, axis=0)) + " |")

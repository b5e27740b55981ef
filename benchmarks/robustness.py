"""How far do the sections of real recordings survive changes that leave the music alone?

Usage: python benchmarks/robustness.py data/checks [--songs 10]
Each figure is the mean trimmed HR3F between a copy's boundaries and the original's. Needs ffmpeg.
"""

import argparse
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np

import msaf_deep
from msaf_deep.audio.search import find_audio

# File name: ffmpeg's options, and the delay that they add.
COPIES = {
    "12 dB quieter, 0.3 s late.mp3": ("-af volume=-12dB,adelay=300:all=1 -b:a 128k", 0.3),
    "8 kHz mono.wav": ("-ar 8000 -ac 1", 0),
    "192 kHz float.wav": ("-ar 192000 -ac 1 -c:a pcm_f32le", 0),
    "5.1 channels.flac": ("-ac 6 -compression_level 0", 0),
    "50 dB quieter, 24 bits.aiff": ("-af volume=-50dB -c:a pcm_s24be", 0),
    "12 dB louder, clipped.wav": ("-af volume=12dB", 0),
    "Vorbis.ogg": ("-ac 1", 0),
    "64 kbit.opus": ("-b:a 64k -compression_level 2", 0),
    "AAC.m4a": ("-aac_coder fast", 0),
}


def boundaries(path):
    return np.array([section.start for section in msaf_deep.analyze(path).sections[1:]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--songs", type=int, default=10)
    arguments = parser.parse_args()
    songs, scores = find_audio(arguments.folder), defaultdict(list)
    for index in np.linspace(0, len(songs) - 1, arguments.songs).astype(int):
        original = boundaries(songs[index])
        for name, (options, delay) in COPIES.items():
            with tempfile.TemporaryDirectory() as folder:
                copy = Path(folder, name)
                command = ["ffmpeg", "-v", "error", "-i", songs[index], *options.split(), copy]
                subprocess.run(command, check=True)
                found = boundaries(copy) - delay
            hits, total = mir_eval.util.match_events(original, found, 3), len(original) + len(found)
            scores[name].append(2 * len(hits) / total if total else 1)
    print("| Copy | HR3F |\n|---|---|")
    for name, values in scores.items():
        print(f"| {name} | {np.mean(values):.2f} |")


if __name__ == "__main__":
    main()

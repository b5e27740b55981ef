"""Score the built-in beat tracker, and compare it with madmom on the first songs.

Usage: python benchmarks/beat_accuracy.py FOLDER [--madmom 10]
Songs with a reference are scored against it; for others the two trackers' agreement is given.
CPU time runs from the file to the beats, on one thread.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np

from msaf_deep._settings import Settings
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.recording import find_audio
from msaf_deep.datasets.references import read_reference
from msaf_deep.features.song import Song


def track(path, tracker):
    start = time.process_time()
    return Song(path, settings=Settings(beats=tracker)).beats, time.process_time() - start


def f_measures(truth, found):
    pairs = (truth.times, found.times), (truth.downbeats, found.downbeats)
    return [mir_eval.beat.f_measure(*map(mir_eval.beat.trim_beats, pair)) for pair in pairs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--madmom", type=int, default=0, metavar="SONGS")
    arguments = parser.parse_args()
    track(DEMO_SONG, "builtin")
    rows, seconds = defaultdict(list), []
    for index, path in enumerate(find_audio(arguments.folder)):
        reference = arguments.folder / "references" / f"{path.stem}.jams"
        truth = read_reference(reference).beats if reference.exists() else None
        ours, our_time = track(path, "builtin")
        if truth:
            rows["builtin, all songs"].append(f_measures(truth, ours))
        if index < arguments.madmom:
            theirs, their_time = track(path, "madmom")
            seconds.append((our_time, their_time))
            rows["builtin against madmom"].append(f_measures(theirs, ours))
            if truth:
                rows["builtin, first songs"].append(f_measures(truth, ours))
                rows["madmom, first songs"].append(f_measures(truth, theirs))
    for name, scores in rows.items():
        beat, downbeat = np.mean(scores, axis=0)
        print(f"{name:24} {len(scores):3} songs  beat F {beat:.3f}  downbeat F {downbeat:.3f}")
    if seconds:
        ours, theirs = np.sum(seconds, axis=0)
        print(f"CPU seconds: builtin {ours:.1f}, madmom {theirs:.1f}, ratio 1/{theirs / ours:.0f}")


if __name__ == "__main__":
    main()

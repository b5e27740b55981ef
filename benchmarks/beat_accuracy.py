"""Score the built-in beat tracker, and compare it with madmom on the first songs.

Usage: python benchmarks/beat_accuracy.py FOLDER [--madmom 10]
Songs with a reference are scored against it; for others the two trackers' agreement is given.
A tracker strays if it is more than 12% off its median tempo for ten seconds or more.
CPU time runs from the file to the beats, on one thread.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import mir_eval
import numpy as np
from scipy.ndimage import label, median_filter

from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.datasets.collection import open_collection
from msaf_deep.features.song import Settings, Song


def track(path, tracker):
    start = time.process_time()
    return Song(path, settings=Settings(beats=tracker)).beats, time.process_time() - start


def f_measures(truth, found):
    pairs = (truth.times, found.times), (truth.downbeats, found.downbeats)
    return [mir_eval.beat.f_measure(*map(mir_eval.beat.trim_beats, pair)) for pair in pairs]


def leaves_its_tempo(beats):
    gaps = np.diff(beats.times)
    local = median_filter(gaps, 5, mode="nearest")
    stretches, _ = label(np.abs(np.median(gaps) / local - 1) > 0.12)
    return np.bincount(stretches, gaps)[1:].max(initial=0) >= 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--madmom", type=int, default=0, metavar="SONGS")
    arguments = parser.parse_args()
    track(DEMO_SONG, "builtin")
    rows, seconds, unsteady = defaultdict(list), [], []
    for index, files in enumerate(open_collection(arguments.folder)):
        path, truth = files.audio, files.read_reference().beats
        ours, our_time = track(path, "builtin")
        unsteady.append(leaves_its_tempo(ours))
        if truth:
            rows["builtin, all songs"].append(f_measures(truth, ours))
        if index < arguments.madmom:
            theirs, their_time = track(path, "madmom")
            seconds.append((our_time, their_time))
            rows["builtin against madmom"].append(f_measures(theirs, ours))
            if truth:
                rows["builtin, first songs"].append(f_measures(truth, ours))
                rows["madmom, first songs"].append(f_measures(truth, theirs))
    print("| Tracker | Songs | Beats | Downbeats |\n|---|---|---|---|")
    for name, scores in rows.items():
        beat, downbeat = np.mean(scores, axis=0)
        print(f"| {name} | {len(scores)} | {beat:.3f} | {downbeat:.3f} |")
    print(f"| Songs in which builtin strays from its own tempo | {sum(unsteady)} | | |")
    if seconds:
        ours, theirs = np.sum(seconds, axis=0)
        print(f"| builtin takes 1/{theirs / ours:.0f} of madmom's CPU time | {len(seconds)} | | |")


if __name__ == "__main__":
    main()

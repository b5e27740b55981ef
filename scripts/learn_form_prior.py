"""Count the order and the lengths of functions in annotated songs, for `deep`'s decoder.

Usage: python scripts/learn_form_prior.py COLLECTION... [-o FILE]
Only the references are read, so the collections need no audio.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msaf_deep.algorithms.deep_form import NONE, PRIOR_FILE, PRIOR_VERSION, STAGES
from msaf_deep.audio.timeline import Array
from msaf_deep.base.atomic import write_text
from msaf_deep.datasets.collection import open_collection
from msaf_deep.training.targets import UNKNOWN, function_ids, label_ids

SHORTEST_SECONDS = 0.5
PSEUDO_COUNT = 8.0


def annotated_songs(folder: Path) -> Iterator[tuple[Array, Array, Array]]:
    """For each annotation that names a verse or a chorus: its letters, functions and seconds."""
    for files in open_collection(folder):
        reference = files.read_reference()
        for annotator in reference.annotators:
            upper, named = (reference.find(level, annotator) for level in ("upper", "function"))
            if upper is None or named is None:
                continue
            seconds = np.diff(upper.boundaries)
            functions = function_ids(named)[named.section_at(upper.intervals.mean(axis=1))]
            kept = (seconds >= SHORTEST_SECONDS) & (functions != UNKNOWN)
            if STAGES[functions[kept]].any():
                yield label_ids(upper)[kept], functions[kept], seconds[kept]


def smoothed(counts: Array, fallback: Array) -> Array:
    """Probabilities along the last axis, which tend to `fallback` where counts are few."""
    return (counts + PSEUDO_COUNT * fallback) / (counts.sum(-1, keepdims=True) + PSEUDO_COUNT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=PRIOR_FILE)
    arguments = parser.parse_args()
    counts, endings = np.zeros((STAGES.max() + 1, NONE + 1, NONE + 1, NONE)), np.zeros(NONE)
    lengths: list[list[float]] = [[] for _ in range(NONE)]
    for folder in arguments.collections:
        songs = list(annotated_songs(folder))
        print(f"{folder}: {len(songs)} annotations of songs")
        for song in songs:
            stage, previous, latest = 0, NONE, {}
            for letter, function, seconds in zip(*song, strict=True):
                counts[stage, previous, latest.get(letter, NONE), function] += 1
                lengths[function].append(np.log(seconds))
                stage, previous = max(stage, STAGES[function]), function
                if letter != UNKNOWN:
                    latest[letter] = function
            endings[previous] += 1
    anywhere = smoothed(counts.sum((0, 1, 2)), np.full(NONE, 1 / NONE))
    # Where the whole context is rare, the place and the letter's past count as independent.
    by_place = smoothed(counts.sum(2, keepdims=True), anywhere)
    both = by_place * smoothed(counts.sum((0, 1), keepdims=True), anywhere) / anywhere
    prior = {
        "order": np.log(smoothed(counts, both / both.sum(-1, keepdims=True))),
        "ending": np.log(smoothed(endings, anywhere) / anywhere),
        "length": np.array([(np.mean(logs), np.std(logs)) for logs in lengths]),
    }
    rounded = {name: table.round(2).tolist() for name, table in prior.items()}
    write_text(arguments.output, json.dumps({"version": PRIOR_VERSION, **rounded}) + "\n")


if __name__ == "__main__":
    main()

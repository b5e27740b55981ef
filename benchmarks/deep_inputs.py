"""Score `deep`, with its functions, on all of its inputs and on parts of them.

Usage: python benchmarks/deep_inputs.py COLLECTION [--weights FILE] [--ablate]
A collection of chroma, such as an imported McGill Billboard split, gives the system chroma alone.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from msaf_deep._settings import resolve_settings
from msaf_deep._structure import FUNCTIONS
from msaf_deep.algorithms.deep.pipeline import as_segmentation, find_levels, read
from msaf_deep.audio.chroma_file import find_audio_or_chroma
from msaf_deep.audio.repeats.evidence import CHROMA_GROUPS, GROUPS
from msaf_deep.datasets.references import read_reference
from msaf_deep.evaluation.metrics import flat_scores
from msaf_deep.features.evidence import song_evidence
from msaf_deep.features.song import Song
from msaf_deep.pretrained.catalog import weights_path
from msaf_deep.pretrained.loader import load_network
from msaf_deep.training.recipes.deep import function_reference
from msaf_deep.training.targets import UNKNOWN, function_ids

PARTS = {
    "treble chroma": GROUPS[:1],
    "+ bass chroma and its level": CHROMA_GROUPS,
    "+ timbre": GROUPS[:4],
    "+ deep_mlevel": GROUPS[:5],
    "+ loudness and onsets": GROUPS[:6],
}
NAMED_SHARE = 0.85
COLUMNS = "HR.5F", "HR3F", "PWF", "Sf", "functions", "always verse"


def function_scores(sections, reference):
    """The share of time with the right function, if nearly all of the song's time is named."""
    named = function_reference(reference)
    times = np.arange(0.05, named.boundaries[-1], 0.1)
    truth = function_ids(named)[named.section_at(times)]
    if np.mean(truth != UNKNOWN) < NAMED_SHARE:
        return {}
    ids = np.array([FUNCTIONS.index(section.function) for section in sections])
    found = ids[as_segmentation(sections).section_at(times)]
    verse = FUNCTIONS.index("verse")
    return {"functions": np.mean(found == truth), "always verse": np.mean(truth == verse)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collection", type=Path)
    parser.add_argument("--weights", help="a deep weight file instead of the shipped one")
    parser.add_argument("--ablate", action="store_true", help="add the inputs one by one")
    arguments = parser.parse_args()
    weights = {"deep": arguments.weights} if arguments.weights else {}
    settings = resolve_settings(weights=weights, cache=True)
    network = load_network("deep", weights_path("deep", settings))
    parts = (PARTS if arguments.ablate else {}) | {"all inputs": GROUPS}
    table = {name: defaultdict(list) for name in parts}
    folder = arguments.collection
    for path in find_audio_or_chroma(folder, folder):
        reference = read_reference(folder / "references" / f"{path.stem}.jams")
        song = Song(path, settings=settings)
        evidence, beats, duration = song_evidence(song), song.beats, song.duration
        for name, groups in parts.items():
            reading = read(network, {g: rows for g, rows in evidence.items() if g in groups})
            bars = beats if "pulse" in groups else None
            sections = find_levels(network, reading, duration, bars, 0.0)[1]
            scores = flat_scores(reference.find(), as_segmentation(sections))
            for column, value in (scores | function_scores(sections, reference)).items():
                table[name][column].append(value)
    print(f"{'':30}" + "".join(f"{column:>13}" for column in COLUMNS))
    for name, row in table.items():
        print(f"{name:30}" + "".join(f"{np.mean(row[c] or np.nan):13.3f}" for c in COLUMNS))
    print(f"{len(row['PWF'])} songs, {len(row['functions'])} of them with named sections")


if __name__ == "__main__":
    main()

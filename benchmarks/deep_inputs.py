"""What each of its descriptors adds to `deep`, with the shipped weights and the rest withheld.

Usage: python benchmarks/deep_inputs.py COLLECTION
"""

import sys
from pathlib import Path

import numpy as np

from msaf_deep.algorithms.deep import own_descriptors
from msaf_deep.algorithms.deep_decoding import main_boundaries
from msaf_deep.algorithms.deep_prediction import Prediction
from msaf_deep.datasets.collection import open_collection
from msaf_deep.evaluation.metrics import flat_scores
from msaf_deep.features.song import Song
from msaf_deep.pipeline.settings import resolve_settings

METRICS = "HR.5F", "HR3F", "PWF"
settings, table = resolve_settings(cache=True), {}
for files in open_collection(Path(sys.argv[1])):
    song, truth = Song(files.audio, settings=settings), files.read_reference().find()
    network = song.network("deep")
    groups = network.config["inputs"]
    descriptors = own_descriptors(song, groups)
    for count, group in enumerate(groups, 1):
        prediction = Prediction(network, {name: descriptors[name] for name in groups[:count]})
        beats = song.beats if "pulse" in groups[:count] else None
        found = main_boundaries(prediction.curves, song.duration, beats, prediction.threshold)
        scores = flat_scores(truth, prediction.label(found))
        table.setdefault(group, []).append([scores[metric] for metric in METRICS])
print(f"| Added descriptor | {' | '.join(METRICS)} |\n|---|---|---|---|")
for group, rows in table.items():
    print(f"| {group} | " + " | ".join(f"{mean:.3f}" for mean in np.mean(rows, axis=0)) + " |")

"""The yardstick of Buisson's loss: what constant rows and the true labels reach.

Usage: python benchmarks/mlevel_loss.py COLLECTION
The rows and the sampling are those on which `mlevel_paper.safetensors` was validated.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

from msaf_deep.audio.timeline import interval_starts, subdivide
from msaf_deep.datasets.collection import open_collection
from msaf_deep.features.song import Settings, Song
from msaf_deep.pipeline.settings import resolve_settings
from msaf_deep.pretrained.header import read_header
from msaf_deep.training.losses import time_loss

record = read_header(Settings().weights_file("mlevel_paper"))["training"]
options, losses = record["options"], defaultdict(list)
for files in open_collection(Path(sys.argv[1])):
    song = Song(files.audio, settings=resolve_settings(cache=True))
    sections = files.read_reference().find()
    times = interval_starts(subdivide(song.beats.times, 2), song.duration)[:: options["row_step"]]
    _, labels = np.unique(sections.labels, return_inverse=True)
    one_hot = torch.eye(labels.max() + 1)[labels[sections.section_at(times)]]
    for cosine in (0, 0.25, 0.5, 0.625, 0.75, 0.875, 1):
        shared = torch.full((len(times), 1), cosine**0.5)
        # Both halves of the vector get the labels.
        rows = torch.hstack([(1 - cosine) ** 0.5 * one_hot, shared]).repeat(1, 2)
        losses[cosine].append(float(time_loss(rows, options, np.random.default_rng(0))))
print("| Cosine between different labels (1 is chance) | Loss |\n|---|---|")
for cosine, values in losses.items():
    print(f"| {cosine} | {np.mean(values):.3f} |")
print(f"The shipped weights: {-record['best_score']:.3f}")

"""What the encoder adds to the default `deep_mlevel`, and how its halves differ.

Usage: python benchmarks/mlevel_parts.py COLLECTION...
The untrained encoder has the shipped architecture, the trained pooling, and the same settings.
"""

import sys
from pathlib import Path

import numpy as np
from systems import cells, untrained_weights

from msaf_deep import embed
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.timeline import unit_rows

HEADLINE = "deep_mlevel:scluster"


def shape(path):
    """The correlation of the halves' similarity matrices, and the variance in two directions."""
    rows = embed(path).vectors
    halves = [unit_rows(half) for half in np.hsplit(rows, 2)]
    variances = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2
    correlation = np.corrcoef([(half @ half.T).ravel() for half in halves])[0, 1]
    return correlation, variances[:2].sum() / variances.sum()


untrained = f"{HEADLINE},{untrained_weights('mlevel')}"
print("| Songs | HR3F | Untrained encoder | Halves' correlation | Variance in two directions |")
print("|---|---|---|---|---|")
for name in sys.argv[1:]:
    row = cells(name, HEADLINE, ["HR3F"]) + cells(name, untrained, ["HR3F"])
    means = np.mean([shape(path) for path in find_audio(Path(name, "audio"))], axis=0)
    print(f"| `{name}` | " + " | ".join([*row, *(f"{mean:.3f}" for mean in means)]) + " |")

"""What the encoder adds to the default `deep_mlevel`, and how its halves differ.

Usage: python benchmarks/mlevel_parts.py COLLECTION...
The untrained encoder has the shipped architecture, the trained pooling, and the same settings.
"""

import sys
from pathlib import Path

import numpy as np
import torch

from msaf_deep import embed, run_collection
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.audio.search import find_audio
from msaf_deep.audio.timeline import unit_rows
from msaf_deep.features.song import Song
from msaf_deep.pretrained.loader import build_network
from msaf_deep.training.checkpoint import save_network

HEADLINE, UNTRAINED = "deep_mlevel:scluster", Path("runs", "default-untrained.safetensors")


def shape(path):
    """The correlation of the halves' similarity matrices, and the variance in two directions."""
    rows = embed(path).vectors
    halves = [unit_rows(half) for half in np.hsplit(rows, 2)]
    variances = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2
    correlation = np.corrcoef([(half @ half.T).ravel() for half in halves])[0, 1]
    return correlation, variances[:2].sum() / variances.sum()


torch.manual_seed(0)
UNTRAINED.parent.mkdir(exist_ok=True)
shipped = Song(DEMO_SONG).network("mlevel")
save_network(UNTRAINED, "mlevel", build_network("mlevel", shipped.config), {})
print("| Songs | HR3F | Untrained encoder | Halves' correlation | Variance in two directions |")
print("|---|---|---|---|---|")
for name in sys.argv[1:]:
    systems = [HEADLINE, f"{HEADLINE},weights.mlevel={UNTRAINED}"]
    result = run_collection(name, systems, metrics=["HR3F"], output=Path("runs", name))
    figures = [row.scores["HR3F"].mean for row in result.rows]
    figures += [*np.mean([shape(path) for path in find_audio(Path(name, "audio"))], axis=0)]
    print(f"| `{name}` | " + " | ".join(f"{figure:.3f}" for figure in figures) + " |")

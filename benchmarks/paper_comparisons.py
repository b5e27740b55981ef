"""Each paper's main comparison of losses, trained anew on our default encoders.

Usage, in the data folder: python benchmarks/paper_comparisons.py [METHOD...] [--scratch FOLDER]
The runs of one method share their songs, steps and seed. Their weights are kept under `runs`.
"""

import argparse
from pathlib import Path

from systems import cells

from msaf_deep import train

# The paper, the system that is scored, and the steps of a run.
METHODS = {
    "mlevel": ("Buisson", "deep_mlevel:scluster,mlevel_pooling=False", 2000),
    "msim": ("Wang", "deep_msim:scluster", 800),
    "ssmnet": ("Peeters", "ssmnet", 800),
}
# The paper's choice comes first.
LOSSES = {
    "mlevel": {
        "Multi-level contrastive": {},
        "Flat contrastive": {"flat": True},
        "Multi-level triplet": {"loss": "triplet", "positives": 4},
    },
    "msim": {"MultiSimilarity": {}, "Triplet": {"loss": "triplet"}},
    "ssmnet": {"Joint": {}, "Similarity alone": {"alpha": 1.0}, "Novelty alone": {"alpha": 0.0}},
}


def trained(method, loss, steps, scratch):
    output = Path("runs", f"{method}-{loss.lower().replace(' ', '-')}.safetensors")
    changes = LOSSES[method][loss] | {"steps": steps, "validate_every": steps}
    options = {"valid": "band-valid", "scratch": scratch, "resume": True, "progress": True}
    train(method, "band-train", output, settings=changes, **options)
    return output


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("methods", nargs="*", metavar="METHOD", default=list(METHODS))
parser.add_argument("--scratch", type=Path, default=Path("runs", "scratch"))
arguments = parser.parse_args()
Path("runs").mkdir(exist_ok=True)
print("| Paper | Loss | `band` HR.5F | HR3F | PWF | `songs` HR.5F | HR3F | PWF |")
print("|---" * 8 + "|")
for method in arguments.methods:
    paper, system, steps = METHODS[method]
    for loss in LOSSES[method]:
        spelling = f"{system},weights.{method}={trained(method, loss, steps, arguments.scratch)}"
        row = cells("band-test", spelling) + cells("songs", spelling)
        print(f"| {paper} | {loss} | {' | '.join(row)} |", flush=True)

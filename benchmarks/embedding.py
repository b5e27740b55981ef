"""A pretrained model's embedding under each algorithm, and `deep` trained with it on `band`.

Usage: python benchmarks/embedding.py [--source SOURCE] [--steps N]
Run it in the data folder. The weights and the results are kept under `runs`.
"""

import argparse
from pathlib import Path

from systems import means

from msaf_deep import register_feature, train

METRICS = ("HR.5F", "HR3F", "PWF", "ACC")
COLLECTIONS = ("band-test", "songs")

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--source", default="hf:openai/whisper-tiny,layer=4")
parser.add_argument("--steps", type=int, help="default: the usual length of fine-tuning")
arguments = parser.parse_args()
register_feature("w", arguments.source)


def trained(name, **options):
    output = Path("runs", f"deep-{name}.safetensors")
    options |= {"valid": "band-valid", "scratch": "runs/scratch", "steps": arguments.steps}
    train("deep", "band-train", output, init="shipped", features="w", resume=True, **options)
    return f"deep,weights.deep={output}"


systems = {f"`w:{name}`": f"w:{name}" for name in ("foote", "scluster", "cbm", "deep")}
systems["`deep`, trained on `w` alone"] = trained("alone", settings={"inputs": ["w"]})
systems["`deep`, trained on `w` beside its own inputs"] = trained("beside")
systems["`deep` as shipped, without `w`"] = "deep"
band, songs = (list(means(name, list(systems.values()), METRICS)) for name in COLLECTIONS)
print(f"| System | `band` {' | '.join(METRICS)} | `songs` {' | '.join(METRICS)} |")
print("|---" * (1 + 2 * len(METRICS)) + "|")
for name, on_band, on_songs in zip(systems, band, songs, strict=True):
    print(f"| {' | '.join([name, *on_band, *on_songs])} |")

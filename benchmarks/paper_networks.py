"""Score weight files of the papers' own networks under preset=paper, and each kind untrained.

Usage: python benchmarks/paper_networks.py DATA FILE... [--test NAME ...] [--jobs N]
What a paper leaves open is chosen for each file by HR3F on DATA/band-valid: scluster's k, and
the threshold of the untrained CNN. Set MSAF_DEEP_DEVICE=cuda, or expect hours.
"""

import argparse
import json
from pathlib import Path

import safetensors
import torch

from msaf_deep import run_collection
from msaf_deep.pretrained.loader import HEADER_KEY, build_network
from msaf_deep.training.checkpoint import save_network

CLUSTERS = [f",scluster_k={k}" for k in (3, 4, 5, 6, 7, 8, 10)]
THRESHOLDS = ["", *(f",sslm_cnn_threshold={t}" for t in (0, 0.46, 0.48, 0.5, 0.52, 0.54))]
# The system, the choices that are open, and further rows that need no choice.
METHODS = {
    "mlevel": ("deep_mlevel:scluster", CLUSTERS, [",hier"]),
    "msim": ("deep_msim:scluster", CLUSTERS, []),
    "ssmnet": ("ssmnet", [""], []),
    "sslm_cnn": ("sslm_cnn", [""], []),
}
METRICS = ["HR.5F", "HR3F", "PWF"]


def with_untrained(files, folder):
    """Each file's method; after the first file of a method, the same network as it starts."""
    methods = {}
    for path in files:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads(file.metadata()[HEADER_KEY])
        method, untrained = header["method"], folder / f"{header['method']}-untrained.safetensors"
        methods[path] = method
        if untrained not in methods:
            torch.manual_seed(0)
            save_network(untrained, method, build_network(method, header["config"]), {})
            methods[untrained] = method
    return methods


def score(name, systems, arguments):
    """Prints a row for each system, and gives its HR3F. A hierarchy is scored at its best level."""
    result = run_collection(
        arguments.data / name,
        systems,
        metrics=METRICS,
        best_level=True,
        output=arguments.data / "runs" / name,
        n_jobs=arguments.jobs,
    )
    for row in result.rows:
        means = [f"{row.scores[m].mean:.3f}" if m in row.scores else "" for m in METRICS]
        print(f"| {name} | {row.system} | {' | '.join(means)} | {row.failed} |", flush=True)
    return {s: row.scores["HR3F"].mean for s, row in zip(systems, result.rows, strict=True)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--test", nargs="+", default=["band-test", "songs"], metavar="NAME")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    candidates, fixed = [], []
    for path, method in with_untrained(arguments.files, arguments.data / "runs").items():
        system, choices, further = METHODS[method]
        system += f",preset=paper,weights.{method}={path}"
        choices = THRESHOLDS if path.stem == "sslm_cnn-untrained" else choices
        candidates.append([system + choice for choice in choices])
        fixed += [system + option for option in further]
    print(f"| Songs | System | {' | '.join(METRICS)} | Failed |\n|{'---|' * (len(METRICS) + 3)}")
    valid = score("band-valid", [system for each in candidates for system in each], arguments)
    for name in arguments.test:
        score(name, [max(each, key=valid.get) for each in candidates] + fixed, arguments)


if __name__ == "__main__":
    main()

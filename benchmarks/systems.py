"""What the benchmarks of systems share. They run in the data folder, and write under `runs`."""

import tempfile
from pathlib import Path

import torch

from msaf_deep import run_collection
from msaf_deep.features.song import Settings
from msaf_deep.pretrained import PAPER_SUFFIX
from msaf_deep.pretrained.loader import build_network, load_network
from msaf_deep.training.checkpoint import save_network


def means(collection, systems, metrics, **options):
    """Each system's means, as text. A score that it lacks is empty."""
    with tempfile.TemporaryDirectory() as output:  # stored results would outlive a change of code
        result = run_collection(collection, systems, metrics=metrics, output=output, **options)
    for system, row in zip(systems, result.rows, strict=True):
        if row.failed:
            raise SystemExit(f"{system} failed on {row.failed} songs of {collection}")
        yield [f"{row.scores[name].mean:.3f}" if name in row.scores else "" for name in metrics]


def cells(collection, system, metrics=("HR.5F", "HR3F", "PWF"), **options):
    return next(means(collection, [system], metrics, **options))


def untrained_weights(name):
    """The setting that makes a system use a shipped network as it was before training."""
    method, path = name.removesuffix(PAPER_SUFFIX), Path("runs", f"{name}-untrained.safetensors")
    config = load_network(method, Settings().weights_file(name)).config
    torch.manual_seed(0)
    path.parent.mkdir(exist_ok=True)
    save_network(path, method, build_network(method, config), {})
    return f"weights.{method}={path}"

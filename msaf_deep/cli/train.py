"""`msaf-deep train`."""

import argparse
from pathlib import Path

from ..pretrained import NETWORKS
from .options import add_changes, positive_int


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("method", choices=[method.replace("_", "-") for method in NETWORKS])
    add("folders", nargs="+", type=Path, metavar="FOLDER", help="audio folders or collections")
    add("-o", "--output", type=Path, help="the weight file (default: METHOD.safetensors)")
    add(
        "--valid",
        action="append",
        default=[],
        type=Path,
        metavar="FOLDER",
        help="songs to validate on (default: a tenth of the training songs); repeatable",
    )
    add("--preset", default="default", help="default, paper, or another from the method's page")
    add_changes(parser, "one of the preset's settings", presets=False)
    add("--steps", type=positive_int, help="the number of training steps")
    add("--init", metavar="FILE", help="fine-tune these weights; 'shipped' means the package's")
    add(
        "--scratch",
        type=Path,
        metavar="FOLDER",
        help="where spectrograms are kept between steps (default: OUTPUT.scratch)",
    )
    add("--seed", type=int, default=0)
    add("--device", default="cpu", help="a torch device, such as cuda or mps")
    add("--resume", action="store_true", help="go on from OUTPUT.checkpoint")
    add("--overwrite", action="store_true", help="replace an existing weight file")


def run(arguments: argparse.Namespace) -> None:
    from ..training.run import Run, train

    method = arguments.method.replace("-", "_")
    output = arguments.output or Path(f"{method}.safetensors")
    changes = dict(arguments.changes) | ({"steps": arguments.steps} if arguments.steps else {})
    names = "folders", "valid", "preset", "init", "scratch", "seed", "device", "resume", "overwrite"
    given = {name: getattr(arguments, name) for name in names}
    progress = train(Run(method, output=output, changes=changes, **given))
    print(
        f"{output}: validation score {progress.best_score:.4f} at step {progress.best_step}, "
        f"{progress.cpu_seconds / 60:.1f} CPU minutes.\n"
        f"Use it with MSAF_DEEP_WEIGHTS_{method.upper()}={output}"
    )

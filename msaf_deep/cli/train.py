"""`msaf-deep train`."""

import argparse
import shlex
from collections.abc import Iterator
from operator import gt, lt
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from ..pretrained import NETWORKS
from .options import add_changes, positive_int

if TYPE_CHECKING:
    from ..training.loop import Progress

_FEW_SONGS = 10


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
        help="songs to validate on (default: some of the training songs); repeatable",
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
    add(
        "--folds",
        type=positive_int,
        metavar="K",
        help="train K times, and estimate each song's sections with the weights that left it out",
    )
    add("--seed", type=int, default=0)
    add("--device", default="cpu", help="a torch device, such as cuda or mps")
    add("--resume", action="store_true", help="go on from OUTPUT.checkpoint")
    add("--overwrite", action="store_true", help="replace an existing weight file")


def run(arguments: argparse.Namespace) -> None:
    from ..training.folds import folds_folder, train_folds
    from ..training.run import Run, train

    method = arguments.method.replace("-", "_")
    output = arguments.output or Path(f"{method}.safetensors")
    changes = dict(arguments.changes) | ({"steps": arguments.steps} if arguments.steps else {})
    names = "folders", "valid", "preset", "init", "scratch", "seed", "device", "resume", "overwrite"
    given = {name: getattr(arguments, name) for name in names}
    asked = Run(method, output=output, changes=changes, **given)
    if not arguments.folds:
        progress = train(asked)
        print(*_summary(output, progress), sep="\n")
        if progress.best_step and (progress.held_out or not progress.before):
            print(f"Use it with MSAF_DEEP_WEIGHTS_{method.upper()}={output}")
        return
    for path, progress in train_folds(asked, arguments.folds):
        print(*_summary(path, progress), sep="\n", flush=True)
    print("Each song's estimation is by the fold that never saw it. For the held-out row:")
    for folder in arguments.folders:
        words = "run-collection", folder, "--estimations", folds_folder(asked) / "estimations"
        print(shlex.join(["msaf-deep", *map(str, words)]))


def _summary(output: Path, progress: "Progress") -> Iterator[str]:
    yield (
        f"{output}: validation score {progress.best_score:.4f} at step {progress.best_step}, "
        f"{progress.cpu_seconds / 60:.1f} CPU minutes."
    )
    if not progress.before:
        return
    count = progress.held_out
    songs = {0: "the training songs", 1: "1 held-out song"}.get(count, f"{count} held-out songs")
    yield f"Before and after fine-tuning, on {songs}:"
    for name, before in progress.before.items():
        after = progress.after[name]
        better, worse = sum(map(gt, after, before)), sum(map(lt, after, before))
        counts = f"  ({better} better, {worse} worse)" if len(before) > 1 else ""
        yield f"  {name:6} {fmean(before):.3f} -> {fmean(after):.3f}{counts}"
    if not progress.best_step:
        yield (
            f"Fine-tuning did not gain the {progress.needed_gain:.3f} that chance can give, "
            f"so {output} holds the starting weights. More songs may help."
        )
    elif not count:
        yield "No song was held out, so other music may fare worse. Add songs to find out."
    elif count < _FEW_SONGS:
        yield "So few songs give a rough figure, and they chose the step; --folds gives a fair one."

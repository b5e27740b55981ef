"""`msaf-deep train`."""

import argparse
import shlex
from functools import partial
from pathlib import Path

from ..pretrained import NETWORKS
from .options import add_changes, add_own_methods, positive_int


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("method", choices=[method.replace("_", "-") for method in NETWORKS])
    add("collections", nargs="+", type=Path, metavar="FOLDER", help="collections, or audio folders")
    add("-o", "--output", type=Path, help="the weight file (default: METHOD.safetensors)")
    add("--preset", default="default", help="default, paper, or another from the method's page")
    add_changes(parser, "one of the preset's settings", presets=False)
    add("--init", metavar="FILE", help="fine-tune these weights; 'shipped' means the package's")
    add("--steps", type=positive_int, help="the number of training steps")
    add("--epochs", type=float, help="or the number of passes over the training songs")
    add("--functions", metavar="NAME,NAME", help="your own names for sections, for deep")
    add_own_methods(parser)
    parser.set_defaults(prepare=lambda _: None)  # `train` itself loads plugins and features
    add("--feature", metavar="NAME", help="the one to learn from, if there are several")

    add = parser.add_argument_group("data").add_argument
    add_many = partial(add, action="append")
    add("--songs", type=Path, metavar="FILE", help="use only the songs named in it, one a line")
    add_many("--split", help="train on this split, or on all (default: never on test); repeatable")
    add_many("--valid", type=Path, metavar="FOLDER", help="validate on these songs; repeatable")
    add("--valid-songs", type=Path, metavar="FILE", help="validate on the songs named in it")
    add_many("--annotator", metavar="NAME", help="a name, or first (default: all); repeatable")
    add("--level", help="of the references: upper (default), lower or function")
    add(
        "--folds",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="K|FIELD",
        help="cross-validate in K folds, or in one for each value of a metadata field",
    )
    add("--keep-together", metavar="FIELD", help="never part songs that share it, such as artist")

    add = parser.add_argument_group("running").add_argument
    add("--seed", type=int, default=0)
    add("--device", default="cpu", help="a torch device, such as cuda or mps")
    add("-j", "--jobs", type=int, default=1, help="processes that prepare songs; -1 for all cores")
    add("--scratch", type=Path, metavar="FOLDER", help="for prepared songs (OUTPUT.scratch)")
    add("--resume", action="store_true", help="go on from OUTPUT.checkpoint")
    add("--overwrite", action="store_true", help="replace an existing weight file")
    add("-q", "--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    from ..api.train import train
    from ..datasets.rows import read_names

    given = {
        name: value for name, value in vars(arguments).items() if name not in ("run", "prepare")
    }
    for name in ("songs", "valid_songs"):
        given[name] = given[name] and read_names(given[name])
    settings = dict(given.pop("changes"))
    if feature := given.pop("feature"):
        settings["feature"] = feature
    jobs, is_quiet, features = given.pop("jobs"), given.pop("quiet"), dict(given.pop("features"))
    result = train(
        **given, settings=settings, features=features, n_jobs=jobs, progress=not is_quiet
    )
    print(result)
    if result.estimations:
        print("For the held-out row:")
        for folder in arguments.collections:
            words = "run-collection", folder, "--estimations", result.estimations
            print(shlex.join(["msaf-deep", *map(str, words)]))

"""Arguments that several commands share."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from ..base.options import parse_value
from ..evaluation.protocols import LEVELS, PROTOCOLS, TRIMS


def add_song_settings(parser: argparse.ArgumentParser) -> None:
    """`--beats`, and `--weights` as a list of (method, path)."""
    parser.add_argument(
        "--beats", metavar="SOURCE", help="builtin (default), librosa, madmom, or a file of beats"
    )
    parser.add_argument(
        "--weights",
        action="append",
        default=[],
        type=name_and_value,
        metavar="METHOD=FILE",
        help="use your own weights for a method; repeatable",
    )
    add_own_methods(parser)


def add_own_methods(parser: argparse.ArgumentParser) -> None:
    """`--plugin` and `--features`, which `load_own_methods` carries out."""
    add = partial(parser.add_argument, action="append", default=[])
    add(
        "--plugin", type=Path, metavar="FILE.py", help="run this file, which registers your methods"
    )
    add(
        "--features",
        type=name_and_value,
        metavar="NAME=SOURCE",
        help="hf:MODEL[,layer=N] from Hugging Face, or a folder with an .npz file for each song "
        "(for .npy add ,rate=ROWS_PER_SECOND)",
    )
    parser.set_defaults(prepare=load_own_methods)


def load_own_methods(arguments: argparse.Namespace) -> None:
    if arguments.plugin or arguments.features:
        from ..api.register import register_feature
        from ..pipeline.user_methods import load_plugin
    for path in arguments.plugin:
        load_plugin(path)
    for name, text in arguments.features:
        register_feature(name, text)


def add_changes(parser: argparse.ArgumentParser, what: str, presets: bool = True) -> None:
    """`--set` and `--preset`, as a list of (name, value) under `changes`."""
    parser.add_argument(
        "--set",
        dest="changes",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help=f"change {what}; repeatable",
    )
    if presets:
        parser.add_argument(
            "--preset",
            dest="changes",
            action="append",
            type=lambda name: ("preset", name),
            metavar="NAME",
            help="default (our best), stock (MSAF's settings, no step of ours) or paper",
        )


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def name_and_value(text: str) -> tuple[str, str]:
    name, separator, value = text.partition("=")
    if not name or not separator:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def _setting(text: str) -> tuple[str, Any]:
    name, value = name_and_value(text)
    return name, parse_value(value)


SYSTEM_HELP = (
    "ALGORITHM, or FEATURE:BOUNDARIES[:LABELS] such as pcp:sf:fmc2d, followed by any of "
    ",NAME=VALUE ,hier ,framesync ,annot_beats; or a .json file from tune (default: deep)"
)


def add_saving(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--save",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="write the table (.txt .md .tex .csv), plot (.png .svg .pdf), report (.html) "
        "or the record for `repeat` (.json)",
    )
    add("--with-record", action="store_true", help="put the record inside every table and plot")


def add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-j", "--jobs", type=int, default=1, help="processes; -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--overwrite", action="store_true", help="replace the files that you name")
    add("-q", "--quiet", action="store_true", help="show no progress bar")


def add_collection_options(parser: argparse.ArgumentParser) -> None:
    add_song_settings(parser)
    parser.epilog = "For your own beats, give --beats a folder with one file for each song."
    add_running(parser)
    add = parser.add_argument_group("protocol", "A preset, and changes to it.").add_argument
    add("--protocol", choices=PROTOCOLS, default="default")
    add("--level", choices=LEVELS, help="of the references")
    add("--annotator", help="a name, first, each, separate, best or best-HR3F")
    add("--trim", choices=TRIMS, help="which ends of the song do not count as boundaries")
    switch = argparse.BooleanOptionalAction
    add("--best-level", action=switch, help="score a hierarchy's best level (an oracle)")
    add("--expand", action=switch, help="expand annotators' hierarchies for the L-measure")


def protocol_changes(arguments: argparse.Namespace) -> dict[str, Any]:
    names = "level", "annotator", "trim", "best_level", "expand"
    return {name: getattr(arguments, name) for name in names}

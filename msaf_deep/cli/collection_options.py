"""Arguments that `run-collection` and `tune` share."""

import argparse
from typing import Any

from ..evaluation.protocols import LEVELS, PROTOCOLS, TRIMS
from .options import add_song_settings

SYSTEM_HELP = (
    "ALGORITHM, or FEATURE:BOUNDARIES[:LABELS] such as pcp:sf:fmc2d, followed by any of "
    ",NAME=VALUE ,hier ,framesync ,annot_beats; or a .json file from tune (default: deep)"
)


def add_collection_options(parser: argparse.ArgumentParser) -> None:
    add_song_settings(parser)
    parser.epilog = "For your own beats, give --beats a folder with one file for each song."
    add = parser.add_argument
    add("-j", "--jobs", type=int, default=1, help="processes; -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--overwrite", action="store_true", help="replace the files that you name")
    add("-q", "--quiet", action="store_true", help="show no progress bar")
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

"""`msaf-deep tune`."""

import argparse
from pathlib import Path

from ..base.errors import SettingsError
from ..base.options import parse_value
from ..evaluation.protocols import choose_protocol
from ..evaluation.systems import parse_systems, split_values, system_files, write_config
from ..pipeline.settings import resolve_settings
from . import report
from .options import (
    SYSTEM_HELP,
    add_changes,
    add_collection_options,
    positive_int,
    protocol_changes,
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("collection", type=Path, help="a folder with audio/ and references/")
    add("system", default="deep", help=SYSTEM_HELP).required = False
    add(
        "--grid",
        action="append",
        default=[],
        metavar="NAME=V1,V2",
        help="the values to try, in place of the algorithm's default grid; repeatable",
    )
    add_changes(parser, "a setting, and keep it out of the default grid")
    add("--objective", default="summary", metavar="METRIC", help="default: Wang's summary")
    add("--trials", type=positive_int, metavar="N", help="try only N combinations, at random")
    add("--split", metavar="NAME", help="use only this split of the collection, such as train")
    add("--folds", type=positive_int, default=4, help="default: 4")
    add("--seed", type=int, default=0, help="of the folds and the trials")
    add("-o", "--output", type=Path, default=Path("tuned.json"), help="default: tuned.json")
    add_collection_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..datasets.collection import open_collection
    from ..evaluation.plan import song_files
    from ..evaluation.tuning import Search, tune
    from ..output.targets import check_target

    (system,) = parse_systems(arguments.system).values()
    grid = {}
    for text in arguments.grid:
        name, _, values = text.partition("=")
        if not all(split_values(values)):
            raise SettingsError(f"--grid takes NAME=V1,V2, not {text!r}")
        grid[name] = [parse_value(value) for value in split_values(values)]
    search = Search(
        system.changed(dict(arguments.changes)),
        choose_protocol(arguments.protocol, arguments.objective, **protocol_changes(arguments)),
        resolve_settings(
            beats=arguments.beats, weights=dict(arguments.weights), cache=True, collection=True
        ),
        grid,
        arguments.folds,
        abs(arguments.seed),
        arguments.trials,
        arguments.split,
    )
    songs = song_files(open_collection(arguments.collection, None, search.settings.beats))
    # A config may be tuned further and replaced, so it is not among the inputs.
    inputs = [*songs, *system_files((), [system], search.settings), *arguments.plugin]
    check_target(arguments.output, arguments.overwrite, inputs)
    workers = arguments.jobs, arguments.scheduler, not arguments.quiet
    tuned, text, errors = tune(arguments.collection, search, *workers)
    for error in errors:
        report(error)
    print(text, search.protocol.describe(), sep="\n")
    write_config(arguments.output, tuned)
    print(f"Wrote {arguments.output}.")
    return int(bool(errors))

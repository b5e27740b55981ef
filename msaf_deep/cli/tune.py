"""`msaf-deep tune`."""

import argparse
import json
from pathlib import Path

from ..base.atomic import write_text
from ..base.errors import MsafDeepError, SettingsError
from ..base.options import parse_value
from ..evaluation.protocols import choose_protocol
from ..evaluation.systems import config_file, parse_systems, split_values
from ..pipeline.system import resolve_settings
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
    add("--folds", type=positive_int, default=4, help="default: 4")
    add("--seed", type=int, default=0, help="of the folds and the trials")
    add("-o", "--output", type=Path, default=Path("tuned.json"), help="default: tuned.json")
    add_collection_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..evaluation.tuning import Search, tune

    if arguments.output.exists() and not arguments.overwrite:
        raise MsafDeepError(f"{arguments.output}: the file exists; ask to overwrite it")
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
    )
    workers = arguments.jobs, arguments.scheduler, not arguments.quiet
    tuned, text, errors = tune(arguments.collection, search, *workers)
    for error in errors:
        report(error)
    print(text, search.protocol.describe(), sep="\n")
    write_text(arguments.output, json.dumps(config_file(tuned), indent=2) + "\n")
    print(f"Wrote {arguments.output}.")
    return int(bool(errors))

"""`msaf-deep run-collection`."""

import argparse
import json
from pathlib import Path

from ..base.errors import SettingsError
from ..datasets.rows import read_names
from ..evaluation.result import check_table_target
from ..evaluation.tables import TABLE_FORMATS
from . import report
from .options import SYSTEM_HELP, add_changes, add_collection_options, protocol_changes


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("collection", type=Path, help="a folder with audio/ and references/")
    # Optional, but with nargs="*" argparse would refuse systems that follow a flag.
    add("systems", nargs="+", metavar="SYSTEM", help=SYSTEM_HELP).required = False
    add_changes(parser, "a setting in every system that has it")
    add(
        "--estimations",
        action="append",
        default=[],
        metavar="FOLDER",
        help="score another tool's annotation files, named as the songs are; repeatable",
    )
    add("--score-annotator", metavar="NAME", help="score this annotator against the others")
    add("--songs", type=Path, metavar="FILE", help="use only the songs named in it, one a line")
    add("--metrics", metavar="A,B", help="the columns, such as HR3F,ACC,IoU,L-measure")
    add(
        "--function-names",
        metavar="NAME=FUNCTION,...",
        help="change the mapping that ACC and IoU use, as in prechorus=chorus; or a .json file",
    )
    add("--format", choices=TABLE_FORMATS, default="text", help="to print")
    add(
        "--save",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="write the table (.txt .md .tex .csv), plot (.png .svg .pdf) or report (.html)",
    )
    add("--per-song", type=Path, metavar="FILE.csv", help="write every score of every song")
    add("--confusion", type=Path, metavar="FILE.pdf", help="plot which functions are confused")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="where estimations/ and results/ go (default: into the collection)",
    )
    add_collection_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..api.collection import run_collection

    targets: list[tuple[Path, dict[str, bool]]] = [(path, {}) for path in arguments.save]
    for kind in ("per_song", "confusion"):
        if path := getattr(arguments, kind):
            targets.append((path, {kind: True}))
    for path, options in targets:
        check_table_target(path, overwrite=arguments.overwrite, **options)
    result = run_collection(
        arguments.collection,
        arguments.systems,
        config=dict(arguments.changes),
        beats=arguments.beats,
        weights=dict(arguments.weights),
        estimations=arguments.estimations,
        score_annotator=arguments.score_annotator,
        protocol=arguments.protocol,
        metrics=arguments.metrics and arguments.metrics.replace(",", " ").split(),
        function_names=_function_names(arguments.function_names),
        songs=arguments.songs and read_names(arguments.songs),
        output=arguments.output,
        n_jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=not arguments.quiet,
        **protocol_changes(arguments),
    )
    errors: dict[str, dict[str, None]] = {}
    for song in result.songs:
        if song.error:
            errors.setdefault(song.error, {})[song.system] = None
    for error, systems in errors.items():
        report(error if len(systems) == len(result.rows) else f"{error} [{'; '.join(systems)}]")
    print(result.table(arguments.format), end="")
    for path, options in targets:
        result.save(path, overwrite=arguments.overwrite, **options)
    return int(bool(errors))


def _function_names(text: str | None) -> dict[str, str | None] | None:
    if text is None:
        return None
    try:
        if text.lower().endswith(".json"):
            return dict(json.loads(Path(text).read_bytes()))
        return {name.strip(): to.strip() for name, to in (p.split("=") for p in text.split(","))}
    except (TypeError, ValueError) as error:
        raise SettingsError(
            f"{text}: function names are NAME=FUNCTION,... or a .json file with one such object"
        ) from error

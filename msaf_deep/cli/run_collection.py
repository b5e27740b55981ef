"""`msaf-deep run-collection`."""

import argparse
import os
from pathlib import Path

from ..base.errors import AnnotationError, SettingsError
from ..datasets.jams import read_json
from ..datasets.rows import read_names
from ..evaluation.result import CollectionResult, check_table_target
from ..evaluation.tables import TABLE_FORMATS
from . import report
from .options import SYSTEM_HELP, add_changes, add_collection_options, add_saving, protocol_changes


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
        metavar="PATH",
        help="score a folder of another tool's annotation files, named as the songs are, "
        "or a MIREX submission; repeatable",
    )
    add("--score-annotator", metavar="NAME", help="score this annotator against the others")
    add("--songs", type=Path, metavar="FILE", help="use only the songs named in it, one a line")
    add(
        "--split", metavar="NAME", help="use only this split of the collection, such as val; or all"
    )
    add("--by", metavar="FIELD", help="add rows for each value of a metadata field, such as genre")
    add("--pairs", action="store_true", help="add every pair's difference, interval and test")
    add("--metrics", metavar="A,B", help="the columns, such as HR3F,ACC,IoU,L-measure")
    add(
        "--function-names",
        metavar="NAME=FUNCTION,...",
        help="change the mapping that ACC and IoU use, as in prechorus=chorus; or a .json file",
    )
    add("--format", choices=TABLE_FORMATS, default="text", help="to print")
    add_saving(parser)
    add(
        "--submission",
        type=Path,
        metavar="FILE",
        help="write MIREX's .jsonl or .json of one system",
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
    from ..evaluation.plan import plan_run
    from ..evaluation.run import score_collection

    plan = plan_run(
        arguments.collection,
        arguments.systems,
        config=dict(arguments.changes),
        beats=arguments.beats,
        weights=dict(arguments.weights),
        estimations=arguments.estimations,
        songs=arguments.songs and read_names(arguments.songs),
        output=arguments.output,
        score_annotator=arguments.score_annotator,
        protocol=arguments.protocol,
        metrics=arguments.metrics and arguments.metrics.replace(",", " ").split(),
        function_names=_function_names(arguments.function_names),
        split=arguments.split,
        by=arguments.by,
        pairs=arguments.pairs,
        **protocol_changes(arguments),
    )
    if arguments.submission and len(plan.systems or plan.estimations) > 1:
        raise SettingsError("a submission holds one system's sections; name only that one")
    targets: list[tuple[Path, dict[str, bool]]] = [(path, {}) for path in arguments.save]
    for kind in ("per_song", "confusion", "submission"):
        if path := getattr(arguments, kind):
            targets.append((path, {kind: True}))
    if len({os.path.realpath(path) for path, _ in targets}) < len(targets):
        raise SettingsError("two of the files to write are the same; give each its own name")
    inputs = [
        *plan.inputs,
        *arguments.plugin,
        arguments.songs,
        Path(arguments.function_names or ""),
    ]
    for path, options in targets:
        check_table_target(path, overwrite=arguments.overwrite, inputs=inputs, **options)
    result = score_collection(plan, arguments.jobs, arguments.scheduler, not arguments.quiet)
    has_failures = report_failures(result)
    print(result.table(arguments.format), end="")
    for path, options in targets:
        result.save(path, record=arguments.with_record, overwrite=arguments.overwrite, **options)
    return int(has_failures)


def report_failures(result: CollectionResult) -> bool:
    """Each error once, with the systems that had it unless all did. True if there is any."""
    errors: dict[str, dict[str, None]] = {}
    for song in result.songs:
        if song.error:
            errors.setdefault(song.error, {})[song.system] = None
    count = sum(row.is_overall for row in result.rows)
    for error, systems in errors.items():
        report(error if len(systems) == count else f"{error} [{'; '.join(systems)}]")
    return bool(errors)


def _function_names(text: str | None) -> dict[str, str | None] | None:
    if text is None:
        return None
    try:
        if text.lower().endswith(".json"):
            return read_json(Path(text))
        return {name.strip(): to.strip() for name, to in (p.split("=") for p in text.split(","))}
    except (AnnotationError, ValueError) as error:
        raise SettingsError(
            f"{text}: function names are NAME=FUNCTION,... or a .json file with one such object"
        ) from error

"""`msaf-deep import`."""

import argparse
from pathlib import Path

from ..datasets.layouts.table import DATASETS, FILE_KINDS
from . import report
from .options import name_and_value


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, help="the annotations: a folder, a tar or zip archive, or one file")
    add("collection", type=Path, help="the collection to make or add to")
    add("--format", choices=[*DATASETS, *FILE_KINDS], help="default: detected")
    add(
        "--audio",
        action="append",
        default=[],
        type=Path,
        metavar="FOLDER",
        help="where the audio is (default: under SOURCE); repeatable",
    )
    add(
        "--columns",
        type=lambda names: names.split(","),
        default=(),
        metavar="NAMES",
        help="a header for plain tables, such as start,end,label or _,start_ms,duration,label",
    )
    add("--split", help="only the songs of this split, such as test")
    add(
        "--where",
        action="append",
        default=[],
        type=name_and_value,
        metavar="NAME=VALUE",
        help="only songs with this metadata, such as class=popular or annotators=2; repeatable",
    )
    add("--overwrite", action="store_true", help="replace references and links that differ")


def run(arguments: argparse.Namespace) -> int:
    from ..datasets.importer import Import, import_dataset

    where = [*arguments.where, *([("split", arguments.split)] if arguments.split else [])]
    given = arguments.source, arguments.collection, arguments.format, arguments.audio
    outcome = import_dataset(Import(*given, where, arguments.overwrite, arguments.columns))
    for repair in outcome.repairs:
        print(repair)
    for lack, names in (("audio", outcome.without_audio), ("labels", outcome.without_labels)):
        if names:
            print(f"Without {lack}: {', '.join(names)}")
    for failure in outcome.failures:
        report(failure)
    print(
        f"{arguments.collection}: {len(outcome.imported)} imported ({outcome.layout}), "
        f"{len(outcome.without_audio)} without audio, {len(outcome.without_labels)} without "
        f"labels, {len(outcome.failures)} refused; repairs and notes: {len(outcome.repairs)}"
    )
    return int(bool(outcome.failures))

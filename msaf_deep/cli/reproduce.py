"""`msaf-deep reproduce`."""

import argparse
from pathlib import Path

from ..api.collection import run_collection
from ..base.errors import MsafDeepError
from ..evaluation import reproduce
from ..evaluation.reproduce import DATASETS, PAPERS, Table, table_text
from . import report
from .options import add_song_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paper", choices=PAPERS, metavar="PAPER", help=", ".join(PAPERS))
    for dataset, name in DATASETS.items():
        add(f"--{dataset}", type=Path, metavar="COLLECTION", help=f"{name}, imported with audio")
    add_song_settings(parser)
    add("-o", "--output", type=Path, metavar="FOLDER", help="for results, not the collections")
    add("-j", "--jobs", type=int, default=1, help="processes; -1 for one per core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-q", "--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    paper, status = reproduce.read_paper(arguments.paper), 0
    print(paper["paper"])
    for table in paper["table"]:
        print(f"\n{table['title']}\n", flush=True)
        try:
            errors = _print_table(table, paper["protocol"], arguments)
        except MsafDeepError as error:
            print(table_text(table, None))
            errors = [str(error)]
        for message in errors:
            report(message)
            status = 1
    return status


def _print_table(table: Table, protocol: str, arguments: argparse.Namespace) -> list[str]:
    """Returns the songs' errors."""
    dataset = table["dataset"]
    collection = getattr(arguments, dataset)
    if not (songs := collection and reproduce.table_songs(table, collection)):
        print(table_text(table, None))
        if collection:
            print(f"{collection} has no audio for this table.")
        print(
            f"Our figures need the annotations and the audio of {DATASETS[dataset]}:\n"
            f"  msaf-deep import ANNOTATIONS {dataset} --audio FOLDER\n"
            f"  msaf-deep reproduce {arguments.paper} --{dataset} {dataset}"
        )
        return []
    result = run_collection(
        collection,
        reproduce.table_systems(table),
        protocol=protocol,
        metrics=table["metrics"],
        songs=songs,
        beats=arguments.beats,
        weights=dict(arguments.weights),
        output=arguments.output and arguments.output / dataset,
        n_jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=not arguments.quiet,
        **table.get("options", {}),
    )
    print(table_text(table, result))
    return list(dict.fromkeys(song.error for song in result.songs if song.error))

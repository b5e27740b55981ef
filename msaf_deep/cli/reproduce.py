"""`msaf-deep reproduce`."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.atomic import write_text
from ..base.errors import MsafDeepError
from ..evaluation.papers import DATASETS, PAPERS, read_paper
from . import report
from .options import SYSTEM_HELP, add_running, add_saving, add_song_settings, positive_int

if TYPE_CHECKING:
    from ..api.reproduce import Request
    from ..evaluation.result import CollectionResult

# Files of these kinds hold all of a paper's tables. The others hold one each.
_SHARED_SUFFIXES = (".txt", ".md", ".tex")
_DOWNLOADS = {"mirex2025": "mirex2025", "harmonix": "mirex2025", "rwc": "rwc", "salami": "salami"}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paper", choices=PAPERS, metavar="PAPER", help=", ".join(PAPERS))
    add(
        "--system",
        action="append",
        default=[],
        help=f"add a row; repeatable. {SYSTEM_HELP.partition(' (default')[0]}",
    )
    add("--songs", type=Path, metavar="FILE", help="score only the songs named in it, one a line")
    add_song_settings(parser)
    add_saving(parser)
    add("-o", "--output", type=Path, metavar="FOLDER", help="for results, not the collections")
    add_running(parser)
    add = parser.add_argument_group("collections", "From `download` or `import`.").add_argument
    for dataset, name in DATASETS.items():
        add(f"--{dataset}", type=Path, metavar="FOLDER", help=name)
    add = parser.add_argument_group("training", "The same command resumes it.").add_argument
    add("--train", action="store_true", help="train as the paper does, and score held-out songs")
    add("--steps", type=positive_int, help="for each network (default: its whole schedule)")
    add("--device", help="a torch device for training and analysis, such as cuda or mps")


def run(arguments: argparse.Namespace) -> int:
    from ..api.reproduce import NoSongsError, Reproduction
    from ..evaluation import reproduce
    from ..evaluation.result import check_table_target

    paper, status = read_paper(arguments.paper), 0
    inputs = [arguments.songs, *arguments.plugin, *map(Path, arguments.system)]
    for path in arguments.save:
        for target in dict.fromkeys(_targets(path, len(paper["table"]))):
            check_table_target(target, overwrite=arguments.overwrite, inputs=inputs)
    if arguments.device:  # Marmoret's networks are trained during the analysis, in the workers
        os.environ["MSAF_DEEP_DEVICE"] = arguments.device
    reproduction = Reproduction(paper, _request(arguments))
    print(paper["paper"], flush=True)
    results = {}
    for index, table in enumerate(reproduction.tables()):
        errors = []
        try:
            result = reproduction.measure(table)
        except NoSongsError as error:
            text = f"{reproduce.published_text(table)}\n{error}"
            if not getattr(arguments, table["dataset"]):
                text += _how_to_get(arguments.paper, table["dataset"])
        except MsafDeepError as error:
            text, errors = reproduce.published_text(table), [str(error)]
        else:
            text = reproduce.table_text(table, result)
            errors = list(dict.fromkeys(song.error for song in result.songs if song.error))
            results[index] = reproduce.for_saving(result, paper["paper"], table)
        print(f"\n{text}", flush=True)
        for message in errors:
            report(message)
            status = 1
    for path in arguments.save:
        _save(path, results, len(paper["table"]), arguments.with_record)
    return status


def _request(arguments: argparse.Namespace) -> "Request":
    from ..api.reproduce import Request
    from ..datasets.rows import read_names

    # One download has MIREX's labels and Harmonix's.
    if arguments.paper != "mirex2025":
        arguments.harmonix = arguments.harmonix or arguments.mirex2025
        arguments.mirex2025 = None
    folders = {name: getattr(arguments, name) for name in DATASETS}
    return Request(
        {name: folder for name, folder in folders.items() if folder},
        arguments.system,
        read_names(arguments.songs) if arguments.songs else None,
        arguments.beats,
        dict(arguments.weights),
        arguments.train,
        arguments.steps,
        arguments.output,
        arguments.jobs,
        arguments.scheduler,
        progress=not arguments.quiet,
    )


def _how_to_get(paper: str, dataset: str) -> str:
    folder = _DOWNLOADS[dataset]
    return (
        f"\n  msaf-deep download {folder} {folder}"
        f"\n  msaf-deep reproduce {paper} --{dataset} {folder}"
    )


def _targets(path: Path, tables: int) -> Sequence[Path]:
    """The file for each of the paper's tables."""
    if tables == 1 or path.suffix.lower() in _SHARED_SUFFIXES:
        return [path] * tables
    return [path.with_stem(f"{path.stem}-{number}") for number in range(1, tables + 1)]


def _save(path: Path, results: dict[int, "CollectionResult"], tables: int, record: bool) -> None:
    from ..evaluation.result import check_table_target, saved_text

    if not results:
        raise MsafDeepError(f"{path}: not written, because no table was measured")
    suffix, targets = path.suffix.lower(), _targets(path, tables)
    for index, result in results.items():
        check_table_target(targets[index], overwrite=True, inputs=result.inputs)
    if suffix in _SHARED_SUFFIXES:
        write_text(path, "\n".join(saved_text(it, suffix, record) for it in results.values()))
        return
    for index, result in results.items():
        result.save(targets[index], record=record, overwrite=True)
        if targets[index] != path:
            print(f"{targets[index]}: {result.title}")

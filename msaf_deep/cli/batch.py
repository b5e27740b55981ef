"""What the commands that take many songs share: finding them, naming them, and going on."""

import argparse
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from ..base.errors import MsafDeepError, SettingsError, WeightsError
from ..output.formats import CLICKS_MARK, PIECES_MARK
from . import report
from .options import positive_int

Task = TypeVar("Task")
# Standard input or output.
STREAM = Path("-")


class Outcome(NamedTuple):
    # A line for people or the content of a file, or else the error.
    text: str | bytes = ""
    error: str = ""
    warnings: Sequence[str] = ()


def add_batch_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--overwrite", action="store_true", help="replace existing output files")
    add("-j", "--jobs", type=positive_int, default=1, help="songs at a time (default: 1)")


def find_songs(inputs: Iterable[Path]) -> tuple[list[Path], bool]:
    """Each audio file once, and whether every folder had some."""
    from ..audio.search import find_audio

    songs: dict[str, Path] = {}
    complete = True
    for path in inputs:
        found = [path]
        if path.is_dir() and path != STREAM:
            found = [song for song in find_audio(path) if not _is_output(song.relative_to(path))]
        if not found:
            report(f"{path}: the folder holds no audio files")
            complete = False
        for song in found:
            songs.setdefault(os.path.abspath(song), song)
    return list(songs.values()), complete


def _is_output(song: Path) -> bool:
    return song.stem.endswith(CLICKS_MARK) or song.parent.suffix == PIECES_MARK


def output_names(songs: Sequence[Path]) -> list[str]:
    """Each song's stem, with its folders and then its suffix where two would be the same."""
    from ..datasets.pairing import fold, unique_names

    paths = [Path(os.path.abspath("stdin" if song == STREAM else song)) for song in songs]
    names = unique_names([(path.stem, path) for path in paths])
    uses, taken = Counter(map(fold, names)), set()
    for index, (song, name) in enumerate(zip(songs, names, strict=True)):
        if uses[fold(name)] > 1:
            name += song.suffix
        names[index], number = name, 1
        while fold(names[index]) in taken:
            number += 1
            names[index] = f"{name}-{number}"
        taken.add(fold(names[index]))
    return names


def run_batch(work: Callable[[Task], str | bytes], tasks: dict[Path, Task], jobs: int) -> bool:
    """Print what `work` returns for each song, in order. False if any song failed."""
    attempt, items = partial(_attempt, work), list(tasks.items())
    if len(items) < 2:
        return all(_show(attempt(item)) for item in items)
    from tqdm import tqdm

    from ..base.workers import CRASH, open_pool
    from ..pipeline.user_methods import carry_methods

    failures = 0
    with open_pool(jobs, None, len(items), carry_methods) as pool:
        for song, outcome in zip(tasks, pool.in_order(attempt, items, True), strict=True):
            with tqdm.external_write_mode():
                if not _show(outcome or Outcome(error=f"{song}: {CRASH}")):
                    failures += 1
    if failures:
        report(f"{failures} of {len(items)} files failed")
    return not failures


def _attempt(work: Callable[[Task], str | bytes], item: tuple[Path, Task]) -> Outcome:
    song, task = item
    text: str | bytes = ""
    failure = ""

    def named(message: object) -> str:
        name = "stdin" if song == STREAM else str(song)
        return str(message) if name in str(message) else f"{name}: {message}"

    with warnings.catch_warnings(record=True) as caught:
        try:
            text = work(task)
        except (SettingsError, WeightsError):
            raise  # every other song would fail in the same way
        except MsafDeepError as error:
            failure = named(error)
        except Exception as error:  # MSAF's algorithms raise anything on odd input
            failure = named(f"{type(error).__name__}: {error}")
    return Outcome(text, failure, list(dict.fromkeys(named(it.message) for it in caught)))


def _show(outcome: Outcome) -> bool:
    for warning in outcome.warnings:
        report(warning, "warning")
    if outcome.error:
        report(outcome.error)
    elif isinstance(outcome.text, bytes):
        sys.stdout.buffer.write(outcome.text)
        sys.stdout.buffer.flush()
    else:
        print(outcome.text, flush=True)
    return not outcome.error

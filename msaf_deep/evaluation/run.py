"""A collection run: each song goes to a worker, and the results become a table."""

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..base.atomic import PathName
from ..base.errors import MsafDeepError, SettingsError
from ..base.workers import Pool, open_pool
from ..datasets.collection import SongFiles, find_annotations, open_collection
from ..features.song import Settings
from ..pipeline.description import describe_system
from ..pipeline.system import System
from ..pipeline.user_methods import carry_methods
from .protocols import Protocol
from .result import CollectionResult
from .rows import SongResult
from .song_work import SongTask, Source, Stored, run_song
from .summary import summarise
from .systems import check_systems


@dataclass(frozen=True)
class CollectionRun:
    """What `run_collection` was asked for."""

    folder: Path
    output: Path
    protocol: Protocol
    settings: Settings
    systems: Mapping[str, System]
    config: Mapping[str, Any]
    estimations: Sequence[PathName]
    annotator: str | None
    songs: Collection[str] | None


def score_collection(
    run: CollectionRun, jobs: int, scheduler: str | None, progress: bool
) -> CollectionResult:
    systems, settings = run.systems, run.settings
    if not (entries := open_collection(run.folder, run.songs, settings.beats)):
        raise MsafDeepError(f"{run.folder}: no songs in audio/ or references/")
    stored = _find_stored(run.estimations, entries)
    annotators = {} if run.annotator is None else {f"annotator {run.annotator}": str(run.annotator)}
    if systems and not any(entry.audio for entry in entries):
        raise MsafDeepError(
            f"{run.folder}: no audio to analyse; without it, score estimations or an annotator"
        )
    descriptions: dict[str, str] = {}
    with open_pool(jobs, scheduler, len(entries), carry_methods) as pool:
        if systems or run.config:
            systems, descriptions = pool.prepare(_check, run)
            _make_folders(run.output)
        results: dict[str, list[SongResult]] = {n: [] for n in (*systems, *stored, *annotators)}
        if len(results) < len(systems) + len(stored) + len(annotators):
            raise SettingsError("a folder of estimations has the name of a system; use ./NAME")
        tasks = []
        for entry in entries:
            files = {name: Stored(Path(name), it.get(entry.name)) for name, it in stored.items()}
            sources: dict[str, Source] = {**systems, **files, **annotators}
            tasks.append(SongTask(entry, sources, run.protocol, settings, run.output))
        for result in _run_songs(pool, tasks, progress):
            results[result.system].append(result)
    rows = summarise(results, descriptions, run.protocol)
    for row in rows:
        if not row.scored and any(entry.reference for entry in entries):
            message = f"{row.system}: no song has a reference for this level and annotator"
            warnings.warn(message, stacklevel=3)
    conditions = _conditions(entries, settings) if systems else []
    sentence = " ".join([run.protocol.describe(), *conditions])
    return CollectionResult(sentence, run.protocol.metrics, rows)


def _check(run: CollectionRun) -> tuple[dict[str, System], dict[str, str]]:
    """The checked systems and their descriptions. It runs in a worker, since it imports MSAF."""
    systems = check_systems(run.systems, run.config, run.settings)
    return systems, {name: describe_system(system) for name, system in systems.items()}


def _run_songs(pool: Pool, tasks: Sequence[SongTask], progress: bool) -> Iterator[SongResult]:
    for task, report in zip(tasks, list(pool.in_order(run_song, tasks, progress)), strict=True):
        song = task.entry.name
        for results, messages in [report] if report else _after_crash(pool, task):
            for text in messages:
                warnings.warn(text if song in text else f"{song}: {text}", stacklevel=4)
            yield from results


def _after_crash(pool: Pool, task: SongTask) -> Iterator[tuple[list[SongResult], list[str]]]:
    """One system at a time, so that only the one that crashes scores zero."""
    for name, source in task.sources.items():
        part = replace(task, sources={name: source})
        yield next(pool.in_order(run_song, [part])) or run_song(replace(part, has_crashed=True))


def _find_stored(
    folders: Sequence[PathName], entries: Sequence[SongFiles]
) -> dict[str, dict[str, Path]]:
    stored = {}
    for folder in folders:
        files = find_annotations(Path(folder).expanduser().absolute())
        if not any(entry.name in files for entry in entries):
            raise MsafDeepError(f"{folder}: no annotation file is named like one of the songs")
        stored[os.fspath(folder)] = files
    return stored


def _make_folders(output: Path) -> None:
    for folder in (output / "estimations", output / "results"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cause = None if os.access(folder, os.W_OK) else "Permission denied"
        except OSError as error:
            cause = error.strerror
        if cause:
            raise MsafDeepError(f"{folder}: cannot write here ({cause}); choose an output folder")


def _conditions(entries: Sequence[SongFiles], settings: Settings) -> list[str]:
    """What a reader of the table must know besides the protocol."""
    sentences = [f"Weights for {m}: {Path(path).name}." for m, path in settings.weights.items()]
    if isinstance(settings.beats, Path):
        sentences.append("ORACLE: the beats were given.")
    elif settings.beats != Settings.beats:
        sentences.append(f"Beats: {settings.beats}.")
    if absent := sum(entry.audio is None for entry in entries):
        sentences.append(f"References without audio, left out of the systems' rows: {absent}.")
    return sentences

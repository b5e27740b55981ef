"""A collection run: each song goes to a worker, and the outcomes become a table."""

import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..base.atomic import PathName
from ..base.errors import MsafDeepError, SettingsError
from ..base.workers import CRASH, Pool, open_pool
from ..datasets.collection import SongFiles, find_annotations, open_collection
from ..features.song import Settings
from ..pipeline.system import System
from ..pipeline.user_methods import carry_methods
from .protocols import Protocol
from .result import ScoreTable
from .song_task import Annotator, Outcome, SongReport, SongTask, Source, Stored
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
) -> ScoreTable:
    systems, settings = run.systems, run.settings
    if not (entries := open_collection(run.folder, run.songs, settings.beats)):
        raise MsafDeepError(f"{run.folder}: no songs in audio/ or references/")
    stored = _find_stored(run.estimations, entries)
    people = {} if run.annotator is None else {f"annotator {run.annotator}": run.annotator}
    if systems and not any(entry.audio for entry in entries):
        raise MsafDeepError(
            f"{run.folder}: no audio to analyse; without it, score estimations or an annotator"
        )
    with open_pool(jobs, scheduler, len(entries), carry_methods) as pool:
        if systems or run.config:
            systems = pool.prepare(check_systems, (systems, run.config, settings))
            _make_folders(run.output)
        tasks = []
        for entry in entries:
            sources: dict[str, Source] = {
                **systems,
                **{n: Stored(Path(n), files.get(entry.name)) for n, files in stored.items()},
                **{name: Annotator(str(person)) for name, person in people.items()},
            }
            tasks.append(SongTask(entry, sources, run.protocol, settings, run.output))
        if len(sources) < len(systems) + len(stored) + len(people):
            raise SettingsError("a folder of estimations has the name of a system; use ./NAME")
        reports = list(pool.in_order(run_song, tasks, progress))
        reports = [r or _after_crash(pool, task) for r, task in zip(reports, tasks, strict=True)]
    outcomes: dict[str, dict[str, Outcome]] = {name: {} for name in sources}
    for entry, report in zip(entries, reports, strict=True):
        assert report is not None
        for message in report.warnings:
            warnings.warn(
                message if entry.name in message else f"{entry.name}: {message}", stacklevel=3
            )
        for name, outcome in report.outcomes.items():
            outcomes[name][entry.name] = outcome
    result = summarise(outcomes, run.protocol)
    for row in result.rows:
        if not row.scored and any(entry.reference for entry in entries):
            message = f"{row.system}: no song has a reference for this level and annotator"
            warnings.warn(message, stacklevel=3)
    conditions = _conditions(entries, settings) if systems else []
    return replace(result, protocol=" ".join([result.protocol, *conditions]))


def _after_crash(pool: Pool, task: SongTask) -> SongReport:
    """One system at a time, so that only the one that crashes scores zero."""
    merged = SongReport()
    for name, source in task.sources.items():
        part = replace(task, sources={name: source})
        report = next(pool.in_order(run_song, [part])) or run_song(part, CRASH)
        merged.outcomes.update(report.outcomes)
        merged.warnings.extend(report.warnings)
    return merged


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
    if silent := sum(entry.audio is None for entry in entries):
        sentences.append(f"References without audio, left out of the systems' rows: {silent}.")
    return sentences


_PACKAGE = str(Path(__file__).parents[1])


def run_song(task: SongTask, known_failure: str | None = None) -> SongReport:
    """With `known_failure`, every source fails so, and the audio is not touched."""
    from .song_work import SongWork

    work = SongWork(task, known_failure)
    # The user can do nothing about the many warnings from inside MSAF and its libraries.
    with warnings.catch_warnings(record=True, action="always") as caught:
        outcomes = {name: work.outcome(source) for name, source in task.sources.items()}
    ours = [str(each.message) for each in caught or () if each.filename.startswith(_PACKAGE)]
    applied = {name: outcome for name, outcome in outcomes.items() if outcome}
    return SongReport(applied, list(dict.fromkeys(ours)))

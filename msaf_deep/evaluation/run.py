"""A collection run: each song goes to a worker, and the results become a table."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..base.cache import file_digest
from ..base.errors import MsafDeepError, SettingsError
from ..base.workers import Pool, open_pool
from ..features.song import Settings
from ..pipeline.description import describe_system
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.system import System
from ..pipeline.user_methods import carry_methods
from .plan import Plan
from .record import make_record, system_facts
from .result import CollectionResult
from .rows import SongResult
from .song_work import SongReport, SongTask, Source, Stored, run_song
from .summary import difference_rows, group_rows, system_rows, with_scores
from .systems import check_systems, for_song


class _Checked(NamedTuple):
    """By the systems' names."""

    systems: dict[str, System]
    descriptions: dict[str, str]
    facts: dict[str, Any]


def score_collection(
    plan: Plan, jobs: int, scheduler: str | None, progress: bool
) -> CollectionResult:
    checked = _Checked({}, {}, {})
    with open_pool(jobs, scheduler, len(plan.entries), carry_methods) as pool:
        if plan.systems or plan.config:
            task = plan.systems, plan.config, plan.settings, plan.entries[0].name
            checked = pool.prepare(_check, task)
            _make_folders(plan.output)
        tasks = _tasks(plan, checked.systems)
        reports = _run_songs(pool, tasks, progress)
    results: dict[str, list[SongResult]] = {name: [] for name in tasks[0].sources}
    for report in reports.values():
        for song in report.results:
            results[song.system].append(song)
    for name in checked.systems:
        if not results[name]:
            raise MsafDeepError(
                f"{plan.folder}: no audio to analyse, and no precomputed feature that {name} "
                "reads; without them, score estimations or an annotator"
            )
    conditions = _conditions(plan, [results[name] for name in checked.systems])
    result = _tabulate(plan, results, checked.descriptions, conditions)
    for row in result.rows:
        is_unscored = row.is_overall and not row.scored and not row.failed
        if is_unscored and any(entry.reference for entry in plan.entries):
            message = f"{row.system}: no song has a reference for this level and annotator"
            warnings.warn(message, stacklevel=3)
    record = make_record(plan, checked.systems, checked.facts, reports, result.rows)
    return replace(result, record=record, inputs=plan.inputs)


def _check(task: tuple[Mapping[str, System], Mapping[str, Any], Settings, str]) -> _Checked:
    """It runs in a worker, since it imports MSAF."""
    systems, config, settings, song = task
    checked = _Checked(check_systems(systems, config, settings, song), {}, {})
    for name, system in checked.systems.items():
        complete = with_needed_feature(for_song(system, song), settings)
        own = system.config.get("weights") or {}
        checked.descriptions[name] = " ".join([describe_system(complete), *_weights_used(own)])
        checked.facts[name] = system_facts(complete, settings)
    return checked


def _weights_used(weights: Mapping[str, Any]) -> list[str]:
    sentences = []
    for method, path in weights.items():
        if isinstance(path, Mapping):
            count = len(set(path.values()))
            sentences.append(f"Weights for {method}: chosen song by song, among {count}.")
        elif (path := Path(path)).is_file():
            sentences.append(
                f"Weights for {method}: {path.name} (sha256:{file_digest(path)[:16]})."
            )
    return sentences


def _make_folders(output: Path) -> None:
    for folder in (output / "estimations", output / "results"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cause = None if os.access(folder, os.W_OK) else "Permission denied"
        except OSError as error:
            cause = error.strerror
        if cause:
            raise MsafDeepError(f"{folder}: cannot write here ({cause}); choose an output folder")


def _tasks(plan: Plan, systems: Mapping[str, System]) -> list[SongTask]:
    annotator, tasks = plan.choices.get("score_annotator"), []
    for entry in plan.entries:
        sources: list[tuple[str, Source]] = []
        sources += [(name, for_song(system, entry.name)) for name, system in systems.items()]
        sources += [(n, Stored(n, it.songs.get(entry.name))) for n, it in plan.estimations.items()]
        if annotator is not None:
            sources.append((f"annotator {annotator}", str(annotator)))
        if len(dict(sources)) < len(sources):
            raise SettingsError("two rows have one name; tell them apart with a system's name=")
        tasks.append(SongTask(entry, dict(sources), plan.protocol, plan.settings, plan.output))
    return tasks


def _run_songs(pool: Pool, tasks: Sequence[SongTask], progress: bool) -> dict[str, SongReport]:
    reports = {}
    for task, report in zip(tasks, list(pool.in_order(run_song, tasks, progress)), strict=True):
        song = task.entry.name
        reports[song] = report or _after_crash(pool, task)
        for text in reports[song].warnings:
            warnings.warn(text if song in text else f"{song}: {text}", stacklevel=4)
    return reports


def _after_crash(pool: Pool, task: SongTask) -> SongReport:
    """One system at a time, so that only the one that crashes fails."""
    merged = SongReport()
    for name, source in task.sources.items():
        part = replace(task, sources={name: source})
        report = next(pool.in_order(run_song, [part])) or run_song(replace(part, has_crashed=True))
        merged.results += report.results
        merged.warnings += report.warnings
        merged.checksums |= report.checksums
    return merged


def _tabulate(
    plan: Plan,
    results: Mapping[str, Sequence[SongResult]],
    descriptions: Mapping[str, str],
    conditions: Sequence[str],
) -> CollectionResult:
    protocol, is_pooled = plan.protocol, plan.protocol.is_mirex
    overall = system_rows(results, descriptions, protocol)
    metrics = protocol.columns(it.vocabulary for row in overall for it in row.songs if it.estimate)
    blocks = [overall, *group_rows(overall, plan.groups)] if plan.groups else [overall]
    rows = [row for block in blocks for row in with_scores(block, metrics, is_pooled)]
    differences = []
    if plan.choices.get("pairs"):
        differences = [row for it in blocks for row in difference_rows(it, metrics, is_pooled)]
    sentence = " ".join([protocol.describe(), *conditions])
    return CollectionResult(sentence, metrics, tuple(rows), tuple(differences), is_pooled)


def _conditions(plan: Plan, systems: Sequence[Sequence[SongResult]]) -> list[str]:
    """What a reader of the table must know besides the protocol."""
    sentences, beats = [], plan.settings.beats
    if split := plan.choices["split"]:
        sentences.append(f"Songs: the {split} split.")
    if not systems:
        return sentences
    sentences += _weights_used(plan.settings.weights)
    if isinstance(beats, Path):
        sentences.append("ORACLE: the beats were given.")
    elif beats != Settings.beats:
        sentences.append(f"Beats: {beats}.")
    counts = [len(plan.entries) - len({it.song for it in results}) for results in systems]
    if any(counts):
        number = counts[0] if len(set(counts)) == 1 else f"up to {max(counts)}"
        sentences.append(f"References without audio, left out of the systems' rows: {number}.")
    return sentences

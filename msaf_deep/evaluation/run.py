"""`run_collection`."""

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._errors import MsafDeepError, SettingsError
from .._settings import Settings, resolve_settings
from .collection import Entry, beats_folder, find_annotations, open_collection
from .protocols import L_METRICS, choose_protocol
from .result import CollectionResult
from .song_task import Annotator, Outcome, SongReport, SongTask, Source, Stored, run_song
from .summary import summarise
from .systems import SystemSpec, check_systems, parse_systems
from .workers import CRASH, Pool, open_pool

PathLike = str | os.PathLike[str]


def run_collection(
    collection: PathLike,
    systems: SystemSpec | Sequence[SystemSpec] | None = None,
    *,
    config: Mapping[str, Any] | None = None,
    beats: PathLike | None = None,
    weights: Mapping[str, PathLike] | None = None,
    estimations: PathLike | Sequence[PathLike] = (),
    score_annotator: str | None = None,
    protocol: str = "default",
    metrics: Sequence[str] | None = None,
    level: str | None = None,
    annotator: str | None = None,
    trim: str | None = None,
    best_level: bool | None = None,
    expand: bool | None = None,
    songs: Collection[str] | None = None,
    output: PathLike | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> CollectionResult:
    """Run systems on every song of a collection, and score them.

    A run that is repeated, or resumed after a kill, analyses only what is new. A song that
    fails scores zero and has its error in the result; it does not stop the run.

    Parameters
    ----------
    collection
        A folder with ``audio/`` and ``references/``.
    systems
        A list of systems. Each is a string such as ``"deep"`` or ``"pcp:sf:fmc2d"``, a tuple
        ``(feature, boundaries_id[, labels_id[, config]])``, a dict of ``msaf.process``'s
        arguments, or a file from ``msaf-deep tune``. With nothing else to score, ``"deep"``.
    config
        Settings for every system that has them.
    beats
        ``"builtin"``, ``"librosa"``, ``"madmom"``, or a folder with a file for each song.
    weights
        Your own weight files by method, such as ``{"msim": "mine.safetensors"}``.
    estimations
        Folders of another tool's annotation files, named as the songs are, to score too.
    score_annotator
        An annotator in the references to score against the others.
    protocol
        ``"default"``, ``"buisson"``, ``"wang"``, ``"peeters"``, ``"marmoret"`` or
        ``"hernandez-olivan"``. The next six parameters change it.
    metrics
        The table's columns.
    level
        Of the references: ``"upper"``, ``"lower"`` or ``"function"``.
    annotator
        A name, ``"first"``, ``"each"``, ``"separate"``, ``"best"`` or ``"best-HR3F"``.
    trim
        ``"both"``, ``"none"`` or ``"keep-reference-end"``.
    best_level
        Score a hierarchy's best level for each song and metric: an oracle.
    expand
        Expand annotators' hierarchies for the L-measure.
    songs
        The names, without extensions, of the only songs to use.
    output
        Where ``estimations/`` and ``results/`` go; by default, into the collection.
    n_jobs
        The number of processes; -1 for one per core.
    scheduler
        The address of a Dask scheduler whose workers see the same files.
    progress
        Show a progress bar on standard error.

    Returns
    -------
    CollectionResult
        With ``rows``, ``songs``, ``table(format)`` and ``save(path)``.

    Examples
    --------
    >>> result = run_collection("salami", ["pcp:sf:fmc2d", "deep"])  # doctest: +SKIP
    >>> result.rows[1].scores["HR3F"].mean  # doctest: +SKIP
    """
    folder = Path(collection).expanduser().absolute()
    settings = resolve_settings(beats=beats, weights=weights, cache=True)
    entries = open_collection(folder, settings, songs)
    stored = _find_stored(estimations, entries)
    people = {} if score_annotator is None else {f"annotator {score_annotator}": score_annotator}
    parsed = parse_systems(systems or (() if stored or people else "deep"))
    if parsed and not any(entry.audio for entry in entries):
        raise MsafDeepError(
            f"{folder}: no audio to analyse; without it, score estimations or an annotator"
        )
    rules = choose_protocol(
        protocol,
        metrics,
        level=level,
        annotator=annotator,
        trim=trim,
        best_level=best_level,
        expand=expand,
    )
    if not metrics and (expand or any(system.hier for system in parsed.values())):
        rules = replace(rules, metrics=tuple(dict.fromkeys(rules.metrics + L_METRICS)))
    target = Path(output).expanduser().absolute() if output else folder
    with open_pool(n_jobs, scheduler, len(entries)) as pool:
        if parsed or config:
            parsed = pool.prepare(check_systems, (parsed, config or {}, settings))
            _make_folders(target)
        tasks = []
        for entry in entries:
            sources: dict[str, Source] = {
                **parsed,
                **{n: Stored(Path(n), files.get(entry.name)) for n, files in stored.items()},
                **{name: Annotator(str(person)) for name, person in people.items()},
            }
            tasks.append(SongTask(entry, sources, rules, settings, target))
        if len(sources) < len(parsed) + len(stored) + len(people):
            raise SettingsError("a folder of estimations has the name of a system; use ./NAME")
        finished = tqdm(_reports(pool, tasks), total=len(tasks), unit="song", disable=not progress)
        reports = dict(finished)
    outcomes: dict[str, dict[str, Outcome]] = {name: {} for name in sources}
    for index, entry in enumerate(entries):
        for message in reports[index].warnings:
            named = message if entry.name in message else f"{entry.name}: {message}"
            warnings.warn(named, stacklevel=2)
        for name, outcome in reports[index].outcomes.items():
            outcomes[name][entry.name] = outcome
    result = summarise(outcomes, rules)
    for row in result.rows:
        if not row.scored and any(entry.reference for entry in entries):
            message = f"{row.system}: no song has a reference for this level and annotator"
            warnings.warn(message, stacklevel=2)
    conditions = _conditions(entries, settings) if parsed else []
    return replace(result, protocol=" ".join([result.protocol, *conditions]))


def _reports(pool: Pool, tasks: Sequence[SongTask]) -> Iterator[tuple[int, SongReport]]:
    crashed = []
    for index, report in pool.map(run_song, tasks):
        if report is None:
            crashed.append(index)
        else:
            yield index, report
    for index in crashed:
        # One system at a time, so that only the one that crashes scores zero.
        merged = SongReport()
        for name, source in tasks[index].sources.items():
            part = replace(tasks[index], sources={name: source})
            ((_, report),) = pool.map(run_song, [part])
            report = report or run_song(part, CRASH)
            merged.outcomes.update(report.outcomes)
            merged.warnings.extend(report.warnings)
        yield index, merged


def _find_stored(
    folders: PathLike | Sequence[PathLike], entries: Sequence[Entry]
) -> dict[str, dict[str, Path]]:
    stored = {}
    for folder in [folders] if isinstance(folders, str | os.PathLike) else folders:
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


def _conditions(entries: Sequence[Entry], settings: Settings) -> list[str]:
    """What a reader of the table must know besides the protocol."""
    sentences = [f"Weights for {m}: {Path(path).name}." for m, path in settings.weights.items()]
    if beats_folder(settings):
        sentences.append("ORACLE: the beats were given.")
    elif settings.beats != Settings.beats:
        sentences.append(f"Beats: {settings.beats}.")
    if silent := sum(entry.audio is None for entry in entries):
        sentences.append(f"References without audio, left out of the systems' rows: {silent}.")
    return sentences

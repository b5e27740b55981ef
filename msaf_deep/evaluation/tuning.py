"""Grid or random search with song-disjoint cross-validation, as in Wang 2021."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.stock_table import StockAlgorithm, rescale_counts
from ..audio.timeline import Array
from ..base.cache import Arrays, file_digest
from ..base.errors import MsafDeepError, SettingsError, WeightsError
from ..base.workers import CRASH, open_pool
from ..datasets.collection import SongFiles, open_collection
from ..features.song import Settings, Song
from ..features.table import BEAT_SECONDS, FEATURES, row_seconds
from ..output.cells import aligned
from ..pipeline.runner import can_run
from ..pipeline.system import System, find_algorithm, full_config
from ..pipeline.user_methods import carry_methods
from .metrics import summary_score
from .plan import choose_split
from .protocols import L_METRICS, T_METRICS, Protocol, lower_is_better
from .scoring import scoring_annotators
from .song_work import SongTask, SongWork, describe_failure
from .systems import check_systems

Grid = Mapping[str, Sequence[Any]]
_DEFAULT_TRIALS = 100


@dataclass(frozen=True)
class Search:
    system: System
    # Its first metric is the objective.
    protocol: Protocol
    settings: Settings
    # Empty for the algorithms' default grids.
    grid: Grid
    folds: int = 4
    seed: int = 0
    # The most combinations to try, drawn at random. A grid of the user's has no limit by default.
    trials: int | None = None
    # The only split of the collection to use.
    split: str | None = None


def tune(
    collection: Path, search: Search, jobs: int, scheduler: str | None, progress: bool
) -> tuple[System, str, list[str]]:
    """The system with the settings that are best on all songs, a report, and the songs' errors."""
    objective = search.protocol.metrics[0]
    if lower_is_better(objective):
        raise SettingsError(f"{objective} cannot be the objective: a failure has no worst score")
    if search.system.hier and not (
        search.protocol.best_level or objective in L_METRICS + T_METRICS
    ):
        raise SettingsError(f"{objective} scores one level; tune a hierarchy for L- or T-measure")
    entries, errors = _annotated_songs(collection.absolute(), search)
    folds = assign_folds([entry.work for entry in entries], search.folds, search.seed)
    with open_pool(jobs, scheduler, len(entries), carry_methods) as pool:
        candidates = pool.prepare(_candidates, search)
        scores = np.zeros((len(entries), len(candidates)))
        tasks = [(entry, search, candidates) for entry in entries]
        for index, result in enumerate(pool.in_order(_score_song, tasks, progress)):
            if isinstance(result, np.ndarray):
                scores[index] = result
            else:
                errors.append(result or f"{entries[index].audio or entries[index].name}: {CRASH}")
    if failing := int(np.isnan(scores).any(axis=0).sum()):
        message = f"{failing} of {len(candidates)} settings failed on some songs, and scored zero"
        warnings.warn(message, stacklevel=2)
    scores = np.nan_to_num(scores)
    if not scores.any():
        cause = min(errors, default="does it apply to this system and these references?")
        raise MsafDeepError(f"{collection}: {objective} is zero for every setting; {cause}")
    best = candidates[int(scores.mean(axis=0).argmax())]
    report = _report(objective, candidates, scores, folds)
    return search.system.changed(best), report, sorted(errors)


def _report(objective: str, candidates: list[dict[str, Any]], scores: Array, folds: Array) -> str:
    """`scores` is songs x candidates. Each fold is scored with what the other folds chose."""
    spelled = [" ".join(f"{k}={v}" for k, v in each.items()) or "no change" for each in candidates]
    rows = [["Fold", "Songs", "Untuned", "Tuned", "Chosen on the other folds"]]
    held_out = np.zeros(len(scores))
    for fold in np.unique(folds):
        inside = folds == fold
        chosen = scores[~inside].mean(axis=0).argmax()
        held_out[inside] = scores[inside, chosen]
        figures = (f"{mean:.3f}" for mean in scores[inside].mean(axis=0)[[0, chosen]])
        rows.append([str(fold + 1), str(inside.sum()), *figures, spelled[chosen]])
    means = scores.mean(axis=0)
    return (
        f"{aligned(rows)}\n\n"
        f"Cross-validated {objective}: {held_out.mean():.3f}, against {means[0]:.3f} untuned.\n"
        f"Best of {len(spelled)} settings on all {len(scores)} songs: {spelled[means.argmax()]} "
        f"({means.max():.3f}, on the songs that chose it)."
    )


def assign_folds(names: Sequence[str], count: int, seed: int) -> Array:
    """Each song's fold, given the names of their works, so that renderings share one."""
    works, work_of_song = np.unique(names, return_inverse=True)
    if not 2 <= count <= len(works):
        raise SettingsError(
            f"cannot make {count} folds: it takes at least two, and at most one for each of "
            f"the {len(works)} songs that have a reference, and audio or the feature"
        )
    return np.asarray(np.random.default_rng(seed).permutation(len(works))[work_of_song] % count)


def _annotated_songs(collection: Path, search: Search) -> tuple[list[SongFiles], list[str]]:
    entries, errors = [], []
    songs = open_collection(collection, None, search.settings.beats)
    for entry in choose_split(collection, songs, search.split, None)[0]:
        try:
            if not scoring_annotators(entry.read_reference(), search.protocol):
                continue
            if entry.audio or can_run(search.system, Song(entry.source, settings=search.settings)):
                entries.append(entry)
        except (MsafDeepError, OSError) as error:
            errors.append(describe_failure(error, entry))
    return entries, errors


def _candidates(search: Search) -> list[dict[str, Any]]:
    """No change comes first, so that it wins a tie. Imports MSAF."""
    system = search.system
    grid = search.grid or default_grid(system)
    if not grid:
        raise SettingsError(f"{system.boundaries_id} has nothing left to search; give a grid")
    for key, values in grid.items():
        for value in values:
            check_systems({"": system}, {key: value}, search.settings)
    combinations = [dict(zip(grid, each, strict=True)) for each in product(*grid.values())]
    trials = search.trials or (None if search.grid else _DEFAULT_TRIALS)
    drawn = np.random.default_rng(search.seed).permutation(len(combinations))[:trials]
    return [{}, *(combinations[index] for index in sorted(drawn))]


def default_grid(system: System) -> Grid:
    """The grids in the algorithms' records, without the settings that the system fixes."""
    config, grid = full_config(system), {}
    for name in system.algorithms:
        record = find_algorithm(name)
        options = {**record.options, **getattr(record, "steps", {})}
        for key, option in options.items():
            values = option.grid(config[key]) if callable(option.grid) else option.grid
            if option.rows and isinstance(record, StockAlgorithm) and system.feature_id in FEATURES:
                factor = BEAT_SECONDS / row_seconds(config)
                values = sorted({rescale_counts(record, {key: v}, factor)[key] for v in values})
            matters = name == system.boundaries_id or option.labelling
            if matters and len(values) > 1 and key in config.keys() - system.config.keys():
                grid[key] = values
    return grid


def _objective(scores: Mapping[str, float], protocol: Protocol) -> float:
    """A system without labels has no summary in a table, but is tuned for its boundary terms."""
    name = protocol.metrics[0]
    return summary_score(scores) if name == "summary" else scores.get(name, 0)


def _score_song(task: tuple[SongFiles, Search, Sequence[Mapping[str, Any]]]) -> Array | str:
    """The objective for each candidate, or what went wrong. Cached, so a search resumes."""
    entry, search, candidates = task
    assert entry.reference is not None
    systems = [search.system.changed(changes) for changes in candidates]
    # A hierarchy is tuned for all of its levels, and so needs no second run for a flat answer.
    protocol = replace(search.protocol, best_level=search.system.hier)

    def objectives() -> Arrays:
        """NaN for a setting that fails; if they all do, the song is at fault."""
        scores = np.full(len(systems), np.nan)
        for index, system in enumerate(systems):
            results = work.results("", system)
            if not results[0].error:
                scores[index] = np.mean([_objective(it.scores, protocol) for it in results])
        if np.isnan(scores).all():
            raise MsafDeepError(results[0].error)
        return {"scores": scores}

    try:
        with warnings.catch_warnings(action="ignore"):
            work = SongWork(SongTask(entry, {}, protocol, search.settings))
            key = [*map(work.analyses.key, systems), file_digest(entry.reference), repr(protocol)]
            return work.analyses.song.remember("tune", objectives, options={"search": key})[
                "scores"
            ]
    except (SettingsError, WeightsError):
        raise
    except (MsafDeepError, OSError) as error:
        return describe_failure(error, entry)

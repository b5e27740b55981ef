"""Grid or random search with song-disjoint cross-validation, as in Wang 2021."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..algorithms.stock_table import StockAlgorithm, rescale_counts
from ..audio.timeline import Array
from ..base.cache import Arrays, file_digest
from ..base.errors import AudioError, MsafDeepError, SettingsError, WeightsError
from ..base.workers import CRASH, open_pool
from ..datasets.collection import SongFiles, open_collection
from ..features.song import Settings, Song
from ..features.table import BEAT_SECONDS, FEATURES, row_seconds
from ..pipeline.runner import SongRunner, system_key
from ..pipeline.system import System, find_algorithm, full_config
from ..pipeline.user_methods import carry_methods
from .protocols import L_METRICS, T_METRICS, Protocol, lower_is_better
from .scoring import Estimate, score_song, scoring_annotators
from .song_work import describe_failure, would_fail_everywhere
from .systems import check_systems, config_file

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


@dataclass(frozen=True)
class Fold:
    """The settings that the other folds chose, and the mean scores on this fold's songs."""

    songs: int
    changes: Mapping[str, Any]
    tuned: float
    untuned: float


@dataclass(frozen=True)
class Tuning:
    # The best on all songs; `score` flatters it, and the folds' scores do not.
    changes: Mapping[str, Any]
    config: Mapping[str, Any]
    score: float
    tried: int
    folds: Sequence[Fold]
    errors: Sequence[str]


def tune(
    collection: Path,
    search: Search,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Tuning:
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
                errors.append(result or f"{entries[index].audio}: {CRASH}")
    if failing := int(np.isnan(scores).any(axis=0).sum()):
        message = f"{failing} of {len(candidates)} settings failed on some songs, and scored zero"
        warnings.warn(message, stacklevel=2)
    scores = np.nan_to_num(scores)
    if not scores.any():
        cause = min(errors, default="does it apply to this system and these references?")
        raise MsafDeepError(f"{collection}: {objective} is zero for every setting; {cause}")
    held_out = []
    for fold in range(search.folds):
        chosen = int(scores[folds != fold].mean(axis=0).argmax())
        means = scores[folds == fold].mean(axis=0)
        held_out.append(Fold(int((folds == fold).sum()), candidates[chosen], *means[[chosen, 0]]))
    means = scores.mean(axis=0)
    best = candidates[int(means.argmax())]
    config = config_file(search.system.changed(best))
    return Tuning(best, config, float(means.max()), len(candidates), held_out, sorted(errors))


def assign_folds(names: Sequence[str], count: int, seed: int) -> Array:
    """Each song's fold, given the names of their works, so that renderings share one."""
    works, work_of_song = np.unique(names, return_inverse=True)
    if not 2 <= count <= len(works):
        raise SettingsError(
            f"cannot make {count} folds: it takes at least two, and at most one for each of "
            f"the {len(works)} songs that have audio and a reference"
        )
    return np.asarray(np.random.default_rng(seed).permutation(len(works))[work_of_song] % count)


def _annotated_songs(collection: Path, search: Search) -> tuple[list[SongFiles], list[str]]:
    entries, errors = [], []
    for entry in open_collection(collection, None, search.settings.beats):
        try:
            if entry.audio and scoring_annotators(entry.read_reference(), search.protocol):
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


def _score_song(task: tuple[SongFiles, Search, Sequence[Mapping[str, Any]]]) -> Array | str:
    """The objective for each candidate, or what went wrong. Cached, so a search resumes."""
    entry, search, candidates = task
    assert entry.audio is not None
    assert entry.reference is not None
    systems = [search.system.changed(changes) for changes in candidates]
    try:
        song = Song(entry.audio, settings=entry.settings(search.settings))
        keys = [system_key(system, song.settings, song) for system in systems]
        options = [keys, file_digest(entry.reference), repr(search.protocol), __version__]
        runner = SongRunner(song, entry.reference)
        compute = partial(_objectives, runner, systems, entry, search.protocol)
        with warnings.catch_warnings(action="ignore"):
            return song.remember("tune", compute, options={"search": options})["scores"]
    except Exception as error:  # MSAF's algorithms raise anything on unusual music
        if would_fail_everywhere(error, entry, search.system):
            raise
        return describe_failure(error, entry)


def _objectives(
    runner: SongRunner, systems: Sequence[System], entry: SongFiles, protocol: Protocol
) -> Arrays:
    """NaN for a setting that fails; if they all do, the song is at fault."""
    reference = entry.read_reference()
    annotators = scoring_annotators(reference, protocol)
    objectives, failures = np.full(len(systems), np.nan), 0
    for index, system in enumerate(systems):
        try:
            structure = runner.run(system)
        except (AudioError, SettingsError, WeightsError, OSError, MemoryError):
            raise
        except Exception:
            failures += 1
            if failures == len(systems):
                raise
            continue
        estimate = Estimate(structure.flat, structure.asked(system.hier))
        results = score_song(reference, annotators, estimate, protocol)
        values = [result.scores.get(protocol.metrics[0], math.nan) for result in results]
        objectives[index] = np.nan_to_num(values).mean()
    return {"scores": objectives}

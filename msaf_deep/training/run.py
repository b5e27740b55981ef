"""From chosen songs and a method's name to a weight file."""

import copy
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import torch

from ..base.errors import MsafDeepError, SettingsError, WeightsError
from ..base.options import Option, check_name, check_settings
from ..base.threads import single_thread
from ..base.workers import CRASH, open_pool
from ..output.targets import check_target
from ..pipeline.settings import resolve_settings
from ..pipeline.user_methods import carry_methods
from .checkpoint import Checkpoint
from .corpus import Corpus, TrainingSong, song_names, split_songs
from .loop import Preset, Recipe, fit
from .result import TrainingResult, run_result
from .schedule import SCHEDULE_RANGES, Schedule
from .selection import Selection, select_songs

# Fine-tuning has few songs, and a tenth of them would be too few to score it.
_MOST_SHARE, _ENOUGH_SONGS, _LEAST_SHARE = 0.25, 15, 0.1
_SHORTEST_SECONDS = 5.0


@dataclass(frozen=True)
class Run:
    """The arguments of `msaf_deep.train`, besides those that choose the data."""

    method: str
    output: Path
    preset: str
    changes: Mapping[str, Any]
    init: Path | None
    scratch: Path
    seed: int
    device: str
    jobs: int
    resume: bool
    progress: bool


class Trainer:
    """A run's recipe and the songs that it can use, read once for any number of weight files."""

    def __init__(self, run: Run, selection: Selection, folds: bool = False) -> None:
        self.run = run
        self._kind: type[Recipe] = import_module(f".recipes.{run.method}", __package__).RECIPE
        self._preset = self._chosen_preset(selection.level)
        settings = replace(resolve_settings(), cache=str(run.scratch))
        chosen = select_songs(selection, settings, folds, run.progress)
        songs = [*chosen.train, *chosen.valid]
        if not folds:
            check_target(run.output, True, [song.path for song in songs])
        # The songs that it can learn from do not depend on which of them will validate.
        everything = Corpus(chosen.train, chosen.valid or chosen.train)
        self.recipe = self._kind(self._preset, everything, run.init)
        usable = {*self.recipe.corpus.train, *self.recipe.corpus.valid}
        _warn_of_unusable(songs, usable, self.recipe.corpus.needs)
        self.songs = [song for song in chosen.train if song in usable]
        # From scratch, validation takes its share of all audio files, whatever the method.
        self._all = Corpus([s for s in chosen.train if s.files.audio or s in usable], chosen.valid)

    def prepare_songs(self) -> None:
        """Fill the scratch folder, and leave out the songs for which that fails."""
        songs = {song.path: song for song in (*self.songs, *self.recipe.corpus.valid)}
        worker = copy.copy(self.recipe)
        worker.corpus = Corpus([], [])  # it travels with every song
        with open_pool(self.run.jobs, None, len(songs), carry_methods) as pool:
            work = partial(_prepare_song, worker)
            errors = list(pool.in_order(work, list(songs.values()), self.run.progress))
        failed = {}
        for path, error in zip(songs, errors, strict=True):
            if error != "":
                failed[path] = error or f"{path}: {CRASH}"
                warnings.warn(f"skipped {failed[path]}", stacklevel=2)
        self.songs, train, valid = (
            [song for song in part if song.path not in failed]
            for part in (self.songs, self._all.train, self._all.valid)
        )
        if not self.songs:
            raise MsafDeepError(f"no song is usable, such as {next(iter(failed.values()))}")
        self._all = Corpus(train, valid)

    def train(self, output: Path, without: Collection[TrainingSong] = ()) -> TrainingResult:
        """Neither train nor validate on the songs `without`, or on those that belong with them."""
        run, checkpoint = self.run, Checkpoint(output, self.run.resume)
        fine_tunes = run.init is not None and not checkpoint.without_step_zero
        groups, works = {s.group for s in without}, {s.files.work for s in without}
        songs, valid = (
            [song for song in part if song.group not in groups and song.files.work not in works]
            for part in (self.songs if fine_tunes else self._all.train, self._all.valid)
        )
        if not songs:
            raise SettingsError(f"{output}: its fold leaves no song to train on")
        if not valid and not fine_tunes:
            songs, valid = split_songs(songs)
        elif not valid and len({song.group for song in songs}) == 1:
            valid = songs
        elif not valid:
            share = min(_MOST_SHARE, _ENOUGH_SONGS / len(song_names(songs)))
            songs, valid = split_songs(songs, max(_LEAST_SHARE, share))
        torch.manual_seed(run.seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no pulse found")
            recipe = self._kind(self._resumed_preset(checkpoint), Corpus(songs, valid), run.init)
            recipe.preset = replace(recipe.preset, schedule=self._schedule(recipe, fine_tunes))
            progress = fit(recipe, output, checkpoint, run.seed, run.device, run.progress)
        return run_result(run.method, output, recipe.corpus, progress)

    def _chosen_preset(self, level: str) -> Preset:
        """With the user's changes, but for those of the schedule, which depends on the songs."""
        run, changes = self.run, dict(self.run.changes)
        check_name(f"preset of {run.method}", run.preset, self._kind.presets)
        preset, ranges = self._kind.presets[run.preset], SCHEDULE_RANGES | self._kind.ranges
        for name, flag in ("feature", "--features or --plugin"), ("functions", "--functions"):
            if name in changes and name not in preset.options:
                raise SettingsError(f"{run.method} with the preset {run.preset} takes no {flag}")
        if "level" in preset.options:
            changes["level"] = level
        defaults = preset.network | asdict(preset.schedule) | preset.options
        # Without a range, a setting takes any value of its default's type.
        options = {k: ranges.get(k, Option(kind=type(value))) for k, value in defaults.items()}
        check_settings("this preset", changes, options)
        network = {key: changes.get(key, value) for key, value in preset.network.items()}
        own = {key: changes.get(key, value) for key, value in preset.options.items()}
        return replace(preset, network=network, options=own, name=run.preset, chosen=run.changes)

    def _resumed_preset(self, checkpoint: Checkpoint) -> Preset:
        """A run goes on with the inputs that were the default in the release that began it."""
        stored = checkpoint.stored.get("identity", {}).get("network", {})
        if "inputs" not in stored or "inputs" in self.run.changes:
            return self._preset
        return replace(self._preset, network=self._preset.network | {"inputs": stored["inputs"]})

    def _schedule(self, recipe: Recipe, fine_tunes: bool) -> Schedule:
        """The preset's, counted for these songs. What the user has set stays as it is."""
        schedule = self._preset.schedule
        given = {key: value for key, value in self.run.changes.items() if key in asdict(schedule)}
        is_length_given = "steps" in given or "epochs" in given
        if is_length_given:
            schedule = replace(schedule, steps=0, epochs=0)
        losses = len(song_names(recipe.corpus.train)) / recipe.songs_per_loss
        schedule = replace(schedule, **given).counted(losses)
        if fine_tunes and not self._preset.fine_tunes:
            steps = schedule.steps if is_length_given else None
            schedule = recipe.fine_tuning_schedule(schedule, steps)
        return replace(schedule, **given)


def _warn_of_unusable(
    songs: Sequence[TrainingSong], usable: Collection[TrainingSong], needs: Sequence[str]
) -> None:
    if left_out := [song for song in songs if song not in usable]:
        first = left_out[0]
        example = " by annotator ".join([first.files.name, *first.reference.annotators])
        warnings.warn(
            f"{len(left_out)} of {len(songs)} songs are left out, such as {example}: "
            f"this run needs {' and '.join(needs)}",
            stacklevel=2,
        )


def _prepare_song(recipe: Recipe, song: TrainingSong) -> str:
    """Why the song cannot be used; empty if it can."""
    try:
        with single_thread(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no pulse found")
            if song.duration < _SHORTEST_SECONDS:
                return f"{song.path}: shorter than {_SHORTEST_SECONDS:.0f} s"
            recipe.prepare_song(song)
    except (SettingsError, WeightsError):
        raise  # the run is at fault, not the song
    except (MsafDeepError, OSError) as error:
        return str(error)
    return ""

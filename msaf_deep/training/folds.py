"""Cross-validated training: every song is analysed by weights that never saw it."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..base.errors import AudioError, SettingsError
from ..evaluation.metrics import Scores
from ..evaluation.tuning import assign_folds
from ..features.song import Song
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.runner import SongRunner
from ..pipeline.settings import resolve_settings
from ..pipeline.system import System
from .corpus import TrainingSong, by_song, song_names
from .held_out import by_metric, means, song_scores
from .result import TrainingResult
from .run import Trainer
from .selection import check_field

_OWN_FILES = ("fold*.safetensors", "fold*.safetensors.checkpoint", "estimations/**/*.jams")


def fold_files(folder: Path) -> list[Path]:
    """Those that an earlier run has left there."""
    return [path for pattern in _OWN_FILES for path in folder.glob(pattern)]


def train_folds(trainer: Trainer, folder: Path, folds: int | str) -> TrainingResult:
    """`folds` is their number, or the metadata field that names each song's."""
    run, names = trainer.run, song_names(trainer.songs)
    name, copies = Counter(names).most_common(1)[0]
    if copies > 1:
        raise SettingsError(f"{copies} songs are called {name}; their estimations need two names")
    _parts(trainer.songs, folds, run.seed)  # a mistake is reported before the slow work
    trainer.prepare_songs()
    # Or a run that is killed would leave its estimations mixed with those of the last one.
    if not run.resume:
        for path in fold_files(folder):
            path.unlink()
    results, rows = [], []
    for number, held in enumerate(_parts(trainer.songs, folds, run.seed), 1):
        weights = folder / f"fold{number}.safetensors"
        result, scores = trainer.train(weights, without=held), _estimate(trainer, held, weights)
        rows += scores
        results.append(replace(result, scores=means(by_metric(scores)), held_out=song_names(held)))
    return TrainingResult(
        run.method,
        weights=None,
        scores=means(by_metric(rows)),
        held_out=song_names(trainer.songs),
        folds=tuple(results),
        estimations=folder / "estimations",
    )


def _parts(songs: Sequence[TrainingSong], folds: int | str, seed: int) -> list[list[TrainingSong]]:
    if isinstance(folds, int):
        places = assign_folds([song.group for song in songs], folds, seed).tolist()
    else:
        check_field(songs, folds)
        values = [song.metadata(folds) for song in songs]
        if "" in values:
            name = songs[values.index("")].files.name
            raise SettingsError(f"{name} has no {folds}, so it belongs to no fold")
        if len(set(values)) < 2:
            raise SettingsError(f"all songs have the same {folds}, so it makes no folds")
        places = [value.zfill(9) if value.isdecimal() else value for value in values]
    return [
        [song for song, place in zip(songs, places, strict=True) if place == fold]
        for fold in sorted(set(places))
    ]


def _estimate(trainer: Trainer, songs: Sequence[TrainingSong], weights: Path) -> list[Scores]:
    """Write each song's estimation, and score it against each of its annotators."""
    # Beats and the like have no system of their own, and show in `deep`.
    system, rows = trainer.recipe.users_system or System(None, "deep"), []
    settings = resolve_settings(weights={trainer.run.method: weights}, cache=True)
    settings = replace(settings, device=trainer.run.device)
    for versions in by_song(songs):
        path = weights.with_name("estimations") / f"{versions[0].files.name}.jams"
        path.unlink(missing_ok=True)
        try:
            structure = SongRunner(Song(versions[0].recording, settings=settings)).run(system)
        except AudioError as error:
            warnings.warn(f"no estimation for {error}", stacklevel=2)
            continue
        write_estimation(path, structure, system_parameters(system, settings))
        rows += [song_scores(song, structure) for song in versions if song.has_sections]
    return rows

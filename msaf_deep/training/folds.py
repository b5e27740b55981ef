"""Cross-validated training: every song is analysed by weights that never saw it."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..base.errors import AudioError, MsafDeepError
from ..evaluation.tuning import assign_folds
from ..features.song import Song
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.runner import SongRunner
from ..pipeline.system import System, resolve_settings
from .corpus import TrainingSong
from .loop import Progress
from .run import Run, Trainer

_OWN_FILES = ("fold*.safetensors", "fold*.safetensors.checkpoint", "estimations/**/*.jams")


def folds_folder(run: Run) -> Path:
    return run.output.with_suffix(".folds")


def train_folds(run: Run, count: int) -> Iterator[tuple[Path, Progress]]:
    """Each fold's weight file and progress, once the songs that it left out have estimations."""
    folder = folds_folder(run)
    old = [path for pattern in _OWN_FILES for path in folder.glob(pattern)]
    if old and not run.resume and not run.overwrite:
        raise MsafDeepError(f"{folder}: it exists; pass --resume, --overwrite or another name")
    trainer = Trainer(run)
    songs = trainer.usable_songs()
    name, copies = Counter(song.files.name for song in songs).most_common(1)[0]
    if copies > 1:
        raise MsafDeepError(f"{copies} songs are called {name}; their estimations need two names")
    folds = assign_folds([song.files.work for song in songs], count, run.seed)
    # Or a run that is killed would leave its estimations mixed with those of the last one.
    for path in () if run.resume else old:
        path.unlink()
    for fold in range(count):
        held = [song for song, place in zip(songs, folds, strict=True) if place == fold]
        output = folder / f"fold{fold + 1}.safetensors"
        progress = trainer.train(output, without={song.files.work for song in held})
        # Beats and the like have no system of their own, and show in `deep`.
        system = trainer.system or System(None, "deep")
        _estimate(held, system, run.method, output)
        yield output, progress


def _estimate(songs: Sequence[TrainingSong], system: System, method: str, weights: Path) -> None:
    settings = resolve_settings(weights={method: weights}, cache=True)
    for song in songs:
        path = weights.with_name("estimations") / f"{song.files.name}.jams"
        path.unlink(missing_ok=True)
        try:
            structure = SongRunner(Song(song.path, settings=settings)).run(system)
        except AudioError as error:
            warnings.warn(f"no estimation for {error}", stacklevel=2)
        else:
            write_estimation(path, structure, system_parameters(system, settings))

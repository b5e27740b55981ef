"""`train`: a method's network, learned from your own songs."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..base.atomic import PathName
from ..base.errors import MsafDeepError, SettingsError
from ..base.options import Option, check_name
from ..features.song import Settings
from ..features.table import FEATURES
from ..output.targets import check_target
from ..pipeline.system import check_feature
from ..pipeline.user_methods import discover, load_plugin
from ..pretrained import NETWORKS
from ..training.checkpoint import checkpoint_path
from ..training.folds import fold_files, train_folds
from ..training.result import TrainingResult
from ..training.run import Run, Trainer
from ..training.selection import Selection
from .register import register_feature

_Paths = PathName | Sequence[PathName]


def train(
    method: str,
    collections: _Paths,
    output: PathName | None = None,
    *,
    songs: Collection[str] | None = None,
    split: str | Collection[str] | None = None,
    valid: _Paths | None = None,
    valid_songs: Collection[str] | None = None,
    annotator: str | Collection[str] | None = None,
    level: str | None = None,
    folds: int | str | None = None,
    keep_together: str | None = None,
    preset: str = "default",
    init: PathName | None = None,
    steps: int | None = None,
    epochs: float | None = None,
    settings: Mapping[str, Any] | None = None,
    features: str | Mapping[str, Callable[..., Any] | PathName] | None = None,
    plugin: _Paths | None = None,
    functions: str | Sequence[str] | None = None,
    seed: int = 0,
    device: str = "cpu",
    n_jobs: int = 1,
    scratch: PathName | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> TrainingResult:
    """Train or fine-tune a network, write its best weights, and score them on held-out songs.

    Parameters
    ----------
    method
        ``"deep"``, ``"ssmnet"``, ``"sslm_cnn"``, ``"msim"``, ``"mlevel"``, ``"pooling"``,
        ``"beats"`` or ``"voice"``.
    collections
        One or more collections. For ``mlevel`` and ``pooling``, folders of audio are enough.
    output
        The weight file; by default ``METHOD.safetensors``.
    songs
        The names, without extensions, of the only songs to use.
    split
        The splits to train on, or ``"all"``. By default a collection's test split is never read,
        its validation split validates, and the other songs train.
    valid
        Collections to validate on. Without these, `valid_songs` or a validation split, some of
        the training songs are held out.
    valid_songs
        The names of the songs to validate on.
    annotator
        The name of the annotator to learn from, several names, or ``"first"``. By default, all.
    level
        Of the references: ``"upper"`` (the default), ``"lower"`` or ``"function"``.
    folds
        Cross-validate: the number of folds, or the metadata field that names each song's fold.
        The files go into a folder named after `output`, such as ``deep.folds``.
    keep_together
        A metadata field, such as ``"artist"``. Songs with one value of it share a fold, and are
        held out together.
    preset
        ``"default"``, ``"paper"``, or another from the method's page.
    init
        A weight file to fine-tune, or ``"shipped"``.
    steps, epochs
        The length of the run, in steps or in passes over the training songs.
    settings
        Changes to the preset, such as ``{"learning_rate": 1e-4}``.
    features
        The embedding that ``deep`` or ``ssmnet`` learns from: the name of a registered feature,
        or ``{name: source}`` with a source as `register_feature` takes it.
    plugin
        Python files to run first. If they register one feature, that is the default of `features`.
    functions
        The names that ``deep`` gives to sections, as a list or separated by commas.
    seed, device
        A torch device, such as ``"cuda"``. On one machine, a seed gives the same weights.
    n_jobs
        The number of processes that prepare the songs; -1 for one per core.
    scratch
        The folder for the prepared songs, which runs may share; by default ``OUTPUT.scratch``.
    resume
        Go on from ``OUTPUT.checkpoint`` if there is one.
    overwrite
        Replace an existing `output`.
    progress
        Show progress bars and each validation.

    Returns
    -------
    TrainingResult
        With the file as ``weights``, and the held-out ``scores``.

    Examples
    --------
    With the demo song and its sections in ``demo/audio`` and ``demo/references``. One song is
    enough to run, but leaves none to hold out:

    >>> result = msaf_deep.train("deep", "demo", "mine.safetensors", init="shipped", steps=1)
    >>> result.trained_on, result.held_out
    (('demo',), ())
    >>> analysis = msaf_deep.analyze("demo.mp3", weights={"deep": result.weights})
    """
    method = str(method).replace("-", "_")
    check_name("method with weights", method, NETWORKS)
    Option(kind=int, low=0).check("seed", seed)
    if not (folders := _paths(collections)):
        raise SettingsError("train needs a collection")
    path = Path(output or f"{method}.safetensors").expanduser()
    start = Path(init).expanduser() if init else None
    if init == "shipped":
        start = Settings().weights_file(method)
    if isinstance(functions, str):
        functions = [name.strip() for name in functions.split(",")]
    given = {"steps": steps, "epochs": epochs, "level": level}
    given_names = {} if functions is None else {"functions": list(functions)}
    changes = {**(settings or {}), **given_names}
    changes |= {name: value for name, value in given.items() if value is not None}
    if "steps" in changes and "epochs" in changes:
        raise SettingsError("give the run's length in steps or in epochs, not in both")
    selection = Selection(
        folders,
        _paths(valid),
        None if songs is None else _names(songs),
        None if valid_songs is None else _names(valid_songs),
        _names(split),
        _names(annotator),
        changes.pop("level", "upper"),
        keep_together and keep_together.lower(),
    )
    target = path if folds is None else path.with_suffix(".folds")
    for file in [path] if folds is None else [target / "fold1.safetensors", *fold_files(target)]:
        check_target(file, True, [start])
    with _only_writer(target):
        if folds is None:
            is_taken = path.exists() and not (resume and checkpoint_path(path).exists())
        else:
            is_taken = bool(fold_files(target)) and not resume
        if is_taken and not overwrite:
            raise MsafDeepError(f"{target}: it exists; pass --resume, --overwrite or another name")
        if feature := _feature(features, _paths(plugin), changes.get("feature")):
            changes["feature"] = feature
        folder = Path(scratch or f"{path}.scratch").expanduser()
        how = seed, device, n_jobs, resume, progress
        run = Run(method, path, preset, changes, start, folder, *how)
        trainer = Trainer(run, selection, folds is not None)
        if folds is not None:
            parts = int(folds) if isinstance(folds, Integral) else str(folds).lower()
            return train_folds(trainer, target, parts)
        trainer.prepare_songs()
        return trainer.train(path)


@contextmanager
def _only_writer(target: Path) -> Iterator[None]:
    """The system frees the lock when a run is killed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(target.with_name(f".{target.name}.lock")).acquire(blocking=False)
    except Timeout:
        raise MsafDeepError(f"{target}: another run is writing it; use another name") from None
    with lock:
        yield


def _feature(features: Any, plugins: Sequence[Path], named: str | None) -> str | None:
    """Register the user's features, and name the one to learn from."""
    earlier = dict(FEATURES)
    for path in plugins:
        load_plugin(path)
    if isinstance(features, str):
        named, features = features, {}
    for name, source in (features or {}).items():
        register_feature(name, source)
    if named:
        discover([named])
        check_feature(named)
        return named
    new = [name for name, record in FEATURES.items() if record is not earlier.get(name)]
    names = list(features or new)
    if len(names) > 1:
        listed = ", ".join(names)
        raise SettingsError(f"a run learns from one feature; choose among {listed} with --feature")
    if plugins and not names:
        raise SettingsError(f"{plugins[0]}: it registers no feature to learn from")
    return names[0] if names else None


def _paths(given: _Paths | None) -> list[Path]:
    paths = [given] if isinstance(given, str | os.PathLike) else given or []
    return [Path(path).expanduser() for path in paths]


def _names(given: Any) -> list[str]:
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(given)] if is_one else [str(name) for name in given]

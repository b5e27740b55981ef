"""Faults in how MSAF finds audio and references, and finds and saves estimations."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jams
import msaf
import numpy as np

from ..._timeline import Segmentation, letter
from ...audio.decoders import AUDIO_SUFFIXES
from ..estimations import NO_LABEL, as_json, store_estimation, stored_parameters
from .patching import wrap


def repair_dataset_files() -> None:
    wrap(msaf.io.FileStruct, "__init__", _accept_paths)
    wrap(msaf.utils, "ensure_dir", _ensure_dir)
    msaf.io.FileStruct._get_dataset_file = _dataset_file
    for function in (get_dataset_files, read_references, find_estimation, save_estimations):
        setattr(msaf.io, function.__name__, function)


def _accept_paths(stock: Callable[..., Any], files: Any, audio_file: Any) -> None:
    stock(files, os.fspath(audio_file))


def _ensure_dir(stock: Callable[..., Any], directory: str) -> None:
    """A folder of estimations that cannot be made is reported when one is saved."""
    try:
        stock(directory)
    except OSError:
        if os.path.basename(directory) != msaf.config.dataset.estimations_dir:
            raise


def _dataset_file(files: Any, folder: str, suffix: str) -> str:
    return os.path.join(files.ds_path, folder, Path(files.audio_file).stem + suffix)


def get_dataset_files(in_path: str) -> list[Any]:
    """A FileStruct for each audio file of a collection, sorted by name."""
    names = msaf.config.dataset
    folder = os.path.join(in_path, names.audio_dir)
    suffixes = tuple(suffix.lower() for suffix in (*AUDIO_SUFFIXES, *names.audio_exts))
    audio = [
        name
        for name in sorted(os.listdir(folder) if os.path.isdir(folder) else ())
        if name.lower().endswith(suffixes) and not name.startswith(".")
    ]
    if not audio:
        warnings.warn(f"{in_path}: a collection keeps its audio in {folder}", stacklevel=2)
    for stem, count in Counter(Path(name).stem for name in audio).items():
        if count > 1:
            warnings.warn(f"{folder}: {count} files named {stem} share results", stacklevel=2)
    for made in (names.features_dir, names.estimations_dir, names.references_dir):
        with suppress(OSError):
            os.makedirs(os.path.join(in_path, made), exist_ok=True)
    return [msaf.io.FileStruct(os.path.join(folder, name)) for name in audio]


def read_references(audio_path: str, annotator_id: int = 0) -> tuple[Any, Any]:
    """The boundary times and the labels of an audio file's reference."""
    path = getattr(audio_path, "reference", None) or msaf.io.FileStruct(audio_path).ref_file
    annotation = jams.load(path, validate=False).search(namespace="segment_.*")[annotator_id]
    intervals, labels = annotation.to_interval_values()
    return msaf.utils.intervals_to_times(intervals), labels


def find_estimation(jam: Any, boundaries_id: str, labels_id: str | None, params: Any) -> Any:
    """The annotation made with these ids and parameters, or None. MSAF matches prefixes."""
    wanted = as_json({key: value for key, value in params.items() if key != "features"})
    wanted["boundaries_id"] = boundaries_id
    namespace = "multi_segment" if params["hier"] else "segment_open"
    # An algorithm that labels its own boundaries does so when it is not asked to, too.
    for labeller in (labels_id, None) if labels_id == boundaries_id else (labels_id,):
        wanted["labels_id"] = labeller
        matches = []
        for annotation in jam.annotations:
            sandbox = annotation.sandbox
            stored = stored_parameters(sandbox if isinstance(sandbox, dict) else vars(sandbox))
            agrees = all(key in stored and stored[key] == wanted[key] for key in wanted)
            if agrees and annotation.namespace == namespace:
                matches.append((len(stored), annotation))
        if matches:
            return min(matches, key=lambda match: match[0])[1]
    return None


def save_estimations(
    file_struct: Any, times: Any, labels: Any, boundaries_id: str, labels_id: Any, **params: Any
) -> None:
    """Add an estimation to the song's JAMS file, atomically, or warn that it cannot be."""
    if not len(times):
        return
    params.pop("features", None)
    pairs = zip(times, labels, strict=True) if np.ndim(times[0]) else [(times, labels)]
    levels = [Segmentation(np.asarray(bounds), _letters(numbers)) for bounds, numbers in pairs]
    params.update(boundaries_id=boundaries_id, labels_id=labels_id)
    try:
        store_estimation(Path(file_struct.est_file), levels, params, levels[0].boundaries[-1])
    except OSError as error:
        message = f"{file_struct.est_file}: the estimation is not saved ({error.strerror})"
        warnings.warn(message, stacklevel=2)


def _letters(numbers: Sequence[float]) -> tuple[str, ...]:
    return tuple(letter(int(number)) if number >= 0 else NO_LABEL for number in numbers)

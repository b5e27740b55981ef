"""Faults in how MSAF finds audio and references, and finds and saves estimations."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msaf
import numpy as np

from ..algorithms.structure import Structure
from ..audio.search import AUDIO_SUFFIXES
from ..base.cache import as_json
from ..datasets.collection import as_stored, open_collection
from ..datasets.references import read_annotations
from ..host.results import from_msaf
from ..pipeline.estimations import agrees, write_estimation
from ..pipeline.system import System


def accept_paths(stock: Callable[..., Any], files: Any, audio_file: Any) -> None:
    stock(files, os.fspath(audio_file))


def ensure_dir(stock: Callable[..., Any], directory: str) -> None:
    """A folder of estimations that cannot be made is reported when one is saved."""
    try:
        stock(directory)
    except OSError:
        if os.path.basename(directory) != msaf.config.dataset.estimations_dir:
            raise


def dataset_file(files: Any, folder: str, suffix: str) -> str:
    name = as_stored(Path(files.ds_path, folder, Path(files.audio_file).stem + suffix)).name
    return os.path.join(files.ds_path, folder, name)


def get_dataset_files(in_path: str) -> list[Any]:
    """A FileStruct for each audio file of a collection, sorted by name."""
    names = msaf.config.dataset
    folder = Path(in_path, names.audio_dir)
    songs = open_collection(folder) if folder.is_dir() else []
    # MSAF's layout has no subfolders. Users may have added suffixes to its configuration.
    audio = {song.audio for song in songs if song.audio and song.audio.parent == folder}
    extra = (suffix for suffix in names.audio_exts if suffix.lower() not in AUDIO_SUFFIXES)
    audio.update(path for suffix in extra for path in folder.glob(f"*{suffix}"))
    if not audio:
        warnings.warn(f"{in_path}: a collection keeps its audio in {folder}", stacklevel=2)
    for made in (names.features_dir, names.estimations_dir, names.references_dir):
        with suppress(OSError):
            os.makedirs(os.path.join(in_path, made), exist_ok=True)
    return [
        msaf.io.FileStruct(os.path.join(in_path, folder.name, path.name)) for path in sorted(audio)
    ]


def read_references(stock: Callable[..., Any], audio_path: str, annotator_id: int = 0) -> Any:
    """The boundary times and the labels of an audio file's reference."""
    if not (path := getattr(audio_path, "reference", None)):
        return stock(os.path.splitext(audio_path)[0] + ".wav", annotator_id)
    sections = read_annotations(Path(path), []).annotations[annotator_id].segmentation
    return sections.boundaries, [section.label for section in sections.sections]


def find_estimation(jam: Any, boundaries_id: str, labels_id: str | None, params: Any) -> Any:
    """The first annotation made with these ids and parameters, or None. MSAF matches prefixes."""
    wanted = as_json({key: value for key, value in params.items() if key != "features"})
    namespace = "multi_segment" if params["hier"] else "segment_open"
    stored = [
        (each, each.sandbox if isinstance(each.sandbox, dict) else vars(each.sandbox))
        for each in jam.annotations
        if each.namespace == namespace
    ]
    # As in MSAF, one without a labeller will do: some algorithms label when not asked to, too.
    labellers = [labels_id]
    if (
        labels_id == boundaries_id
        or not System(wanted.get("feature"), boundaries_id, labels_id).deep
    ):
        labellers.append(None)
    for labeller in labellers:
        ids = {"boundaries_id": boundaries_id, "labels_id": labeller}
        for annotation, sandbox in stored:
            if agrees(sandbox, wanted | ids):
                return annotation
    return None


def save_estimations(
    file_struct: Any, times: Any, labels: Any, boundaries_id: str, labels_id: Any, **params: Any
) -> None:
    if len(times):
        levels = zip(times, labels, strict=True) if np.ndim(times[0]) else [(times, labels)]
        assert all(len(t) == len(names) + 1 for t, names in levels), "a section needs one label"
        params.pop("features", None)
        params.update(boundaries_id=boundaries_id, labels_id=labels_id)
        save_or_warn(file_struct.est_file, from_msaf(times, labels), params)


def save_or_warn(path: str, structure: Structure, parameters: Mapping[str, Any]) -> None:
    try:
        write_estimation(path, structure, parameters)
    except OSError as error:
        warnings.warn(f"{path}: the estimation is not saved ({error.strerror})", stacklevel=2)

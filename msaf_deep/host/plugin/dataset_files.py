"""Faults in how MSAF finds audio and references, and finds and saves estimations."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msaf

from ...algorithms.structure import Structure
from ...audio.search import AUDIO_SUFFIXES
from ...datasets.collection import open_collection
from ...datasets.references import read_annotations
from ...features.cache import as_json
from ..estimations import from_msaf, stored_parameters, write_estimation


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
    return os.path.join(files.ds_path, folder, Path(files.audio_file).stem + suffix)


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
            stored = sandbox if isinstance(sandbox, dict) else vars(sandbox)
            agrees = all(key in stored and stored[key] == wanted[key] for key in wanted)
            if agrees and annotation.namespace == namespace and "level" not in stored:
                matches.append((len(stored_parameters(stored)), annotation))
        if matches:
            return min(matches, key=lambda match: match[0])[1]
    return None


def save_estimations(
    file_struct: Any, times: Any, labels: Any, boundaries_id: str, labels_id: Any, **params: Any
) -> None:
    if len(times):
        params.pop("features", None)
        params.update(boundaries_id=boundaries_id, labels_id=labels_id)
        save_or_warn(file_struct.est_file, from_msaf(times, labels), params)


def save_or_warn(path: str, structure: Structure, parameters: Mapping[str, Any]) -> None:
    try:
        write_estimation(path, structure, parameters)
    except OSError as error:
        warnings.warn(f"{path}: the estimation is not saved ({error.strerror})", stacklevel=2)

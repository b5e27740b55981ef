"""Faults in how MSAF finds audio and references."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msaf

from ..audio.search import AUDIO_SUFFIXES
from ..datasets.collection import as_stored, open_collection
from ..datasets.references import read_annotations
from .estimation_files import choose_file


def file_struct(stock: Callable[..., Any], files: Any, audio_file: Any) -> None:
    stock(files, os.fspath(audio_file))
    choose_file(files)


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

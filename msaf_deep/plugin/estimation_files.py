"""Faults in how MSAF names, finds and saves estimations."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msaf
import numpy as np

from ..algorithms.structure import Structure
from ..base.cache import as_json, file_digest
from ..host.results import from_msaf
from ..pipeline.estimations import agrees, file_for_song, write_estimation
from ..pipeline.system import System


def loose_song(files: Any) -> str | None:
    """The checksum of a song outside a collection. Namesakes in other folders share its file."""
    audio = Path(files.audio_file)
    is_loose = audio.absolute().parent.name != msaf.config.dataset.audio_dir
    return file_digest(audio) if is_loose and audio.is_file() else None


def choose_file(files: Any) -> None:
    if Path(files.est_file).exists() and (song := loose_song(files)):
        files.est_file = str(file_for_song(Path(files.est_file), song))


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
        save_or_warn(file_struct, from_msaf(times, labels), params)


def save_or_warn(files: Any, structure: Structure, parameters: Mapping[str, Any]) -> None:
    path = Path(files.est_file)
    try:
        written = write_estimation(path, structure, parameters, loose_song(files))
    except OSError as error:
        warnings.warn(f"{path}: the estimation is not saved ({error.strerror})", stacklevel=2)
        return
    files.est_file = str(written)
    if len(written.suffixes) > len(Path(files.audio_file).suffixes):
        message = f"another song has its name, so its estimation is saved as {written}"
        warnings.warn(f"{files.audio_file}: {message}", stacklevel=2)

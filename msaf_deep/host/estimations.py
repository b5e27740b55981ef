"""Estimations as the JAMS files that MSAF reads."""

import json
import os
import uuid
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._errors import AnnotationError
from .._files import write_text
from .._timeline import Segmentation
from .locking import locked_folder
from .system import System, full_config

FORMAT_VERSION = 1
_VERSION_KEY = "msaf_deep_estimation_version"
NO_LABEL = "@"  # MSAF's letter for the label -1


def write_estimation(
    path: str | os.PathLike[str], levels: Sequence[Segmentation], system: System, duration: float
) -> None:
    """Add the estimation to the file, or replace the one made with the same config."""
    ids = {"boundaries_id": system.boundaries_id, "labels_id": system.labels_id}
    store_estimation(Path(path), levels, {**full_config(system), **ids}, duration)


def store_estimation(
    path: Path, levels: Sequence[Segmentation], parameters: Mapping[str, Any], duration: float
) -> None:
    parameters = as_json(parameters)
    annotation = _annotation(levels, parameters)
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked_folder(path.parent):
        document = _read_document(path)
        document["file_metadata"]["duration"] = float(duration)
        document["sandbox"][_VERSION_KEY] = FORMAT_VERSION
        entries = document["annotations"]
        same = [
            i
            for i, old in enumerate(entries)
            if stored_parameters(old.get("sandbox")) == parameters
        ]
        if same:
            entries[same[0]] = annotation
        else:
            entries.append(annotation)
        write_text(path, json.dumps(document))


def stored_parameters(sandbox: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in (sandbox or {}).items() if key != "timestamp"}


def as_json(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as they read back from a file."""

    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return dict(json.loads(json.dumps(dict(parameters), default=plain)))


def _annotation(levels: Sequence[Segmentation], parameters: dict[str, Any]) -> dict[str, Any]:
    hier = parameters["hier"]
    data = [
        {
            "time": float(start),
            "duration": float(end - start),
            "value": {"label": label, "level": depth} if hier else label,
            "confidence": None,
        }
        for depth, level in enumerate(levels)
        for (start, end), label in zip(
            level.intervals, level.labels or [NO_LABEL] * len(level.intervals), strict=True
        )
    ]
    return {
        "namespace": "multi_segment" if hier else "segment_open",
        "annotation_metadata": {
            "data_source": "MSAF",
            "annotation_tools": f"msaf-deep {__version__}",
        },
        "sandbox": {**parameters, "timestamp": f"{datetime.now():%Y/%m/%d %H:%M:%S}"},
        "data": data,
    }


def _read_document(path: Path) -> dict[str, Any]:
    document: dict[str, Any] = {
        "file_metadata": {"jams_version": "0.3.4"},
        "annotations": [],
        "sandbox": {},
    }
    try:
        stored = {**document, **json.loads(path.read_text(encoding="utf-8-sig"))}
        if not all(isinstance(stored[key], type(document[key])) for key in document):
            raise ValueError("not a JAMS file")
    except FileNotFoundError:
        return document
    except (ValueError, TypeError) as error:
        aside = path.rename(path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.damaged"))
        warnings.warn(f"{path} was damaged ({error}); it is kept as {aside.name}", stacklevel=2)
        return document
    if stored["sandbox"].get(_VERSION_KEY, 0) > FORMAT_VERSION:
        raise AnnotationError(f"{path}: written by a newer msaf-deep; upgrade to add to it")
    return stored

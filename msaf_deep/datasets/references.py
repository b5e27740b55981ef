"""A song's reference annotations, stored as JAMS that MSAF reads."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import AnnotationError
from .._files import write_text
from .._timeline import Beats, Segmentation

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Annotation:
    """One annotator's segmentation at one level: `upper`, `lower` or `function`."""

    segmentation: Segmentation
    level: str = "upper"
    annotator: str = "1"


@dataclass(frozen=True)
class Reference:
    duration: float
    annotations: tuple[Annotation, ...]
    beats: Beats | None = None

    def find(self, level: str = "upper", annotator: str | None = None) -> Segmentation | None:
        """The first segmentation at `level`, by `annotator` if one is named."""
        for annotation in self.annotations:
            if annotation.level == level and annotator in (None, annotation.annotator):
                return annotation.segmentation
        return None


def write_reference(path: str | os.PathLike[str], reference: Reference) -> None:
    annotations = [
        {
            "namespace": "segment_open",
            "annotation_metadata": {"annotator": {"name": annotation.annotator}},
            "sandbox": {"level": annotation.level},
            "data": [
                _observation(start, end - start, label)
                for (start, end), label in zip(
                    annotation.segmentation.intervals,
                    annotation.segmentation.labels or (),
                    strict=True,
                )
            ],
        }
        for annotation in reference.annotations
    ]
    if reference.beats is not None:
        rows = zip(reference.beats.times, reference.beats.positions, strict=True)
        data = [_observation(time, 0.0, int(position)) for time, position in rows]
        annotations.append({"namespace": "beat", "data": data})
    document = {
        "file_metadata": {"duration": reference.duration, "jams_version": "0.3.4"},
        "annotations": annotations,
        "sandbox": {"msaf_deep_reference_version": FORMAT_VERSION},
    }
    write_text(path, json.dumps(document))


def read_reference(path: str | os.PathLike[str]) -> Reference:
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise AnnotationError(f"{path}: {error}") from error
    annotations, beats = [], None
    for entry in document["annotations"]:
        rows = entry["data"]
        times = [row["time"] for row in rows]
        values = [row["value"] for row in rows]
        if entry["namespace"] == "beat":
            beats = Beats(np.array(times), np.array(values))
        else:
            boundaries = np.array([*times, times[-1] + rows[-1]["duration"]])
            annotator = entry["annotation_metadata"]["annotator"]["name"]
            segmentation = Segmentation(boundaries, tuple(values))
            annotations.append(Annotation(segmentation, entry["sandbox"]["level"], annotator))
    return Reference(document["file_metadata"]["duration"], tuple(annotations), beats)


def _observation(time: float, duration: float, value: str | int) -> dict[str, Any]:
    return {"time": float(time), "duration": float(duration), "value": value, "confidence": None}

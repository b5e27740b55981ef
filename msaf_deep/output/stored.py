"""The versioned JSON form of an analysis."""

import base64
import json
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Section
from ..audio.timeline import Array
from ..datasets.text import MAX_JAMS_MEGABYTES, read_text
from ..errors import AnnotationError
from .analysis import SIMILARITY_SIZE, SIMILARITY_STEPS
from .job import Job

FORMAT_NAME, FORMAT_VERSION = "msaf-deep analysis", 1


def write(job: Job, path: Path, suffix: str) -> None:
    analysis = job.analysis
    packed = zlib.compress(
        np.triu(np.rint(analysis.similarity * SIMILARITY_STEPS).astype(np.int8)).tobytes()
    )
    fields = {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "file": analysis.file,
        "duration": analysis.duration,
        "tempo": analysis.tempo,
        "sections": [asdict(section) for section in analysis.sections],
        "main_level": analysis.main_level,
        "levels": [[asdict(section) for section in level] for level in analysis.levels],
        "bars": analysis.bars.tolist(),
        "beats": analysis.beats.tolist(),
        "beat_positions": analysis.beat_positions.tolist(),
        "pipeline": dict(analysis.pipeline),
        "curve": analysis.curve.tolist(),
        "curve_times": analysis.curve_times.tolist(),
        "similarity": {"size": len(analysis.similarity), "data": base64.b64encode(packed).decode()},
    }
    lines = [f'  "{name}": {_spelled(name, value)}' for name, value in fields.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii", newline="")


def read_analysis(path: Path) -> dict[str, Any]:
    """The fields of the analysis."""
    text = read_text(path, MAX_JAMS_MEGABYTES)
    try:
        fields = json.loads(text)
        if not isinstance(fields, dict) or fields.get("format") != FORMAT_NAME:
            raise AnnotationError(f"{path}: not an analysis saved by msaf-deep")
        if fields["version"] > FORMAT_VERSION:
            raise AnnotationError(f"{path}: format {fields['version']} needs a newer msaf-deep")
        return _analysis(fields, path)
    except KeyError as error:
        raise AnnotationError(f"{path}: the analysis is damaged (it lacks {error})") from error
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
        raise AnnotationError(f"{path}: the analysis is damaged ({error})") from error


def _analysis(fields: dict[str, Any], path: Path) -> dict[str, Any]:
    levels = tuple(tuple(map(_section, level)) for level in fields["levels"])
    if not all(levels) or fields["main_level"] not in range(len(levels)):
        raise ValueError("a level is empty or missing")
    kinds = {"beats": float, "beat_positions": int, "curve": float, "curve_times": float}
    arrays: dict[str, Array] = {
        name: np.array(fields[name], kind).ravel() for name, kind in kinds.items()
    }
    lengths = [len(array) for array in arrays.values()]
    if lengths[0] != lengths[1] or lengths[2] != lengths[3]:
        raise ValueError("its lists differ in length")
    size, packed = fields["similarity"]["size"], base64.b64decode(fields["similarity"]["data"])
    cells = zlib.decompressobj().decompress(packed, SIMILARITY_SIZE**2)
    upper = np.frombuffer(cells, np.int8).reshape(size, size) / np.float32(SIMILARITY_STEPS)
    file = fields["file"]
    places = [Path(file), path.parent / Path(file).name] if file else []
    audio = next((place.absolute() for place in places if place.is_file()), None)
    return dict(
        file=file,
        duration=float(fields["duration"]),
        levels=levels,
        main_level=int(fields["main_level"]),
        similarity=upper + np.triu(upper, 1).T,
        pipeline=dict(fields["pipeline"]),
        _audio=(audio, None) if audio else None,
        **arrays,
    )


def _section(fields: dict[str, Any]) -> Section:
    start, end = float(fields["start"]), float(fields["end"])
    if not 0 <= start < end < np.inf:
        raise ValueError(f"a section runs from {start} to {end}")
    function, confidence = fields["function"], fields["confidence"]
    return Section(
        start,
        end,
        str(fields["label"]),
        None if function is None else str(function),
        None if confidence is None else float(confidence),
    )


def _spelled(name: str, value: Any) -> str:
    """One line per field, and per section of the flat answer, which people read."""
    if name == "sections":
        return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
    return json.dumps(value)

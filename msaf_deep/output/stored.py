"""An analysis as JSON. Fields may be added within a version, so readers allow them to be absent."""

import base64
import json
import zlib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import with_voice
from ..audio.timeline import Array
from ..datasets.analysis_file import (
    FORMAT_NAME,
    FORMAT_VERSION,
    is_edited,
    read_levels,
    reporting_damage,
)
from .analysis import SIMILARITY_SIZE, SIMILARITY_STEPS, SongAnalysis
from .job import Job


def as_dict(analysis: SongAnalysis) -> dict[str, Any]:
    packed = zlib.compress(
        np.triu(np.rint(analysis.similarity * SIMILARITY_STEPS).astype(np.int8)).tobytes()
    )
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "file": analysis.file,
        "corrected": analysis.corrected,
        "duration": analysis.duration,
        "tempo": analysis.tempo,
        "sections": [asdict(section) for section in analysis.sections],
        "main_level": analysis.main_level,
        "levels": [[asdict(section) for section in level] for level in analysis.levels],
        "bars": analysis.bars.tolist(),
        "beats": analysis.beats.tolist(),
        "beat_positions": analysis.beat_positions.tolist(),
        "pipeline": deepcopy(dict(analysis.pipeline)),
        "curve": analysis.curve.tolist(),
        "voice": analysis.voice.tolist(),
        "curve_times": analysis.curve_times.tolist(),
        "similarity": {"size": len(analysis.similarity), "data": base64.b64encode(packed).decode()},
    }


def from_dict(document: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """The fields of the analysis."""
    levels, main_level = read_levels(document, path)
    with reporting_damage(path):
        document = {"voice": [], "corrected": False, **document}
        arrays: dict[str, Array] = {
            name: np.array(document[name], int if name == "beat_positions" else float).ravel()
            for name in ("beats", "beat_positions", "curve", "curve_times", "voice")
        }
        beats, positions, curve, times, voice = map(len, arrays.values())
        if beats != positions or curve != times or voice not in (0, times):
            raise ValueError("its lists differ in length")
        if is_edited(document):
            levels = tuple(with_voice(it, arrays["curve_times"], arrays["voice"]) for it in levels)
        size, packed = document["similarity"]["size"], document["similarity"]["data"]
        cells = zlib.decompressobj().decompress(base64.b64decode(packed), SIMILARITY_SIZE**2)
        upper = np.frombuffer(cells, np.int8).reshape(size, size) / np.float32(SIMILARITY_STEPS)
        return dict(
            file=document["file"] and str(document["file"]),
            corrected=bool(document["corrected"]) or is_edited(document),
            duration=float(document["duration"]),
            levels=levels,
            main_level=main_level,
            similarity=upper + np.triu(upper, 1).T,
            pipeline=dict(document["pipeline"]),
            **arrays,
        )


def write(job: Job, path: Path, suffix: str) -> None:
    lines = [f'  "{name}": {_spelled(name, it)}' for name, it in as_dict(job.analysis).items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii", newline="")


def _spelled(name: str, value: Any) -> str:
    """One line per field, and per section of the flat answer, which people read and edit."""
    if name == "sections":
        return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
    return json.dumps(value)

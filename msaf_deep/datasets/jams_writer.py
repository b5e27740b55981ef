"""JAMS objects, built as plain JSON because the jams package takes seconds to import."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._timeline import Array, Beats

Entry = dict[str, Any]


def document(
    entries: list[Entry], duration: float, about: Mapping[str, str], sandbox: Mapping[str, Any]
) -> Entry:
    named = {name: about[name] for name in ("title", "artist") if name in about}
    return {
        "file_metadata": {**named, "duration": float(duration), "jams_version": "0.3.4"},
        "annotations": entries,
        "sandbox": dict(sandbox),
    }


def section_rows(
    boundaries: Array, values: Sequence[Any], confidences: Sequence[float | None] | None = None
) -> list[Entry]:
    times = [float(time) for time in boundaries]
    starts, lengths = times[:-1], [times[i + 1] - times[i] for i in range(len(times) - 1)]
    # MSAF wants every level's last time plus duration to be the very same float.
    if starts[-1] + lengths[-1] != times[-1]:
        starts[-1] = times[-1] - lengths[-1]
    rows = zip(starts, lengths, values, confidences or [None] * len(values), strict=True)
    return [_observation(*row) for row in rows]


def beat_entry(beats: Beats) -> Entry:
    rows = zip(beats.times, beats.positions, strict=True)
    data = [_observation(float(time), 0.0, int(position) or None) for time, position in rows]
    return {"namespace": "beat", "annotation_metadata": {}, "data": data}


def _observation(time: float, length: float, value: Any, confidence: float | None = None) -> Entry:
    return {"time": time, "duration": length, "value": value, "confidence": confidence}

"""JAMS files, read and built as plain JSON: the one place that knows their layout.

The jams package takes seconds to import, and refuses many published files.
"""

import json
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeGuard

from ..algorithms.structure import Segmentation
from ..audio.timeline import Array, Beats
from ..base.errors import AnnotationError
from .annotations import level_name, make_beats
from .rows import MAX_ROWS
from .spans import UNLABELLED, Span, join_spans
from .text import MAX_JAMS_MEGABYTES, checked_time, parse_time, read_text

_LEVELS = {"segment_salami_lower": "lower", "segment_salami_function": "function"}
Entry = dict[str, Any]


def read_json(path: Path) -> Entry:
    """JAMS, if it has `annotations`. A bare list is taken to be one of segments."""
    try:
        document = json.loads(read_text(path, MAX_JAMS_MEGABYTES))
    except json.JSONDecodeError as error:
        raise AnnotationError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else error
        raise AnnotationError(f"{path}: not JSON that can be read ({cause})") from error
    if not isinstance(document, dict):
        document = {"segments": document}
    is_jams = "annotations" in document or path.suffix.lower() == ".jams"
    if is_jams and not is_list_of_objects(document.get("annotations")):
        raise AnnotationError(f"{path}: not a JAMS file (it has no list of annotations)")
    return document


def is_list_of_objects(value: object) -> TypeGuard[list[Entry]]:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def part(entry: Entry, *names: str) -> Entry:
    """A nested object; an empty one if it is missing or null."""
    for name in names:
        entry = value if isinstance(value := entry.get(name), dict) else {}
    return entry


def seconds(value: object, place: str) -> float:
    if isinstance(value, str) and (written := parse_time(value)) is not None:
        value = written
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e300:
        raise AnnotationError(f"{place}: expected a number of seconds, found {value!r:.40}")
    return checked_time(float(value), place)


def levels_of(
    entry: Entry, place: str, notes: list[str], imported: bool = False
) -> Iterator[tuple[str, Segmentation]]:
    """The segmentations in one JAMS annotation, each with the name of its level."""
    namespace, sandbox = str(entry.get("namespace")), part(entry, "sandbox")
    if namespace != "multi_segment" and not namespace.startswith("segment"):
        return
    rows = observations(entry, place)
    for listed, key in (("labels", "value"), ("functions", "function")):
        if isinstance(written := sandbox.get(listed), list) and len(written) == len(rows):
            rows = [{**row, key: name} for row, name in zip(rows, written, strict=True)]
    if imported:
        rows = _without_padding(rows, sandbox.get("padded"))
    depths: dict[int, list[Span]] = {}
    for number, row in enumerate(rows, 1):
        where = f"{place}, observation {number}"
        start = seconds(row.get("time"), where)
        end = checked_time(start + seconds(row.get("duration") or 0, where), where)
        layered = part(row, "value")
        label, depth = layered.get("label", row.get("value")), layered.get("level", 0)
        if not isinstance(depth, int):
            raise AnnotationError(f"{where}: the level must be a whole number")
        sure = row.get("confidence")
        sure = float(sure) if isinstance(sure, int | float) and 0 <= sure <= 1 else None
        span = Span(start, end, text(label), where, text(row.get("function")), sure)
        depths.setdefault(depth, []).append(span)
    stated = sandbox.get("level")
    for rank, depth in enumerate(sorted(depths)):
        if namespace == "multi_segment":
            level = level_name(rank)
        elif stated in ("upper", "lower", "function") or str(stated).startswith("level"):
            level = str(stated)
        else:
            level = _LEVELS.get(namespace, "upper")
        yield level, join_spans(depths[depth], notes, trim=True)


def _without_padding(rows: list[Entry], padded: object) -> list[Entry]:
    """Import lists the edges that it `padded`. The first release did not, so its label tells."""
    edges = padded if isinstance(padded, list) else ["start", "end"]
    labels = [UNLABELLED, ""] if isinstance(padded, list) else [UNLABELLED]
    if len(rows) > 1 and "start" in edges and rows[0].get("value") in labels:
        rows = rows[1:]
    if len(rows) > 1 and "end" in edges and rows[-1].get("value") in labels:
        rows = rows[:-1]
    return rows


def beats_of(entry: Entry, place: str) -> Beats | None:
    if entry.get("namespace") not in ("beat", "beat_position"):
        return None
    rows = observations(entry, place)
    times = [seconds(row.get("time"), place) for row in rows]
    positions = [part(row, "value").get("position", row.get("value")) for row in rows]
    return make_beats(times, positions) if rows else None


def text(value: object) -> str:
    # JSON can spell half of a surrogate pair, which no file or terminal takes.
    whole = "" if value is None else str(value).encode(errors="replace").decode()
    return unicodedata.normalize("NFC", whole).strip()


def observations(entry: Entry, place: str) -> list[Entry]:
    data = entry.get("data") or []
    if isinstance(data, dict) and all(isinstance(column, list) for column in data.values()):
        data = [dict(zip(data, row, strict=False)) for row in zip(*data.values(), strict=False)]
    if not is_list_of_objects(data):
        raise AnnotationError(f"{place}: its data is not a list of observations")
    if len(data) > MAX_ROWS:
        raise AnnotationError(f"{place}: {len(data)} rows are too many; the limit is {MAX_ROWS}")
    return data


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
    starts, lengths = times[:-1], [end - start for start, end in pairwise(times)]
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

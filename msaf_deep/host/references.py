"""The parts of a reference file that a system may be given: its boundaries and its beats."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import AnnotationError
from .._timeline import Array


def reference_boundaries(path: Path | None, annotator: int, duration: float) -> Array:
    """Chosen as MSAF chooses, and fitted to the audio's length."""
    found = _search(path, "segment_.*", "boundaries_id='gt'")
    if not -len(found) <= annotator < len(found):
        raise AnnotationError(f"{path}: no segmentation number {annotator}; it has {len(found)}")
    starts = np.unique([row.time for row in found[annotator].data])
    return np.concatenate([[0.0], starts[(starts > 0) & (starts < duration)], [duration]])


def reference_beats(path: Path | None) -> Array:
    """Times, or (time, position in the bar) rows where the positions are annotated."""
    found = [entry for entry in _search(path, "beat.*", "annot_beats") if len(entry.data)]
    if not found:
        raise AnnotationError(f"{path}: annot_beats needs annotated beats, and it has none")
    times, values = zip(*((row.time, row.value) for row in found[0].data), strict=True)
    positions: list[Any] = [
        value.get("position") if isinstance(value, dict) else value for value in values
    ]
    whole = all(isinstance(p, int | float) and p >= 1 and p == int(p) for p in positions)
    barred = whole and 1 in positions and 1 < max(positions) <= 16  # some files count all beats
    return np.column_stack([times, positions]) if barred else np.array(times)


def _search(path: Path | None, namespace: str, purpose: str) -> Any:
    import jams

    if path is None or not path.is_file():
        raise AnnotationError(f"{purpose} needs a reference file" + (f": {path}" if path else ""))
    try:
        return jams.load(str(path), validate=False).search(namespace=namespace)
    except (ValueError, TypeError, jams.JamsError) as error:
        raise AnnotationError(f"{path}: not a readable JAMS file ({error})") from error

"""A reference as the player needs it, to save a file that differs only in what was edited.

The page gets the file's own text, and for each level the times of the rows that spell it.
`player/patching.js` changes the rows of the sections that were edited, and no others.
"""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation
from ..datasets import jams
from ..datasets.analysis_file import FORMAT_NAME, Level
from ..datasets.annotations import Annotation, Reference
from ..datasets.references import read_song_reference, reference_text
from ..datasets.spans import UNLABELLED, pad
from ..datasets.text import MAX_JAMS_MEGABYTES, read_text

_LAB_ROW = re.compile(r"\s*(\d+\.?\d*)\s+(\d+\.?\d*)\s*(.*?)\s*")


@dataclass(frozen=True)
class Source:
    """The first annotator's part of a reference."""

    path: Path
    reference: Reference
    # Coarse to fine, and then the functions if they have boundaries of their own.
    levels: list[Annotation]
    main: int
    # The function level, if it has the boundaries of the main one.
    functions: Annotation | None

    @classmethod
    def read(cls, path: Path, duration: float) -> "Source":
        reference = read_song_reference(path, duration)
        structure, annotator = reference.structure(), reference.annotators[0]
        own = [each for each in reference.annotations if each.annotator == annotator]
        levels = []
        for level in structure.levels:
            filed = next(each for each in own if each.segmentation.boundaries is level.boundaries)
            levels.append(replace(filed, segmentation=level))
            own.remove(filed)
        functions = next((each for each in own if each.level == "function"), None)
        if functions and not _same_times(functions.segmentation, structure.flat):
            return cls(path, reference, [*levels, functions], structure.main_level, None)
        return cls(path, reference, levels, structure.main_level, functions)

    @property
    def function_rank(self) -> int | None:
        """The index in `levels` of functions that have boundaries of their own."""
        last = len(self.levels) - 1
        return last if last != self.main and self.levels[last].level == "function" else None

    def files(self) -> dict[str, Any]:
        """The reference as JAMS and as .lab: the file itself if it is one, or else a copy."""
        is_json = self.path.suffix.lower() in (".jams", ".json")
        document = jams.read_json(self.path) if is_json else {}
        if "annotations" in document and not any(map(_names_files, document["annotations"])):
            kind, text = "jams", read_text(self.path, MAX_JAMS_MEGABYTES)
        else:
            kind = "json" if document.get("format") == FORMAT_NAME else "copy"
            text = reference_text(self.reference)
            document = json.loads(text)
        entries = document["annotations"]
        return {
            "kind": kind,
            "jams": text,
            "places": [_places(entries, level, rank) for rank, level in enumerate(self.levels)],
            "functionPlaces": _places(entries, self.functions) if self.functions else [],
            "lab": self._lab(),
        }

    def _lab(self) -> dict[str, Any]:
        """The main level's lines: the file's own if they are plain rows of start, end and label."""
        main = self.levels[self.main].segmentation
        labels = main.labels or [""] * len(main.intervals)
        times: list[float] = main.boundaries.tolist()
        wanted = list(zip(times, times[1:], labels, strict=False))
        if self.path.suffix.lower() == ".lab":
            lines = read_text(self.path).splitlines(keepends=True)
            rows = [_LAB_ROW.fullmatch(line) for line in lines]
            ends = {(float(row[1]), row[3]): float(row[2]) for row in rows if row}
            named = (row for row in wanted if row[2] != UNLABELLED)
            if all(abs(ends.get((start, name), np.inf) - end) <= 1 for start, end, name in named):
                spans = [(float(row[1]), float(row[2])) if row else None for row in rows]
                return {"lines": lines, "spans": spans, "isCopy": False}
        lines = [f"{start}\t{end}\t{' '.join(name.split())}\n" for start, end, name in wanted]
        return {"lines": lines, "spans": main.intervals.tolist(), "isCopy": True}


def covering(level: Segmentation, duration: float) -> Level:
    """The sections from 0 to `duration`: cut there, or filled up with `unlabelled`."""
    sections = pad(level, max(duration, level.boundaries[-1]), "", []).sections
    return tuple(replace(s, end=min(s.end, duration)) for s in sections if s.start < duration)


def _names_files(entry: jams.Entry) -> bool:
    """Estimations of releases up to 0.2 hold the paths of weights and beats, unfit for a page."""
    filed = jams.part(entry, "sandbox")
    files = json.dumps([filed.get(key) for key in ("weights", "beats", "transform")])
    return "boundaries_id" in filed and ("/" in files or "\\" in files)


def _places(entries: list[jams.Entry], level: Annotation, rank: int = 0) -> list[dict[str, Any]]:
    """The JAMS annotations that spell a level: its own, and a hierarchy that has it too."""
    places: list[dict[str, Any]] = []
    for index, entry in enumerate(entries):
        annotator = jams.part(entry, "annotation_metadata", "annotator").get("name")
        if (jams.text(annotator) or "1") != level.annotator:
            continue
        found = list(jams.levels_of(entry, "", []))
        if entry.get("namespace") == "multi_segment":
            depths = [
                depth
                for depth, (_, it) in enumerate(found)
                if _same_times(it, level.segmentation) and it.labels == level.segmentation.labels
            ]
            if depths and level.level != "function":
                depth = rank if rank in depths else depths[0]
                return [*places, {"annotation": index, "spans": _spans(entry, depth)}]
        elif not places and found and found[0][0] == level.level:
            places.append({"annotation": index, "spans": _spans(entry, 0)})
    return places


def _spans(entry: jams.Entry, rank: int) -> list[tuple[float, float] | None]:
    """The start and end of each row of the annotation's nth level, and None for other rows."""
    rows = jams.observations(entry, "")
    depths = [jams.part(row, "value").get("level", 0) for row in rows]
    wanted = sorted(set(depths))[rank]
    starts = [jams.seconds(row.get("time"), "") for row in rows]
    return [
        (start, start + jams.seconds(row.get("duration") or 0, "")) if depth == wanted else None
        for row, start, depth in zip(rows, starts, depths, strict=True)
    ]


def _same_times(one: Segmentation, other: Segmentation) -> bool:
    first, second = one.boundaries, other.boundaries
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=1e-6)

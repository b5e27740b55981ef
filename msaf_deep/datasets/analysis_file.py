"""The JSON file of an analysis. Collections read it too, as a reference or an estimation."""

import base64
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Section, section_around, with_voice
from ..audio.timeline import Beats
from ..base.errors import AnnotationError

FORMAT_NAME, FORMAT_VERSION = "msaf-deep analysis", 1
_ROUNDING_SECONDS = 0.05
# The similarity matrix has at most this many rows, and its values are multiples of 1 / STEPS.
SIMILARITY_SIZE, SIMILARITY_STEPS = 512, 127
_ARRAYS = ("beats", "beat_positions", "curve", "curve_times", "voice")
Level = tuple[Section, ...]


def document(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The file's content for the fields of an `Analysis`."""
    file = Path(fields["file"]) if fields["file"] else None
    beats = Beats(fields["beats"], fields["beat_positions"])
    cells = np.triu(np.rint(fields["similarity"] * SIMILARITY_STEPS).astype(np.int8))
    packed = base64.b64encode(zlib.compress(cells.tobytes())).decode()
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "file": file and file.name,
        "folders": [folder_tag(name) for name in file.parent.parts] if file else [],
        **{name: fields[name] for name in ("checksum", "corrected", "duration")},
        "vocabulary": list(fields["vocabulary"]),
        "tempo": beats.tempo,
        "sections": [asdict(section) for section in fields["levels"][fields["main_level"]]],
        "main_level": fields["main_level"],
        "levels": [[asdict(section) for section in level] for level in fields["levels"]],
        "pipeline": deepcopy(dict(fields["pipeline"])),
        "bars": beats.downbeats.tolist(),
        **{name: fields[name].tolist() for name in _ARRAYS},
        "similarity": {"size": len(cells), "data": packed},
    }


def folder_tag(name: str) -> str:
    """One byte of a checksum: enough to find a folder again, and too little to tell its name."""
    if name == ".." or name == Path(name).anchor:
        return name if len(name) <= len("C:\\") else ""  # a network share has a name too
    return f"{zlib.crc32(os.fsencode(name)) % 256:02x}"


def read_fields(document: Mapping[str, Any], path: Path) -> tuple[dict[str, Any], list[str]]:
    """The reverse of `document`, and the tags of the audio's folders."""
    document = _migrated(document)
    levels, main_level = read_levels(document, path)
    with _reporting_damage(path):
        arrays = {name: np.array(document[name], float).ravel() for name in _ARRAYS}
        arrays["beat_positions"] = np.array(document["beat_positions"], int).ravel()
        beats, positions, curve, times, voice = map(len, arrays.values())
        if beats != positions or curve != times or voice not in (0, times):
            raise ValueError("its lists differ in length")
        if is_edited(document):
            levels = tuple(with_voice(it, arrays["curve_times"], arrays["voice"]) for it in levels)
        size, packed = document["similarity"]["size"], document["similarity"]["data"]
        cells = zlib.decompressobj().decompress(base64.b64decode(packed), SIMILARITY_SIZE**2)
        upper = np.frombuffer(cells, np.int8).reshape(size, size) / np.float32(SIMILARITY_STEPS)
        fields = dict(
            file=document["file"] and str(document["file"]),
            checksum=document["checksum"] and str(document["checksum"]),
            vocabulary=tuple(map(str, document["vocabulary"])),
            corrected=bool(document["corrected"]) or is_edited(document),
            duration=float(document["duration"]),
            levels=levels,
            main_level=main_level,
            similarity=upper + np.triu(upper, 1).T,
            pipeline=dict(document["pipeline"]),
            **arrays,
        )
        return fields, list(map(str, document["folders"]))


def _migrated(document: Mapping[str, Any]) -> dict[str, Any]:
    """With the fields that files of releases 0.1 and 0.2 lack. Their `file` is a whole path."""
    lacking = {"voice": [], "corrected": False, "folders": [], "checksum": None, "vocabulary": []}
    return {**lacking, **document}


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise AnnotationError(f"{path}: the analysis is damaged (it lacks {error})") from error
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
        raise AnnotationError(f"{path}: the analysis is damaged ({error})") from error


def is_edited(document: Mapping[str, Any]) -> bool:
    """Whether `sections` has stopped being a copy of the main level."""
    return bool(document["sections"] != document["levels"][int(document["main_level"])])


def read_levels(document: Mapping[str, Any], path: Path) -> tuple[tuple[Level, ...], int]:
    """Coarse to fine, and the main one's index. Edited `sections` win, and the others follow."""
    with _reporting_damage(path):
        if document["version"] > FORMAT_VERSION:
            raise AnnotationError(f"{path}: format {document['version']} needs a newer msaf-deep")
        levels = tuple(tuple(map(_section, level)) for level in document["levels"])
        if not all(levels) or document["main_level"] not in range(len(levels)):
            raise ValueError("a level is empty or missing")
        main = int(document["main_level"])
        if is_edited(document):
            old = levels[main]
            new = _gapless(tuple(map(_section, document["sections"])), old)
            coarser = (_joined(level, new) for level in levels[:main])
            levels = (*coarser, new, *(_cut(level, old, new) for level in levels[main + 1 :]))
        return levels, main


def _section(fields: dict[str, Any]) -> Section:
    start, end = float(fields["start"]), float(fields["end"])
    if not 0 <= start < end < np.inf:
        raise ValueError(f"a section runs from {start} to {end}")
    kinds = {"function": str, "confidence": float, "sung": float}
    rest = {
        name: kind(fields[name]) for name, kind in kinds.items() if fields.get(name) is not None
    }
    return Section(start, end, str(fields["label"]), **rest)


def _gapless(sections: Level, old: Level) -> Level:
    """Each boundary is written twice, and it is enough to have changed it once."""
    if not sections:
        raise ValueError("it has no sections")
    first, last, times = sections[0].start, sections[-1].end, [0.0]
    if max(first, abs(last - old[-1].end)) > _ROUNDING_SECONDS:
        raise ValueError(f"the sections run from {first:g} to {last:g} s, not 0 to {old[-1].end:g}")
    for before, after in pairwise(sections):
        changed = {before.end, after.start} - {section.start for section in old}
        if len(changed) != 1 and abs(before.end - after.start) > _ROUNDING_SECONDS:
            raise ValueError(f"a section ends at {before.end:g} s, the next is at {after.start:g}")
        times.append(changed.pop() if len(changed) == 1 else after.start)
    spans = list(pairwise([*times, old[-1].end]))
    if any(start >= end for start, end in spans):
        raise ValueError("the sections are out of order")
    return tuple(replace(s, start=a, end=b) for s, (a, b) in zip(sections, spans, strict=True))


def _joined(coarser: Level, main: Level) -> Level:
    """Each section becomes the run of main sections that lie mostly in it."""
    runs = (
        (whole, list(run)) for whole, run in groupby(main, lambda s: section_around(coarser, s))
    )
    return tuple(replace(run[0], end=run[-1].end, label=whole.label) for whole, run in runs)


def _cut(finer: Level, old: Level, main: Level) -> Level:
    """The level's own boundaries stay, and those that it shared become the new ones."""
    own = {section.start for section in finer} - {section.start for section in old}
    pieces = []
    for whole in main:
        cuts = sorted(time for time in own if whole.start < time < whole.end)
        for start, end in pairwise([whole.start, *cuts, whole.end]):
            piece = replace(whole, start=start, end=end)
            was = section_around(finer, piece)
            confidence = (was if start in own else whole).confidence
            pieces.append(replace(piece, label=was.label, confidence=confidence))
    return tuple(pieces)

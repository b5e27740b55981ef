"""A song's annotations: read from a file of any kind, and stored as JAMS that MSAF reads."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation, Structure, letter
from ..base.atomic import write_text
from ..base.errors import AnnotationError
from . import jams, json_files
from .annotations import Annotation, Reference, annotations_of, level_name
from .markers import MARKER_SUFFIXES, holds_markers, read_markers
from .midi.markers import MIDI_SUFFIXES, lacks_markers
from .rows import CORRECTED
from .sections import read_sections, split_captions
from .spans import pad
from .text import MAX_JAMS_MEGABYTES, read_text

FORMAT_VERSION = 1
_VERSION_KEY = "msaf_deep_reference_version"
_LEVELS = ("upper", "lower", "function")
_SALAMI_LOWER = re.compile(r"[a-z][a-z]?'*|[Ss]ilence")
_SHORT_NAMES = 26 * 27
# Of several files with a song's name, the one whose suffix comes first counts.
ANNOTATION_SUFFIXES = (".jams", ".csv", ".lab", ".tsv", ".txt", ".json", *MARKER_SUFFIXES)
_OVERRUN_SECONDS, _SHORTFALL_SECONDS, _SHORTFALL_SHARE = 1.0, 5.0, 0.2


def read_reference(path: str | os.PathLike[str]) -> Reference:
    """A file with sections, beats or both, without a word about its repairs."""
    return read_annotations(Path(path), [], beats_suffice=True)


def _jams_reference(document: jams.Entry, path: Path, notes: list[str]) -> Reference:
    sandbox, about = (jams.part(document, name) for name in ("sandbox", "file_metadata"))
    if (version := sandbox.get(_VERSION_KEY, FORMAT_VERSION)) != FORMAT_VERSION:
        raise AnnotationError(f"{path}: reference format {version} needs a newer msaf-deep")
    stated = jams.seconds(about.get("duration") or 0, f"{path}, duration")
    found: dict[tuple[str, str], Segmentation] = {}
    beats, annotator = None, "1"
    for number, entry in enumerate(document["annotations"], 1):
        place = f"{path}, annotation {number}"
        beats = beats or jams.beats_of(entry, place)
        name = jams.part(entry, "annotation_metadata", "annotator").get("name")
        levels = dict(jams.levels_of(entry, place, notes, imported=_VERSION_KEY in sandbox))
        # A file of estimations names nobody, and has each one's functions right after it.
        follows = list(levels) == ["function"] and "boundaries_id" in jams.part(entry, "sandbox")
        annotator, count = jams.text(name) or (annotator if follows else "1"), 1
        if entry.get("namespace") == "multi_segment" and ("upper", annotator) in found:
            levels = _around(found["upper", annotator], levels)
        while any((level, annotator) in found for level in levels):
            count += 1
            annotator = f"{jams.text(name)} ({count})" if name else str(count)
        found |= {(level, annotator): sections for level, sections in levels.items()}
    ends = [sections.boundaries[-1] for sections in found.values()]
    facts = {**sandbox, "title": about.get("title"), "artist": about.get("artist")}
    facts["corrected"] = "true" if sandbox.get("corrected") in (True, "true") else None
    return Reference(
        stated or float(max(ends, default=beats.times[-1] if beats else 0)),
        tuple(Annotation(sections, *key) for key, sections in found.items()),
        beats,
        {k.lower(): jams.text(v) for k, v in facts.items() if v and isinstance(v, str)},
    )


def _around(upper: Segmentation, levels: dict[str, Segmentation]) -> dict[str, Segmentation]:
    """A hierarchy that repeats the annotator's upper level gives their other levels."""
    found, times = list(levels.values()), upper.boundaries.round(6)
    # Of equal levels, the middle one is the likeliest to have been the main one.
    for main, level in sorted(enumerate(found), key=lambda it: abs(2 * it[0] + 1 - len(found))):
        if level.labels == upper.labels and np.array_equal(level.boundaries.round(6), times):
            return {level_name(depth): it for depth, it in enumerate(found, -main) if depth}
    return levels


def write_reference(path: str | os.PathLike[str], reference: Reference) -> None:
    write_text(path, reference_text(reference))


def reference_text(reference: Reference, song: str = "", notes: list[str] | None = None) -> str:
    """Upper levels come first, so that MSAF's `annotator_id` counts annotators."""
    annotators, entries = reference.annotators, []
    for annotation in sorted(
        reference.annotations,
        key=lambda a: ((*_LEVELS, a.level).index(a.level), annotators.index(a.annotator)),
    ):
        own = [a for a in reference.annotations if a.annotator == annotation.annotator]
        sections = annotation.segmentation
        # MSAF's hierarchical scores need levels that start at 0 and end together.
        if any(a.level == "lower" for a in own):
            end = max(float(a.segmentation.boundaries[-1]) for a in own)
            name = f"{song}, {annotation.level} level of annotator {annotation.annotator}"
            sections = pad(sections, end, name, [] if notes is None else notes)
        entries.append(_entry(annotation, sections))
    if reference.beats is not None:
        entries.append(jams.beat_entry(reference.beats))
    sandbox = {**reference.metadata, _VERSION_KEY: FORMAT_VERSION}
    return json.dumps(jams.document(entries, reference.duration, reference.metadata, sandbox))


def _entry(annotation: Annotation, padded: Segmentation) -> dict[str, Any]:
    boundaries, own = padded.boundaries, annotation.segmentation.boundaries
    labels = list(padded.labels or [""] * (len(boundaries) - 1))
    edges = {"start": boundaries[1] <= own[0], "end": boundaries[-2] >= own[-1]}
    sandbox: dict[str, Any] = {"level": annotation.level, "padded": [e for e in edges if edges[e]]}
    if padded.functions and annotation.level != "upper":  # whose functions are a level
        sandbox["functions"] = padded.functions
    # MSAF finds the lower level by this namespace alone, which allows only small letters.
    is_lower = annotation.level == "lower"
    if is_lower and not all(map(_SALAMI_LOWER.fullmatch, labels)):
        sandbox["labels"] = labels
        codes = {
            label: letter(index % _SHORT_NAMES).lower() + "'" * (index // _SHORT_NAMES)
            for index, label in enumerate(dict.fromkeys(labels))
        }
        labels = [codes[label] for label in labels]
    return {
        "namespace": "segment_salami_lower" if is_lower else "segment_open",
        "annotation_metadata": {"annotator": {"name": annotation.annotator}},
        "sandbox": sandbox,
        "data": jams.section_rows(boundaries, labels, padded.confidences),
    }


def is_annotation(path: Path) -> bool:
    """By its suffix; MIDI and JSON, which hold all sorts of things, also by their content."""
    if path.suffix.lower() in MIDI_SUFFIXES:
        return not lacks_markers(path)
    if path.suffix.lower() != ".json":
        return path.suffix.lower() in ANNOTATION_SUFFIXES
    try:
        text = read_text(path, MAX_JAMS_MEGABYTES)
    except AnnotationError:
        return False
    return bool(re.search(r'"(annotations|sections|segments)"\s*:\s*\[|\A\s*\[[^]]*"start"', text))


def read_annotations(
    path: Path,
    notes: list[str],
    duration: float | None = None,
    columns: Sequence[str] = (),
    beats_suffice: bool = False,
) -> Reference:
    """A file of any kind. `notes` receives the repairs, and `duration` is the audio's."""
    if holds_markers(path):
        sections, beats = read_markers(path, notes, duration)
        structure, corrected = Structure([split_captions(sections)]), False
    elif path.suffix.lower() not in (".jams", ".json"):
        sections = read_sections(path, notes, duration, columns)
        is_audacity = path.suffix.lower() == ".txt"
        structure = Structure([split_captions(sections) if is_audacity else sections])
        beats, corrected = None, read_text(path).lower().startswith(CORRECTED)
    elif "annotations" in (document := jams.read_json(path)):
        reference = _jams_reference(document, path, notes)
        if not reference.annotations and not (beats_suffice and reference.beats):
            raise AnnotationError(f"{path}: it has no segment annotation")
        return reference
    else:
        structure = json_files.structure_of(document, path, notes)
        beats, corrected = json_files.beats_of(document, path), json_files.is_corrected(document)
    end, facts = float(structure.flat.boundaries[-1]), {"corrected": "true"} if corrected else {}
    return Reference(end, annotations_of(structure), beats, facts)


def read_song_reference(
    path: Path, duration: float | None, beats_suffice: bool = False
) -> Reference:
    """The reference of audio that lasts `duration`, with import's notes as warnings."""
    notes: list[str] = []
    reference = read_annotations(path, notes, duration, beats_suffice=beats_suffice)
    for note in notes + length_notes(reference, duration, path.stem, path):
        warnings.warn(note, stacklevel=1)
    return reference


def length_notes(
    reference: Reference, duration: float | None, song: str, path: Path | None
) -> list[str]:
    """Labels that are far longer or shorter than the audio may be another recording's."""
    if not duration or not reference.annotations:
        return []
    end = reference.end
    if -_OVERRUN_SECONDS <= duration - end <= max(_SHORTFALL_SECONDS, _SHORTFALL_SHARE * duration):
        return []
    side = "past" if end > duration else "far short of"
    note = f"{song}: the labels run to {end:g} s, {side} the audio's {round(duration, 1):g} s"
    return [f"{note} ({path})" if path else note]


def read_segmentation(path: str | os.PathLike[str], duration: float | None = None) -> Segmentation:
    """The sections in a plain table, or a JAMS file's first upper level.

    Labels are None if the file has none. `duration` ends the last section of a table that
    gives starts only and has no end row.
    """
    reference = read_annotations(Path(path), [], duration)
    return reference.find("upper") or reference.annotations[0].segmentation

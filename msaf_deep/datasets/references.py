"""A song's annotations: read from a file of any kind, and stored as JAMS that MSAF reads."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..algorithms.structure import Segmentation, letter
from ..audio.timeline import Beats
from ..errors import AnnotationError
from ..features.atomic import write_text
from . import jams
from .spans import stretch
from .tables import read_sections

FORMAT_VERSION = 1
_VERSION_KEY = "msaf_deep_reference_version"
_LEVELS = ("upper", "lower", "function")
_SALAMI_LOWER = re.compile(r"[a-z][a-z]?'*|[Ss]ilence")
_SHORT_NAMES = 26 * 27


@dataclass(frozen=True)
class Annotation:
    """One annotator's segmentation at one level: `upper`, `lower` or `function`.

    A hierarchy with more than two levels goes on with `level3`, `level4` and so on.
    """

    segmentation: Segmentation
    level: str = "upper"
    annotator: str = "1"


@dataclass(frozen=True)
class Reference:
    duration: float
    annotations: tuple[Annotation, ...]
    # A position of 0 means that the beat's place in its bar is unknown.
    beats: Beats | None = None
    # Lower-case names, such as title, split, class and source.
    metadata: Mapping[str, str] = field(default_factory=dict)

    @property
    def annotators(self) -> list[str]:
        return list(dict.fromkeys(annotation.annotator for annotation in self.annotations))

    def find(self, level: str = "upper", annotator: str | None = None) -> Segmentation | None:
        """The first segmentation at `level`, by `annotator` if one is named."""
        for annotation in self.annotations:
            if annotation.level == level and annotator in (None, annotation.annotator):
                return annotation.segmentation
        return None


def read_reference(path: str | os.PathLike[str], notes: list[str] | None = None) -> Reference:
    """Any JAMS file with sections or beats. `notes` receives a line for each repair."""
    document = jams.read_document(Path(path))
    sandbox, about = (jams.part(document, name) for name in ("sandbox", "file_metadata"))
    version = sandbox.get(_VERSION_KEY, FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise AnnotationError(f"{path}: reference format {version} needs a newer msaf-deep")
    stated = jams.seconds(about.get("duration") or 0, f"{path}, duration")
    found: dict[tuple[str, str], Segmentation] = {}
    beats = None
    for number, entry in enumerate(document["annotations"], 1):
        place = f"{path}, annotation {number}"
        beats = beats or jams.beats_of(entry, place)
        name = jams.part(entry, "annotation_metadata", "annotator").get("name")
        levels = dict(jams.levels_of(entry, place, [] if notes is None else notes))
        annotator, count = jams.text(name) or "1", 1
        while any((level, annotator) in found for level in levels):
            count += 1
            annotator = f"{jams.text(name)} ({count})" if name else str(count)
        found |= {(level, annotator): sections for level, sections in levels.items()}
    ends = [sections.boundaries[-1] for sections in found.values()]
    if not found and beats is None:
        raise AnnotationError(f"{path}: it has no segment annotation")
    facts = {**sandbox, "title": about.get("title"), "artist": about.get("artist")}
    return Reference(
        stated or float(max(ends, default=beats.times[-1] if beats else 0)),
        tuple(Annotation(sections, *key) for key, sections in found.items()),
        beats,
        {k.lower(): jams.text(v) for k, v in facts.items() if v and isinstance(v, str)},
    )


def write_reference(path: str | os.PathLike[str], reference: Reference) -> None:
    write_text(path, reference_text(reference))


def reference_text(reference: Reference) -> str:
    """Upper levels come first, so that MSAF's `annotator_id` counts annotators."""
    layered = {a.annotator for a in reference.annotations if a.level == "lower"}
    annotators = reference.annotators
    ordered = sorted(
        align_levels(reference, "", [], layered).annotations,
        key=lambda a: ((*_LEVELS, a.level).index(a.level), annotators.index(a.annotator)),
    )
    entries = [_entry(annotation) for annotation in ordered]
    if reference.beats is not None:
        entries.append(jams.beat_entry(reference.beats))
    sandbox = {**reference.metadata, _VERSION_KEY: FORMAT_VERSION}
    document = jams.document(entries, reference.duration, reference.metadata, sandbox)
    return json.dumps(document)


def align_levels(
    reference: Reference, song: str, notes: list[str], annotators: set[str] | None = None
) -> Reference:
    """Make an annotator's levels start at 0 and end together, as hierarchical scores need."""
    ends: dict[str, float] = {}
    for annotation in reference.annotations:
        end = float(annotation.segmentation.boundaries[-1])
        ends[annotation.annotator] = max(end, ends.get(annotation.annotator, 0))

    def aligned(annotation: Annotation) -> Annotation:
        if annotators is not None and annotation.annotator not in annotators:
            return annotation
        name = f"{song}, {annotation.level} level of annotator {annotation.annotator}"
        sections = stretch(annotation.segmentation, ends[annotation.annotator], name, notes)
        return replace(annotation, segmentation=sections)

    return replace(reference, annotations=tuple(map(aligned, reference.annotations)))


def _entry(annotation: Annotation) -> dict[str, Any]:
    boundaries = annotation.segmentation.boundaries
    labels = list(annotation.segmentation.labels or [""] * (len(boundaries) - 1))
    sandbox: dict[str, Any] = {"level": annotation.level}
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
        "data": jams.section_rows(boundaries, labels),
    }


TABLE_SUFFIXES = frozenset({".lab", ".txt", ".csv", ".tsv"})
ANNOTATION_SUFFIXES = TABLE_SUFFIXES | {".jams"}


def read_annotations(path: Path, notes: list[str], duration: float | None = None) -> Reference:
    """A JAMS file, or a plain table as the upper level. `notes` receives the repairs."""
    if path.suffix.lower() not in (".jams", ".json"):
        sections = read_sections(path, notes, duration)
        return Reference(float(sections.boundaries[-1]), (Annotation(sections),))
    reference = read_reference(path, notes)
    if not reference.annotations:
        raise AnnotationError(f"{path}: it has no segment annotation")
    return reference


def read_segmentation(path: str | os.PathLike[str], duration: float | None = None) -> Segmentation:
    """The sections in a plain table, or a JAMS file's first upper level.

    Labels are None if the file has none. `duration` ends the last section of a table that
    gives starts only and has no end row.
    """
    reference = read_annotations(Path(path), [], duration)
    return reference.find("upper") or reference.annotations[0].segmentation

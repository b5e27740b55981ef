"""One annotation file of any kind."""

import os
from pathlib import Path

from .._errors import AnnotationError
from .._timeline import Segmentation
from .references import Annotation, Reference, read_reference
from .tables import read_sections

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

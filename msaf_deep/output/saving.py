"""What every writer is given, and the checks before anything is written."""

import os
import warnings
from importlib import import_module
from pathlib import Path

from ..algorithms.structure import Section
from ..audio.recording import AudioSource
from ..datasets.collection import own_reference
from ..errors import AnnotationError, MsafDeepError
from ..features.atomic import atomic_path
from ..host.system import PathName
from .analysis import SongAnalysis
from .formats import FORMATS
from .job import Job, Levels


def prepare(
    analysis: SongAnalysis,
    format: str,
    audio: tuple[AudioSource, float | None] | None,
    reference: PathName | None,
) -> Job:
    song = audio[0] if audio else None
    own = own_reference(Path(song)) if isinstance(song, str | os.PathLike) else None
    path = own if reference is None else Path(reference)
    levels: Levels = {}
    if path and FORMATS[format].shows_reference:
        try:
            levels = _reference_levels(path, analysis.duration)
        except AnnotationError as error:
            if reference is not None:
                raise
            warnings.warn(f"left out the reference: {error}", stacklevel=3)
    return Job(analysis, format, audio, path, levels)


def save(job: Job, path: Path, overwrite: bool) -> Path:
    song = job.audio[0] if job.audio else None
    inputs = [Path(song) if isinstance(song, str | os.PathLike) else None, job.reference_path]
    check_target(path, overwrite, inputs)
    writer = import_module(f".{FORMATS[job.format].module}", __package__)
    try:
        with atomic_path(path) as scratch:
            writer.write(job, scratch, path.suffix.lower())
    except OSError as error:
        raise MsafDeepError(f"{path}: cannot be written ({error.strerror or error})") from error
    return path


def check_target(path: Path, overwrite: bool, inputs: list[Path | None]) -> None:
    if not path.exists():
        return
    if path.is_dir():
        raise MsafDeepError(f"{path}: is a folder")
    if any(source and source.exists() and path.samefile(source) for source in inputs):
        raise MsafDeepError(f"{path}: it is this song's audio or reference, and is never replaced")
    if not overwrite:
        raise MsafDeepError(f"{path}: it exists; use --overwrite (overwrite=True) to replace it")


def _reference_levels(path: Path, duration: float) -> Levels:
    from ..datasets.references import read_annotations

    reference = read_annotations(path, [], duration)
    levels: Levels = {}
    for name in ("upper", "lower", "function"):
        if level := reference.find(name, reference.annotators[0]):
            rows = zip(level.intervals, level.labels or [""] * len(level.intervals), strict=True)
            sections = tuple(
                Section(float(start), min(float(end), duration), label)
                for (start, end), label in rows
                if start < duration
            )
            if sections and sections not in levels.values():
                levels[f"Reference, {name}" if levels else "Reference"] = sections
    return levels

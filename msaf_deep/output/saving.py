"""Gathering what a writer needs, and calling it."""

import os
import shutil
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ..audio.recording import AudioSource
from ..base.atomic import PathName, atomic_path
from ..base.errors import AnnotationError, MsafDeepError
from ..datasets.collection import own_reference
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


def write(job: Job, path: Path) -> Path:
    """Whole or not at all, to a path that `check_target` has passed."""
    writer = import_module(f".{FORMATS[job.format].module}", __package__)
    try:
        with atomic_path(path) as scratch:
            writer.write(job, scratch, path.suffix.lower())
            if FORMATS[job.format].is_folder and path.exists():
                shutil.rmtree(path)
    except OSError as error:
        raise MsafDeepError(f"{path}: cannot be written ({error.strerror or error})") from error
    return path


def _reference_levels(path: Path, duration: float) -> Levels:
    """The first annotator's, cut to the song. Functions get a row if their boundaries differ."""
    from ..datasets.references import read_song_reference

    reference = read_song_reference(path, duration)
    upper = reference.structure().flat
    found = {name: reference.find(name, reference.annotators[0]) for name in ("lower", "function")}
    if (named := found["function"]) and np.array_equal(named.boundaries, upper.boundaries):
        found["function"] = None
    levels: Levels = {}
    for name, level in {"upper": upper, **found}.items():
        if level is None:
            continue
        sections = tuple(
            replace(s, end=min(s.end, duration), label=s.label if level.labels else "")
            for s in level.sections
            if s.start < duration
        )
        if sections and sections not in levels.values():
            levels[f"Reference, {name}" if levels else "Reference"] = sections
    return levels

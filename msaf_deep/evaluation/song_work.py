"""Everything that a collection run does with one song. Runs in a worker."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..base.cache import Arrays, Cache, as_json, cache_key, file_digest
from ..base.errors import AnnotationError, MsafDeepError, SettingsError, WeightsError
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..datasets.functions import named_sections
from ..datasets.references import read_annotations
from ..features.song import Settings, Song
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.runner import SongRunner, system_key
from ..pipeline.system import System, find_algorithm, full_config
from .protocols import FEATURE_METRICS, Protocol
from .rows import SongResult
from .scoring import Estimate, score_song, scored_level, scoring_annotators
from .systems import uses_reference

# Part of every stored result's key, so results of another layout are never read.
_RESULT_VERSION = 2
_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Stored:
    """Another tool's estimation of one song, if its folder has one."""

    folder: Path
    path: Path | None


# What a row scores: a system, another tool's file, or the annotator of that name.
Source = System | Stored | str


@dataclass(frozen=True)
class SongTask:
    entry: SongFiles
    sources: Mapping[str, Source]
    protocol: Protocol
    settings: Settings
    output: Path
    # If it is given, every source fails with this cause, and the audio is not touched.
    known_failure: str | None = None


def run_song(task: SongTask) -> tuple[list[SongResult], list[str]]:
    """The results of the sources that apply to the song, and our warnings."""
    work = _SongWork(task)
    # The user can do nothing about the many warnings from inside MSAF and its libraries.
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = [result for name in task.sources for result in work.results(name)]
    ours = [str(each.message) for each in caught or () if each.filename.startswith(_PACKAGE)]
    return results, list(dict.fromkeys(ours))


def would_fail_everywhere(error: Exception, entry: SongFiles, system: System) -> bool:
    """Wrong weights or settings are no song's fault, unless they are its own given beats."""
    own_beats = entry.beats or system.annot_beats
    return isinstance(error, WeightsError) or (isinstance(error, SettingsError) and not own_beats)


def describe_failure(error: Exception, entry: SongFiles) -> str:
    if isinstance(error, MsafDeepError):
        return str(error)
    return f"{entry.audio or entry.reference}: {type(error).__name__}: {error}"


def _same(first: Sequence[Segmentation], second: Sequence[Segmentation]) -> bool:
    """To a millisecond, since JAMS stores lengths and not ends."""
    return len(first) == len(second) and all(
        a.labels == b.labels
        and a.boundaries.shape == b.boundaries.shape
        and np.allclose(a.boundaries, b.boundaries, 0, 1e-3)
        for a, b in zip(first, second, strict=True)
    )


class _SongWork:
    def __init__(self, task: SongTask) -> None:
        self._task, self._entry, self._protocol = task, task.entry, task.protocol
        self._reference, self._reference_error = Reference(0, ()), None
        try:
            self._reference = task.entry.read_reference()
        except (MsafDeepError, OSError) as error:
            self._reference_error = describe_failure(error, task.entry)

    def results(self, name: str) -> list[SongResult]:
        source, reference, protocol = self._task.sources[name], self._reference, self._protocol
        if not self._applies(source):
            return []
        besides = source if isinstance(source, str) else None
        annotators, message = (
            scoring_annotators(reference, protocol, besides),
            self._reference_error,
        )
        try:
            results = score_song(reference, annotators, self._estimate(source), protocol)
        except Exception as error:  # MSAF's algorithms raise anything on unusual music
            if isinstance(source, System) and would_fail_everywhere(error, self._entry, source):
                raise
            results = score_song(reference, annotators, None, protocol)
            message = message or describe_failure(error, self._entry)
        oracle = isinstance(source, System) and uses_reference(source)
        return [
            replace(
                it, song=self._entry.name, system=name, error=message, oracle=oracle or it.oracle
            )
            for it in results or [SongResult()]
        ]

    def _applies(self, source: Source) -> bool:
        if isinstance(source, str):
            annotated = scored_level(self._reference, source, self._protocol)
            return bool(annotated or self._reference_error)
        if isinstance(source, Stored):
            return bool(source.path or self._entry.reference)
        return self._entry.audio is not None

    def _estimate(self, source: Source) -> Estimate:
        if self._task.known_failure:
            raise MsafDeepError(
                f"{self._entry.audio or self._entry.name}: {self._task.known_failure}"
            )
        if isinstance(source, System):
            return self._analysed(source)
        if isinstance(source, str):
            return replace(self._annotated(self._reference, source), is_annotation=True)
        if source.path is None:
            raise AnnotationError(f"{source.folder}: no estimation for {self._entry.name}")
        notes: list[str] = []
        stored = read_annotations(source.path, notes, self._reference.duration or None)
        if len(stored.annotators) > 1:
            notes.append(f"{source.path}: only its first estimation is scored")
        for note in notes:
            warnings.warn(note, stacklevel=1)
        estimate = self._annotated(stored, stored.annotators[0])
        annotated = (self._reference.structure(name).levels for name in self._reference.annotators)
        return replace(estimate, is_annotation=any(_same(estimate.levels, it) for it in annotated))

    def _annotated(self, reference: Reference, annotator: str) -> Estimate:
        structure = reference.structure(annotator)
        flat = scored_level(reference, annotator, self._protocol)
        if flat is None or self._protocol.level == "upper":
            flat = structure.flat  # which carries the functions, for the report
        return Estimate(flat, structure.levels, named=named_sections(reference, annotator))

    def _analysed(self, system: System) -> Estimate:
        structure = self._structure(system)
        path = self._task.output / "estimations" / f"{self._entry.name}.jams"
        try:
            write_estimation(path, structure, system_parameters(system, self._task.settings))
        except (MsafDeepError, OSError) as error:
            warnings.warn(f"{path}: the estimation was not saved ({error})", stacklevel=1)
        flat, embedding = structure.flat, None
        if system.hier and not self._protocol.best_level:
            flat = self._structure(replace(system, hier=False)).flat
        own_inputs = (
            system.boundaries_id != "gt" and find_algorithm(system.boundaries_id).own_inputs
        )
        if self._protocol.wants(FEATURE_METRICS) and not own_inputs:
            embedding = self._runner.embedding(system.feature_id, full_config(system))
        return Estimate(flat, structure.asked(system.hier), embedding)

    def _structure(self, system: System) -> Structure:
        """From the stored result if there is an undamaged one for this very audio and system."""

        def analyse() -> Arrays:
            structure = self._runner.run(system)
            levels = as_json([vars(level) for level in structure.levels])
            return {"levels": np.array(json.dumps(levels)), "main": np.array(structure.main_level)}

        reference = self._entry.reference if uses_reference(system) else None
        key = cache_key(
            _RESULT_VERSION,
            self._song.recording.digest,
            system_key(system, self._song.settings, self._song),
            reference and file_digest(reference),
        )
        stored = Cache(self._task.output / "results").fetch(key, analyse)
        levels = [
            Segmentation(
                np.array(level.pop("boundaries")), **{k: v and tuple(v) for k, v in level.items()}
            )
            for level in json.loads(stored["levels"].item())
        ]
        return Structure(levels, int(stored["main"]))

    @cached_property
    def _song(self) -> Song:
        assert self._entry.audio is not None
        return Song(self._entry.audio, settings=self._entry.settings(self._task.settings))

    @cached_property
    def _runner(self) -> SongRunner:
        return SongRunner(self._song, self._entry.reference)

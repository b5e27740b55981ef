"""Everything that a collection run does with one song. Runs in a worker."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..base.cache import Arrays, Cache, as_json, cache_key, file_digest
from ..base.errors import AnnotationError, MsafDeepError, SettingsError, WeightsError
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..datasets.functions import named_sections
from ..datasets.references import read_annotations
from ..features.song import Song
from ..pipeline.description import describe_system
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.runner import SongRunner, system_key
from ..pipeline.system import System, find_algorithm, full_config
from .protocols import FEATURE_METRICS
from .scoring import Estimate, chooses_level, judges, score_song, scored_level
from .song_task import Annotator, Outcome, SongTask, Source, Stored
from .systems import uses_reference

# Part of every stored result's key, so results of another layout are never read.
_RESULT_VERSION = 2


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


class SongWork:
    def __init__(self, task: SongTask, known_failure: str | None) -> None:
        self._task, self._entry, self._protocol = task, task.entry, task.protocol
        self._known_failure = known_failure
        self._reference, self._reference_error = Reference(0, ()), None
        try:
            self._reference = task.entry.read_reference()
        except (MsafDeepError, OSError) as error:
            self._reference_error = describe_failure(error, task.entry)

    def outcome(self, source: Source) -> Outcome | None:
        if not self._applies(source):
            return None
        besides = source.name if isinstance(source, Annotator) else None
        annotators = judges(self._reference, self._protocol, besides)
        oracle = len(annotators) > 1 and self._protocol.annotator.startswith("best")
        oracle |= isinstance(source, System) and uses_reference(source)
        description = describe_system(source) if isinstance(source, System) else ""
        try:
            estimate = self._estimate(source)
            scores = score_song(self._reference, annotators, estimate, self._protocol)
        except Exception as error:  # MSAF's algorithms raise anything on unusual music
            if isinstance(source, System) and would_fail_everywhere(error, self._entry, source):
                raise
            scores = score_song(self._reference, annotators, None, self._protocol)
            message = self._reference_error or describe_failure(error, self._entry)
            return Outcome(scores, message, oracle, description)
        oracle |= chooses_level(estimate, self._protocol)
        return Outcome(scores, self._reference_error, oracle, description)

    def _applies(self, source: Source) -> bool:
        if isinstance(source, Annotator):
            annotated = scored_level(self._reference, source.name, self._protocol)
            return bool(annotated or self._reference_error)
        if isinstance(source, Stored):
            return bool(source.path or self._entry.reference)
        return self._entry.audio is not None

    def _estimate(self, source: Source) -> Estimate:
        if self._known_failure:
            raise MsafDeepError(f"{self._entry.audio or self._entry.name}: {self._known_failure}")
        if isinstance(source, System):
            return self._analysed(source)
        if isinstance(source, Annotator):
            return replace(self._annotated(self._reference, source.name), by_annotator=True)
        if source.path is None:
            raise AnnotationError(f"{source.folder}: no estimation for {self._entry.name}")
        notes: list[str] = []
        stored = read_annotations(source.path, notes, self._reference.duration or None)
        if len(stored.annotators) > 1:
            notes.append(f"{source.path}: only its first estimation is scored")
        for note in notes:
            warnings.warn(note, stacklevel=1)
        estimate = self._annotated(stored, stored.annotators[0])
        people = (self._reference.structure(name).levels for name in self._reference.annotators)
        return replace(estimate, by_annotator=any(_same(estimate.levels, own) for own in people))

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
        """From the stored result if there is a sound one for this very audio and system."""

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

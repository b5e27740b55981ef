"""Everything that a collection run does with one song. Runs in a worker."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..base.cache import Arrays, Cache, as_json, cache_key, file_digest
from ..base.errors import AnnotationError, MsafDeepError, SettingsError, WeightsError
from ..base.workers import CRASH
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..datasets.functions import named_sections
from ..datasets.references import read_annotations
from ..features.song import Settings, Song
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.runner import SongRunner, system_key
from ..pipeline.system import System, feature_read, full_config
from .protocols import FEATURE_METRICS, Protocol
from .rows import SongResult
from .scoring import Estimate, score_song, scored_level, scoring_annotators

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
    # Where estimations and results are stored, if they are.
    output: Path | None = None
    # A worker died of it, so its sources fail and the audio is not touched again.
    has_crashed: bool = False


def run_song(task: SongTask) -> tuple[list[SongResult], list[str]]:
    """The results of the sources that apply to the song, and our warnings."""
    work = SongWork(task)
    # The user can do nothing about the many warnings from inside MSAF and its libraries.
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = [each for item in task.sources.items() for each in work.results(*item)]
    ours = [str(each.message) for each in caught or () if each.filename.startswith(_PACKAGE)]
    return results, list(dict.fromkeys(ours))


def uses_reference(system: System) -> bool:
    return system.annot_beats or system.boundaries_id == "gt"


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
    def __init__(self, task: SongTask) -> None:
        self._task, self._entry, self._protocol = task, task.entry, task.protocol
        self._reference, self._reference_error = Reference(0, ()), None
        try:
            self._reference = task.entry.read_reference()
        except (MsafDeepError, OSError) as error:
            self._reference_error = describe_failure(error, task.entry)

    def results(self, name: str, source: Source) -> list[SongResult]:
        if not self._applies(source):
            return []
        reference, protocol, failure = self._reference, self._protocol, self._reference_error
        annotators = scoring_annotators(reference, protocol, besides=source)
        try:
            results = score_song(reference, annotators, self._estimate(source), protocol)
        except Exception as error:  # MSAF's algorithms raise anything on unusual music
            self._stop_if_no_song_can_pass(error, source)
            results = score_song(reference, annotators, None, protocol)
            failure = failure or describe_failure(error, self._entry)
        if isinstance(source, System) and uses_reference(source):
            results = [replace(result, oracle=True) for result in results]
        named = partial(replace, song=self._entry.name, system=name, error=failure)
        return [named(result) for result in results or [SongResult()]]

    def _stop_if_no_song_can_pass(self, error: Exception, source: Source) -> None:
        """Wrong weights or settings are no song's fault, unless they are its own given beats."""
        if not isinstance(source, System):
            return
        own_beats = self._entry.beats or source.annot_beats
        if isinstance(error, WeightsError) or (isinstance(error, SettingsError) and not own_beats):
            raise error

    def _applies(self, source: Source) -> bool:
        if isinstance(source, str):
            annotated = scored_level(self._reference, source, self._protocol)
            return bool(annotated or self._reference_error)
        if isinstance(source, Stored):
            return bool(source.path or self._entry.reference)
        return self._entry.audio is not None

    def _estimate(self, source: Source) -> Estimate:
        if self._task.has_crashed:
            raise MsafDeepError(f"{self._entry.audio or self._entry.name}: {CRASH}")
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
        if self._task.output:
            path = self._task.output / "estimations" / f"{self._entry.name}.jams"
            try:
                write_estimation(path, structure, system_parameters(system, self._task.settings))
            except (MsafDeepError, OSError) as error:
                warnings.warn(f"{path}: the estimation was not saved ({error})", stacklevel=1)
        flat, embedding = structure.flat, None
        if system.hier and not self._protocol.best_level:
            flat = self._structure(replace(system, hier=False)).flat
        if self._protocol.wants(FEATURE_METRICS) and (feature := feature_read(system)):
            embedding = self._runner.embedding(feature, full_config(system))
        return Estimate(flat, structure.asked(system.hier), embedding)

    def key(self, system: System) -> str:
        """A hash of everything that decides the system's result on this song."""
        reference = self._entry.reference if uses_reference(system) else None
        method = system_key(system, self.song.settings, self.song)
        audio = self.song.recording.digest
        return cache_key(_RESULT_VERSION, audio, method, reference and file_digest(reference))

    def _structure(self, system: System) -> Structure:
        """From the stored result if there is an undamaged one for this very audio and system."""

        def analyse() -> Arrays:
            structure = self._runner.run(system)
            levels = as_json([vars(level) for level in structure.levels])
            return {"levels": np.array(json.dumps(levels)), "main": np.array(structure.main_level)}

        if self._task.output is None:
            return self._runner.run(system)
        stored = Cache(self._task.output / "results").fetch(self.key(system), analyse)
        levels = [
            Segmentation(
                np.array(level.pop("boundaries")), **{k: v and tuple(v) for k, v in level.items()}
            )
            for level in json.loads(stored["levels"].item())
        ]
        return Structure(levels, int(stored["main"]))

    @cached_property
    def song(self) -> Song:
        assert self._entry.audio is not None
        return Song(self._entry.audio, settings=self._entry.settings(self._task.settings))

    @cached_property
    def _runner(self) -> SongRunner:
        return SongRunner(self.song, self._entry.reference)

"""Everything that a collection run does with one song. Runs in a worker."""

import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..algorithms.structure import Segmentation
from ..base.cache import file_digest
from ..base.errors import AnnotationError, MsafDeepError, SettingsError, WeightsError
from ..base.workers import CRASH
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..features.song import Settings, Song
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.runner import can_run
from ..pipeline.seen_songs import trained_on
from ..pipeline.system import System, methods_used
from ..pipeline.user_adapters import FolderFeature
from .estimates import Analyses, annotator_estimate, file_estimate, uses_reference
from .protocols import Protocol
from .rows import SongResult
from .scoring import Estimate, check_size, score_song, scored_level, scoring_annotators

_PACKAGE = str(Path(__file__).parents[1])
# An absolute path up to its last slash. A folder's name may hold spaces, but not ": ".
_FOLDERS = re.compile(r"""(?<![^\s'"(=])(?:[A-Za-z]:)?[\\/](?:(?:(?!: )[^\\/\n])*(?<!\s)[\\/])*""")


@dataclass(frozen=True)
class Stored:
    """Another tool's estimation of one song: a file, the sections in a submission, or None."""

    name: str
    estimation: Path | Segmentation | None


# What a row scores: a system, another tool's estimation, or the annotator of that name.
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


@dataclass
class SongReport:
    # Of the sources that apply to the song.
    results: list[SongResult] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Of the files that were read, by their roles, for the run's record.
    checksums: dict[str, str] = field(default_factory=dict)


def run_song(task: SongTask) -> SongReport:
    # The user can do nothing about the many warnings from inside MSAF and its libraries.
    with warnings.catch_warnings(record=True, action="always") as caught:
        work = SongWork(task)
        results = [each for item in task.sources.items() for each in work.results(*item)]
    ours = [str(each.message) for each in caught or () if each.filename.startswith(_PACKAGE)]
    return SongReport(results, list(dict.fromkeys(ours)), work.checksums)


def describe_failure(error: Exception, entry: SongFiles) -> str:
    """Without the names of folders, since it goes into tables and reports."""
    text = str(error)
    if not isinstance(error, MsafDeepError):
        text = f"{entry.audio or entry.reference}: {type(error).__name__}: {error}"
    for path in filter(None, (entry.audio, entry.reference, entry.beats)):
        folder = path.parents[entry.name.count("/")]
        if folder.name in ("audio", "references"):  # which tell the song's files apart
            folder = folder.parent
        text = text.replace(f"{folder}{os.sep}", "")
    return _FOLDERS.sub(lambda found: "" if len(found[0]) > 1 else found[0], text)


class SongWork:
    def __init__(self, task: SongTask) -> None:
        self._task, self._entry, self._protocol = task, task.entry, task.protocol
        self._reference, self._reference_error = Reference(0, ()), None
        self.checksums: dict[str, str] = {}
        try:
            self._reference = self._read_reference()
        except (MsafDeepError, OSError) as error:
            self._reference_error = describe_failure(error, task.entry)

    @cached_property
    def analyses(self) -> Analyses:
        return Analyses(self._entry, self._task.settings, self._task.output)

    def results(self, name: str, source: Source) -> list[SongResult]:
        """One for each annotator who counts, or else one without scores."""
        if not self.applies(source):
            return []
        reference, protocol, failure = self._reference, self._protocol, self._reference_error
        annotators = scoring_annotators(reference, protocol, besides=source)
        try:
            estimates = self._estimates(name, source, annotators)
            results = score_song(reference, annotators, estimates, protocol)
            first = estimates(annotators[0] if annotators else "")
        except Exception as error:  # MSAF's algorithms raise anything on unusual music
            self._stop_if_no_song_can_pass(error, source)
            counted = [] if protocol.is_mirex else annotators
            results, first = score_song(reference, counted, lambda _: None, protocol), None
            failure = failure or describe_failure(error, self._entry)
        return [
            self._completed(replace(result, system=name, error=failure), source, first)
            for result in results or [SongResult()]
        ]

    def applies(self, source: Source) -> bool:
        if isinstance(source, str):
            annotated = scored_level(self._reference, source, self._protocol)
            return bool(annotated or self._reference_error)
        if isinstance(source, Stored):
            return bool(source.estimation or self._entry.reference)
        if self._entry.audio is not None:
            return True
        with suppress(MsafDeepError, OSError):  # a reference that gives the song no length
            return can_run(source, Song(self._entry.source, settings=self._task.settings))
        return False

    def _read_reference(self) -> Reference:
        reference = self._entry.read_reference()
        if self._entry.reference:
            self.checksums["reference"] = file_digest(self._entry.reference)
        for name in reference.annotators:
            check_size(reference.structure(name).levels, self._protocol, self._entry.reference)
            scored = scored_level(reference, name, self._protocol)
            check_size([scored] if scored else [], self._protocol, self._entry.reference)
        return reference

    def _estimates(
        self, name: str, source: Source, annotators: list[str]
    ) -> Callable[[str], Estimate]:
        """The estimate for each annotator. Only `gt` has several: it is given their boundaries."""
        if self._task.has_crashed:
            raise MsafDeepError(f"{self._entry.audio or self._entry.name}: {CRASH}")
        if isinstance(source, System) and source.boundaries_id == "gt" and annotators:
            # The first annotator's is made last, and so is the estimation that stays.
            own = {it: self._analysed(source, self._number(it)) for it in reversed(annotators)}
            return own.__getitem__
        if isinstance(source, System):
            estimate = self._analysed(source)
        elif isinstance(source, str):
            estimate = annotator_estimate(self._reference, source, self._protocol)
        elif isinstance(source.estimation, Path):
            self.checksums[f"estimation of {name}"] = file_digest(source.estimation)
            estimate = file_estimate(source.estimation, self._reference, self._protocol)
        elif sections := source.estimation:
            estimate = Estimate([sections], [sections], sections)
        else:
            raise AnnotationError(f"{source.name}: no estimation for {self._entry.name}")
        for levels in (estimate.levels, estimate.candidates):
            check_size(levels, self._protocol, f"{self._entry.name}, by {name}")
        return lambda annotator: estimate

    def _number(self, annotator: str) -> int:
        """The place of the annotator's scored level among the reference's segmentations."""
        scored = scored_level(self._reference, annotator, self._protocol)
        return [each.segmentation is scored for each in self._reference.annotations].index(True)

    def _analysed(self, system: System, annotation: int = 0) -> Estimate:
        song = self.analyses.song
        if self._entry.audio:
            self.checksums["audio"] = song.recording.digest
        if self._entry.beats:
            self.checksums["beats"] = file_digest(self._entry.beats)
        for method in methods_used(with_needed_feature(system, song.settings)):
            if isinstance(adapter := getattr(method, "run", None), FolderFeature):
                self.checksums[f"feature {adapter.name}"] = adapter.digest(song)
        return self.analyses.estimate(system, self._protocol, annotation)

    def _completed(
        self, result: SongResult, source: Source, estimate: Estimate | None
    ) -> SongResult:
        result = replace(result, song=self._entry.name)
        if estimate:
            vocabulary = self._protocol.vocabulary(estimate.vocabulary)
            result = replace(result, answer=estimate.named.sections, vocabulary=vocabulary)
        if not isinstance(source, System):
            return result
        result = replace(result, oracle=result.oracle or uses_reference(source))
        if estimate is None or self._task.output is None:
            return result
        # Weights with their own vocabulary bring their own prior too.
        has_prior = "deep" in source.algorithms and not estimate.vocabulary
        return replace(
            result,
            is_trained_on=trained_on(source, self._task.settings, [self._entry]) > 0,
            is_in_prior=has_prior and _is_from_salami(self._entry.name, self._reference),
        )

    def _stop_if_no_song_can_pass(self, error: Exception, source: Source) -> None:
        """Wrong weights or settings are no song's fault, unless they are its own given beats."""
        if not isinstance(source, System):
            return
        own_beats = self._entry.beats or source.annot_beats
        if isinstance(error, WeightsError) or (isinstance(error, SettingsError) and not own_beats):
            raise error


def _is_from_salami(song: str, reference: Reference) -> bool:
    """By the import's mark; or else by MSAF's name for the song, or its number and three levels."""
    if "dataset" in reference.metadata:
        return reference.metadata["dataset"].lower() == "salami"
    levels = {annotation.level for annotation in reference.annotations}
    has_all = levels == {"upper", "lower", "function"}
    return song.upper().startswith("SALAMI_") or (song.isdecimal() and has_all)

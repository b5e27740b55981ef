"""What a row scores on one song: a system's analysis, another tool's file, or an annotation."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..base.cache import Arrays, Cache, as_json, cache_key, file_digest
from ..base.errors import MsafDeepError
from ..datasets import jams
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..datasets.functions import named_sections
from ..datasets.references import read_annotations
from ..features.song import Settings, Song
from ..output.targets import check_target
from ..pipeline.estimations import system_parameters, write_estimation
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.runner import SongRunner, system_key
from ..pipeline.system import System, feature_read, find_algorithm, full_config, is_ours
from .protocols import FEATURE_METRICS, L_METRICS, T_METRICS, Protocol
from .scoring import Estimate, scored_level

# Part of every stored result's key, so results of another layout are never read.
_RESULT_VERSION = 3


def uses_reference(system: System) -> bool:
    return system.annot_beats or system.boundaries_id == "gt"


class Analyses:
    """Every system's results on one song, which share its audio and its features."""

    def __init__(self, entry: SongFiles, settings: Settings, output: Path | None) -> None:
        """Without an `output` folder, no result or estimation is stored."""
        self._entry, self._settings, self._output = entry, settings, output
        self.song = Song(entry.source, settings=entry.settings(settings))
        self._runner = SongRunner(self.song, entry.reference)

    def estimate(self, system: System, protocol: Protocol, annotation: int = 0) -> Estimate:
        """`annotation` is the number of the reference's segmentation that `gt` takes."""
        finder = system.boundaries_id
        # Our algorithms make the same levels whether or not a hierarchy is asked for.
        has_levels = is_ours(finder) and find_algorithm(finder).hierarchical
        needs_levels = protocol.level == "lower" or protocol.wants(L_METRICS + T_METRICS)
        # Another algorithm labels only the levels that were asked for.
        asks = has_levels and needs_levels and system.labels_id not in (None, finder)
        structure = self._structure(replace(system, hier=system.hier or asks), annotation)
        self._save(system, structure)
        levels, named = structure.asked(system.hier or has_levels), structure.flat
        if system.hier and protocol.best_level:
            candidates = levels
        elif has_levels and protocol.level == "lower":
            candidates = [levels[min(structure.main_level + 1, len(levels) - 1)]]
        else:
            if system.hier and not has_levels:
                named = self._structure(replace(system, hier=False), annotation).flat
            candidates = [named]
        embedding = None
        if protocol.wants(FEATURE_METRICS):
            system = with_needed_feature(system, self._settings)
            if feature := feature_read(system):
                embedding = self._runner.embedding(feature, full_config(system))
        return Estimate(candidates, levels, named, structure.vocabulary, embedding)

    def key(self, system: System, annotation: int = 0) -> str:
        """A hash of everything that decides the system's result on this song."""
        reference = self._entry.reference if uses_reference(system) else None
        return cache_key(
            _RESULT_VERSION,
            self.song.recording.digest,
            system_key(system, self.song.settings, self.song),
            reference and [file_digest(reference), annotation],
        )

    def _structure(self, system: System, annotation: int) -> Structure:
        """From the stored result if there is an undamaged one for this very audio and system."""
        if self._output is None:
            return self._runner.run(system, annotation)

        def analyse() -> Arrays:
            found = self._runner.run(system, annotation)
            parts = [vars(level) for level in found.levels], found.main_level, found.vocabulary
            return {"structure": np.array(json.dumps(as_json(parts)))}

        stored = Cache(self._output / "results").fetch(self.key(system, annotation), analyse)
        levels, main_level, vocabulary = json.loads(stored["structure"].item())
        levels = [
            Segmentation(
                np.array(level.pop("boundaries")), **{k: v and tuple(v) for k, v in level.items()}
            )
            for level in levels
        ]
        return Structure(levels, main_level, vocabulary=tuple(vocabulary))

    def _save(self, system: System, structure: Structure) -> None:
        if self._output is None:
            return
        entry = self._entry
        path = self._output / "estimations" / f"{entry.name}.jams"
        # Several collections may share an output folder, and the names of songs.
        is_shared = self._output not in (entry.audio or entry.reference or path).parents
        try:
            check_target(path, True, [entry.audio, entry.reference])
            parameters = system_parameters(system, self._settings)
            checksum = self.song.recording.digest if is_shared else None
            write_estimation(path, structure, parameters, checksum)
        except (MsafDeepError, OSError) as error:
            warnings.warn(f"{path}: the estimation was not saved ({error})", stacklevel=1)


def annotator_estimate(reference: Reference, annotator: str, protocol: Protocol) -> Estimate:
    structure = reference.structure(annotator)
    flat = scored_level(reference, annotator, protocol)
    if flat is None or protocol.level == "upper":
        flat = structure.flat  # which carries the functions, for the report
    named = named_sections(reference, annotator)
    return Estimate([flat], structure.levels, named, is_annotation=True)


def file_estimate(path: Path, reference: Reference, protocol: Protocol) -> Estimate:
    notes: list[str] = []
    stored = read_annotations(path, notes, reference.duration or None)
    if len(stored.annotators) > 1:
        notes.append(f"{path}: only its first estimation is scored")
    for note in notes:
        warnings.warn(note, stacklevel=1)
    estimate = annotator_estimate(stored, stored.annotators[0], protocol)
    annotated = (reference.structure(name).levels for name in reference.annotators)
    if any(_same(estimate.levels, levels) for levels in annotated):
        return estimate
    candidates = estimate.levels if protocol.best_level else estimate.candidates
    return Estimate(candidates, estimate.levels, estimate.named, _stored_vocabulary(path))


def _stored_vocabulary(path: Path) -> tuple[str, ...]:
    """An analysis states it at the top, and an estimation beside its functions."""
    if path.suffix.lower() not in (".jams", ".json"):
        return ()
    document = jams.read_json(path)
    sandboxes = (jams.part(entry, "sandbox") for entry in document.get("annotations", ()))
    functions = next((it for it in sandboxes if it.get("level") == "function"), document)
    names = functions.get("vocabulary")
    return tuple(map(jams.text, names)) if isinstance(names, list) else ()


def _same(first: Sequence[Segmentation], second: Sequence[Segmentation]) -> bool:
    """To a millisecond, since JAMS stores lengths and not ends."""
    return len(first) == len(second) and all(
        a.labels == b.labels
        and a.boundaries.shape == b.boundaries.shape
        and np.allclose(a.boundaries, b.boundaries, 0, 1e-3)
        for a, b in zip(first, second, strict=True)
    )

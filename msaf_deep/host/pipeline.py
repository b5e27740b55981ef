"""Any system on one song. Importing this loads neither MSAF nor torch."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._settings import Settings
from .._timeline import Array, Embedding, Segmentation
from ..algorithms.request import Request, run_algorithm
from ..audio.frames import interval_starts
from ..features.extract import extract
from ..features.song import Song
from ..features.table import FEATURES
from .defaults import FRAMESYNC_SECONDS
from .names import abilities, check_feature, is_ours
from .references import reference_beats, reference_boundaries
from .system import (
    CONFIG_VERSION,
    CONFIG_VERSION_KEY,
    System,
    full_config,
    settings_for,
    system_key,
    warn_of_unused_feature,
)

if TYPE_CHECKING:
    from .plugin.stock_features import StockFeatures

__all__ = [
    "CONFIG_VERSION",
    "CONFIG_VERSION_KEY",
    "SongRunner",
    "System",
    "full_config",
    "system_key",
]


class SongRunner:
    """Computes each feature once, and writes nothing but the song's cache."""

    def __init__(self, song: Song, reference_path: Path | None = None) -> None:
        self.song = song
        self.reference_path = Path(reference_path) if reference_path else None

    def run(self, system: System, annotator_id: int = 0) -> list[Segmentation]:
        """Levels from coarse to fine, or one when flat; labelled if either algorithm labels."""
        config = full_config(system)
        warn_of_unused_feature(system)
        if system.deep:
            return self.run_deep(system, config, annotator_id)
        if system.boundaries_id == "gt":
            reference_boundaries(self.reference_path, annotator_id, np.inf)  # a clear error
        features = self.stock.select(system.feature_id, config)
        return self.stock.run(
            features, system.boundaries_id, system.labels_id, config, annotator_id
        )

    def run_deep(
        self, system: System, config: dict[str, Any], annotator_id: int, features: Any = None
    ) -> list[Segmentation]:
        """`config` is complete. `features` is a caller's own object for a stock feature."""
        return _Run(self, system, config, features).levels(annotator_id)

    def embedding(self, feature: str, config: Mapping[str, Any] | None = None) -> Embedding:
        """Any feature, with row i starting at `times[i]`. `config` may choose its grid."""
        config = config or {}
        check_feature(feature)
        if feature not in FEATURES:
            return self.stock.embedding(self.stock.select(feature, config))
        song = self.song_for(config)
        times = None
        if config.get("framesync"):
            times = interval_starts(np.arange(0, song.duration, FRAMESYNC_SECONDS), song.duration)
        elif config.get("annot_beats"):
            times = interval_starts(song.beats.times, song.duration)
        return extract(song, feature, config, times)

    def song_for(self, config: Mapping[str, Any]) -> Song:
        """The song with the beats and weights that `config` asks for."""
        settings = settings_for(config, self.song.settings)
        if config.get("annot_beats"):
            settings = replace(settings, beats=self._annotated_beats.tolist())
        return self.song if settings is self.song.settings else _with_settings(self.song, settings)

    @cached_property
    def stock(self) -> "StockFeatures":
        from .plugin.stock_features import StockFeatures

        return StockFeatures(self.song, self.reference_path)

    @cached_property
    def _annotated_beats(self) -> Array:
        return reference_beats(self.reference_path)


class _Run:
    """One system that has a part of ours."""

    def __init__(
        self, runner: SongRunner, system: System, config: dict[str, Any], features: Any
    ) -> None:
        self._runner, self._system, self._config, self._given = runner, system, config, features
        self._song = runner.song_for(config)
        self._feature = str(config["feature"])
        self._embedding: Callable[[], Embedding] = cache(self._compute_embedding)

    def levels(self, annotator_id: int) -> list[Segmentation]:
        finder, labeller = self._system.boundaries_id, self._system.labels_id
        if finder == "gt":
            path, duration = self._runner.reference_path, self._song.duration
            levels = [Segmentation(reference_boundaries(path, annotator_id, duration))]
        else:
            levels = self._find(finder, labelled=labeller in (None, finder))
        if labeller is None or labeller == finder:
            return levels
        return [replace(level, labels=self._label(labeller, level.boundaries)) for level in levels]

    def _find(self, name: str, labelled: bool) -> list[Segmentation]:
        if is_ours(name):
            return run_algorithm(name, self._request(self._system.hier))
        if self._feature not in FEATURES:
            return self._runner.stock.run(self._stock_object(), name, None, self._config)
        from .plugin.decoders import find_sections

        labelled = labelled and abilities(name).labels
        return find_sections(name, self._embedding(), self._song, self._config, labelled)

    def _label(self, name: str, boundaries: Array) -> tuple[str, ...] | None:
        if is_ours(name):
            # Stock features may end a sample or two away from our decoder.
            fitted = np.append(
                np.minimum(boundaries[:-1], self._song.duration), self._song.duration
            )
            return run_algorithm(name, self._request(False, fitted))[0].labels
        from .plugin.decoders import label_sections

        return label_sections(name, self._embedding(), self._song, self._config, boundaries)

    def _request(self, hierarchical: bool, boundaries: Array | None = None) -> Request:
        return Request(
            self._song, self._feature, self._embedding, self._config, hierarchical, boundaries
        )

    def _compute_embedding(self) -> Embedding:
        if self._feature in FEATURES:
            return self._runner.embedding(self._feature, self._config)
        return self._runner.stock.embedding(self._stock_object())

    def _stock_object(self) -> Any:
        return self._given or self._runner.stock.select(self._feature, self._config)


def _with_settings(song: Song, settings: Settings) -> Song:
    """The copy shares what the song remembers, which is keyed by beats and weights."""
    _ = song.duration  # before copying, so that the audio is decoded once
    other = copy(song)
    other.settings = settings
    vars(other).pop("beats", None)
    return other

"""The one path of a song: feature, algorithm, structure. Importing it loads no MSAF or torch."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..algorithms.structure import Segmentation, Structure
from ..algorithms.table import Request, asks_for_count
from ..audio.timeline import Array, Beats, Embedding, interval_starts
from ..base.atomic import PathName
from ..base.cache import cache_key
from ..base.errors import AnnotationError
from ..features.pieces import Piece, pieces_of
from ..features.song import Settings, Song
from ..features.table import FEATURES, FRAMESYNC_SECONDS, Config
from .joining import join_beats, join_embeddings, join_structures
from .needed_feature import with_needed_feature
from .settings import settings_for
from .system import (
    System,
    check_feature,
    feature_read,
    find_algorithm,
    full_config,
    is_ours,
    methods_used,
    system_networks,
    unread_keys,
)
from .user_adapters import UserFeature

if TYPE_CHECKING:
    from ..datasets.annotations import Reference
    from ..host.stock_features import StockFeatures


# A piece's own settings already hold them.
_SETTLED = {"beats": None, "tempo": None, "weights": None}


class SongRunner:
    """Runs any system on one song, computing each feature once. It writes only the cache."""

    def __init__(self, song: Song, reference_path: PathName | None = None) -> None:
        self.song = song
        self._split: dict[str, list[Piece]] = {}
        self.reference_path = Path(reference_path) if reference_path else None

    def run(
        self,
        system: System,
        annotator_id: int = 0,
        features: Any = None,
        boundaries: Array | None = None,
    ) -> Structure:
        """`features` is a caller's object for a stock feature; `boundaries` are only labelled."""
        system = with_needed_feature(system, self.song.settings)
        config = full_config(system)
        _warn_of_unread(system)
        song = self.song_for(config, system.deep)
        if system.boundaries_id == "gt" and boundaries is None:
            boundaries = self._reference_boundaries(annotator_id, song.duration)
        if not system.deep:
            features = features or self.stock.select(system.feature_id, config)
            ids = system.boundaries_id, system.labels_id
            return self.stock.run(features, *ids, config, annotator_id)
        if features is not None or song.parts is None:
            return self._segment(system, config, features, boundaries)
        pieces, songs = self._pieces(song, config), {}
        for piece in pieces:
            if piece.is_music:
                given = None if boundaries is None else piece.own_boundaries(boundaries)
                songs[piece] = SongRunner(piece)._segment(system, config | _SETTLED, None, given)
        if songs:
            like = next(iter(songs.values()))
        else:
            like = self._segment(system, config, None, boundaries)
            if like.vocabulary or not like.flat.functions:  # it does not claim to have found a song
                return like
        return join_structures(pieces, songs, like, song.duration, boundaries)

    def _segment(
        self, system: System, config: Config, features: Any, boundaries: Array | None
    ) -> Structure:
        """Boundaries and then labels, for one unbroken piece of music."""
        finder, labeller = system.boundaries_id, system.labels_id
        song, feature = self.song_for(config), system.feature_id

        @cache
        def embedding() -> Embedding:
            return self.stock.embedding(features) if features else self.embedding(feature, config)

        def apply(name: str, given: Array | None = None) -> Structure:
            algorithm = find_algorithm(name)
            read = feature if algorithm.reads(feature, config) else None
            return algorithm.apply(Request(name, song, read, embedding, config, given))

        if boundaries is not None:
            return (
                apply(labeller, boundaries) if labeller else Structure([Segmentation(boundaries)])
            )
        if feature in FEATURES or is_ours(finder):
            structure = apply(finder)
        else:
            stock_features = features or self.stock.select(feature, config)
            structure = self.stock.run(stock_features, finder, None, config)
        if labeller is None or labeller == finder:
            return structure
        return _relabelled(structure, partial(apply, labeller), song.duration, system.hier)

    def embedding(self, feature: str, config: Mapping[str, Any] | None = None) -> Embedding:
        """Any feature, with row i starting at `times[i]`. `config` may choose its grid."""
        config = config or {}
        check_feature(feature)
        if feature not in FEATURES:
            return self.stock.embedding(self.stock.select(feature, config))
        song, times = self.song_for(config), None
        if not FEATURES[feature].is_users and song.parts:
            pieces, settled = self._pieces(song, config), {**config, **_SETTLED}
            parts = {piece: SongRunner(piece).embedding(feature, settled) for piece in pieces}
            return join_embeddings(parts, song.duration)
        if config.get("framesync"):
            times = interval_starts(np.arange(0, song.duration, FRAMESYNC_SECONDS), song.duration)
        elif config.get("annot_beats"):
            times = interval_starts(song.beats.times, song.duration)
        return song.feature(feature, config, times)

    def beats(self, config: Mapping[str, Any]) -> Beats:
        """The beats that were given or heard. The even grid that stands in for them is none."""
        song = self.song_for(config)
        if isinstance(song.settings.beats, np.ndarray):
            return song.beats
        if song.parts is not None:
            return join_beats(self._pieces(song, config))
        return song.beats if song.has_audio and song.beats.has_pulse else join_beats([])

    def _pieces(self, song: Song, config: Mapping[str, Any]) -> list[Piece]:
        one_song = asks_for_count(config)
        key = cache_key(song.settings.beats, song.settings.tempo, song.settings.weights, one_song)
        if key not in self._split:
            self._split[key] = pieces_of(song, one_song)
        return self._split[key]

    def song_for(self, config: Mapping[str, Any], deep: bool = True) -> Song:
        """The song with the beats and weights that `config` asks for."""
        settings = settings_for(config, self.song.settings)
        if config.get("annot_beats") and not isinstance(self.song, Piece):
            settings = replace(settings, beats=self._annotated_beats)
        unchanged = settings is self.song.settings or not deep
        return self.song if unchanged else self.song.with_settings(settings)

    @cached_property
    def stock(self) -> "StockFeatures":
        from ..host.stock_features import StockFeatures

        return StockFeatures(self.song, self.reference_path)

    @cached_property
    def _annotated_beats(self) -> Array:
        """Rows of a time, and of a position in the bar where those are annotated."""
        if (beats := self._reference("annot_beats").beats) is None:
            message = "annot_beats needs annotated beats, and it has none"
            raise AnnotationError(f"{self.reference_path}: {message}")
        positions = beats.positions  # some files count all beats, not those of a bar
        barred = positions.min() == 1 and 1 < positions.max() <= 16
        return np.column_stack([beats.times, positions] if barred else [beats.times])

    def _reference_boundaries(self, annotator: int, duration: float) -> Array:
        """Numbered as MSAF numbers annotations, and fitted to the audio's length."""
        found = self._reference("boundaries_id='gt'").annotations
        if not -len(found) <= annotator < len(found):
            message = f"no segmentation number {annotator}; it has {len(found)}"
            raise AnnotationError(f"{self.reference_path}: {message}")
        starts = found[annotator].segmentation.boundaries[:-1]
        return np.concatenate([[0.0], starts[(starts > 0) & (starts < duration)], [duration]])

    def _reference(self, purpose: str) -> "Reference":
        from ..datasets.references import read_annotations

        if (path := self.reference_path) is None:
            raise AnnotationError(f"{purpose} needs a reference file")
        if not path.is_file():
            raise AnnotationError(f"{purpose} needs a reference file: {path}")
        duration = self.song.recording.quick_duration
        return read_annotations(path, [], duration, beats_suffice=True)


def can_run(system: System, song: Song) -> bool:
    """Without audio, a song needs rows of its own or a file of the system's precomputed feature."""
    if song.has_audio:
        return True
    feature = FEATURES.get(feature_read(with_needed_feature(system, song.settings)) or "")
    if feature and isinstance(feature.run, UserFeature):
        return feature.run.describes(song)
    return song.own_rows is not None


def system_key(system: System, settings: Settings, song: Song | None = None) -> str:
    """A hash of everything besides the audio and its reference that decides the result."""
    system = with_needed_feature(system, settings)
    config, settings = full_config(system), settings_for(system.config, settings)
    config.pop("weights", None)
    stock_parameters = None
    if config["feature"] not in (None, *FEATURES):
        from ..host.stock_features import parameters

        stock_parameters = [parameters(name) for name in (config["feature"], "pcp", "mfcc")]
    ids = [system.boundaries_id, system.labels_id, config, stock_parameters]
    # Users' own methods, and their precomputed features of this song.
    ids += [method.digest(song) for method in methods_used(system) if song and method.digest]
    return cache_key(ids, settings.key(system_networks(system), system.deep), _versions())


@cache
def _versions() -> list[str]:
    libraries = "msaf", "librosa", "numpy", "scipy", "soxr", "scikit-learn", "torch"
    return [__version__, *map(version, libraries)]


def _relabelled(
    structure: Structure, label: Callable[[Array], Structure], duration: float, hier: bool
) -> Structure:
    """The levels that were asked for, with another algorithm's labels."""
    levels, vocabulary = [], structure.vocabulary
    for level in structure.asked(hier):
        # Stock features may end a sample or two away from our decoder.
        named = label(np.append(np.minimum(level.boundaries[:-1], duration), duration))
        functions = named.flat.functions or level.functions
        levels.append(replace(level, labels=named.flat.labels, functions=functions))
        vocabulary = named.vocabulary or vocabulary
    main_level = structure.main_level if hier else 0
    return replace(structure, levels=levels, main_level=main_level, vocabulary=vocabulary)


def _warn_of_unread(system: System) -> None:
    if not system.deep:
        return
    names, unread = " with ".join(system.algorithms), set(unread_keys(system))
    # Every complete config of MSAF's names a feature, so its pcp is no request for one.
    is_named = system.feature or system.named_feature not in ("", "pcp")
    has_options = (unread - {"feature", "preset"}) & system.config.keys()
    if "feature" in unread and (is_named or has_options):
        message = f"{names} computes its own inputs: its boundaries do not use {system.feature_id}"
        warnings.warn(message, stacklevel=3)
    if "preset" in unread and system.preset != "default":
        warnings.warn(f"{names} has no {system.preset} preset, and runs as usual", stacklevel=3)

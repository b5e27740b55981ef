"""The deep features as MSAF feature classes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import msaf
import numpy as np
from msaf.base import Features, FeatureTypes

from ..algorithms.structure import Structure
from ..audio.timeline import Array, Embedding
from ..features.song import Song
from ..features.table import FEATURES
from ..pipeline.runner import SongRunner
from ..pipeline.settings import resolve_settings
from ..pipeline.system import System
from ..pipeline.user_adapters import ClassFeature


class DeepFeatures:
    """Row i of `features` starts at `frame_times[i]`. No JSON file is read or written.

    Keyword arguments are the feature's options, `beats` and `weights`.
    """

    feature_id: str

    def __init__(self, file_struct: Any, feat_type: Any, **config: Any) -> None:
        self.file_struct, self.feat_type = file_struct, feat_type
        self.sr, self.hop_length = msaf.config.sample_rate, msaf.config.hop_size
        self.config = {
            **config,
            "framesync": feat_type is FeatureTypes.framesync,
            "annot_beats": feat_type is FeatureTypes.ann_beatsync,
        }

    @classmethod
    def get_id(cls) -> str:
        return cls.feature_id

    @cached_property
    def runner(self) -> SongRunner:
        return open_song(self.file_struct)

    @cached_property
    def embedding(self) -> Embedding:
        return self.runner.embedding(self.feature_id, self.config)

    @property
    def features(self) -> Array:
        return self.embedding.vectors

    @property
    def frame_times(self) -> Array:
        return self.embedding.times

    @property
    def dur(self) -> float:
        return self.runner.song.duration

    def compute_features(self) -> Array:
        return self.features

    def get_param_names(self) -> list[str]:
        return []

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "runner"}


def open_song(file_struct: Any) -> SongRunner:
    song = Song(file_struct.audio_file, settings=resolve_settings(cache=True))
    return SongRunner(song, file_struct.ref_file)


def run_on(
    features: Any, system: System, annotator_id: int = 0, starts: Array | None = None
) -> Structure:
    """A system on a caller's feature object, deep or stock. It labels `starts`, if given."""
    deep, kind = isinstance(features, DeepFeatures), features.feat_type
    runner = features.runner if deep else open_song(features.file_struct)
    system = replace(
        system.changed({**(features.config if deep else {}), "feature": features.get_id()}),
        framesync=kind is FeatureTypes.framesync,
        annot_beats=kind is FeatureTypes.ann_beatsync,
    )
    given = None if starts is None else np.append(starts, runner.song.duration)
    return runner.run(system, annotator_id, None if deep else features, given)


def register_features() -> None:
    for name, feature in FEATURES.items():
        if isinstance(feature.run, ClassFeature):
            continue
        # Deriving from a class named Features registers it; the global lets it be pickled.
        members = {"feature_id": name, "__doc__": feature.summary, "__module__": __name__}
        globals()[name] = type(Features)(name, (DeepFeatures, Features), members)

"""`deep`, the recommended pipeline: from a song's inputs to its three levels of sections."""

from collections.abc import Collection
from dataclasses import replace
from typing import cast

import numpy as np

from ..audio.descriptors import (
    FRAME_SECONDS,
    Descriptors,
    audio_descriptors,
    feature_descriptors,
    feature_frames,
    with_feature,
)
from ..audio.no_audio import NoAudio
from ..audio.repeats import NODE_SECONDS, view_rows
from ..audio.silence import is_sounding, silent_steps
from ..audio.timeline import Array, Beats, Embedding
from ..base.errors import AnnotationError, SettingsError
from ..features.encoding import check_dimensions
from ..features.mlevel import song_descriptors
from ..features.pieces import Trimmed
from ..features.song import Song
from ..features.voice import song_voice, voice_curves
from ..models.deep import DeepNetwork
from .deep_clips import without_guesses
from .deep_decoding import coarser, finer, main_boundaries
from .deep_margins import with_margins, without_margins
from .deep_prediction import Prediction
from .structure import Segmentation, Structure
from .table import Request

_MOST_GIVEN = 1000  # sections; finding letters compares every pair


def segment(request: Request) -> Structure:
    song, config = request.song, request.config
    network = cast(DeepNetwork, song.network("deep"))
    n_sections, n_labels = config["deep_n_sections"], config["deep_n_labels"]
    if n_sections and n_labels and n_labels > n_sections:
        raise SettingsError(f"{n_sections} sections cannot have {n_labels} different labels")
    if request.boundaries is not None and (given := len(request.boundaries) - 1) > _MOST_GIVEN:
        raise AnnotationError(
            f"{song.recording.name}: {given} sections are too many for deep to label; "
            f"the limit is {_MOST_GIVEN}"
        )
    reads_own = "feature" in network.config or request.feature is None
    if not (song.has_audio and reads_own and network.config["inputs"]):
        return _structure(request, network, None, song)
    music = Trimmed(song)
    found = _structure(without_margins(request, music), network, music.beats, song)
    return with_margins(replace(found, voice=song_voice(song)), request, music)


def _structure(
    request: Request, network: DeepNetwork, beats: Beats | None, whole: Song
) -> Structure:
    """Of the request's song, which is `whole` or its trimmed music."""
    song, config, n_labels = request.song, request.config, request.config["deep_n_labels"]
    descriptors = _descriptors(request, network)
    prediction = Prediction(network, descriptors)
    curves, vocabulary = prediction.curves, tuple(network.config.get("functions", ()))

    def label(boundaries: Array) -> Segmentation:
        if vocabulary or not song.has_audio:
            return prediction.label(boundaries, n_labels)
        # The network hears levels relative to the song's, and would take soft music for silence.
        steps = song.remember("silent steps", lambda: {"silent": silent_steps(song.spectra)})
        sounding = is_sounding(steps["silent"], boundaries)
        return without_guesses(prediction.label(boundaries, n_labels, sounding), whole)

    if request.boundaries is None:
        wanted = config["deep_granularity"], config["deep_n_sections"], n_labels or 1
        found = main_boundaries(curves, song.duration, beats, prediction.threshold, *wanted)
        main = label(found)
        levels = [coarser(main, prediction.main_functions), main, finer(main, curves, beats)]
    else:
        levels = [label(request.boundaries)]
    rows = np.hstack(list(view_rows(descriptors).values()))
    return Structure(
        levels,
        main_level=len(levels) // 2,
        curve_times=np.arange(len(curves)) * FRAME_SECONDS,
        curve=curves[:, 1],
        compared=Embedding(rows, np.arange(len(rows)) * NODE_SECONDS),
        vocabulary=vocabulary,
    )


def _descriptors(request: Request, network: DeepNetwork) -> Descriptors:
    song, inputs = request.song, network.config["inputs"]
    if "feature" in network.config:
        check_dimensions(network, embedding := request.embedding())
        return with_feature(own_descriptors(song, inputs), feature_frames(embedding, song.duration))
    if request.feature is None:
        if not has_own_inputs(song):
            raise cast(NoAudio, song.recording).refusal()
        return own_descriptors(song, inputs)
    return feature_descriptors(request.feature, request.embedding(), song.duration)


def has_own_inputs(song: Song) -> bool:
    """Audio, or rows such as chroma that stand in for it."""
    return song.has_audio or song.own_rows is not None


def own_descriptors(song: Song, inputs: Collection[str]) -> Descriptors:
    """Those of `inputs` that the song has."""
    if not inputs or not has_own_inputs(song):
        return {}
    if not song.has_audio or "learned" in inputs:
        descriptors = song_descriptors(song)
    else:
        descriptors = song.remember(
            "plain descriptors",
            lambda: audio_descriptors(song.spectra, song.beats),
            uses_beats=True,
        )
    own = {name: rows for name, rows in descriptors.items() if name in inputs}
    if song.has_audio and "voice" in inputs:
        own["voice"] = voice_curves(song)
    return own

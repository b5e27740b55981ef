"""Computing any feature of the table."""

import os
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from .._errors import SettingsError
from .._settings import BeatSource, resolve_settings
from .._timeline import Array, Embedding
from ..audio.chroma_file import ChromaFile
from ..audio.frames import unit_rows
from ..audio.recording import AudioSource
from .song import Song
from .table import find_feature


def embed(
    audio: AudioSource,
    feature: str = "deep_mlevel",
    *,
    sr: float | None = None,
    beats: BeatSource | None = None,
    weights: Mapping[str, str | os.PathLike[str]] | None = None,
    **options: Any,
) -> Embedding:
    """Compute a learned feature. Nothing is written.

    Parameters
    ----------
    audio
        A path, or samples (mono, or with channels on the shorter axis).
    feature
        A name from ``msaf-deep list``.
    sr
        The sample rate of an array.
    beats
        ``"builtin"``, ``"librosa"``, ``"madmom"``, a file of beats, beat times, or
        (time, position in the bar) rows.
    weights
        Your own weight files by method, such as ``{"msim": "mine.safetensors"}``.
    **options
        The feature's own settings, such as ``msim_grid="beats"``.

    Returns
    -------
    vectors : ndarray of shape (rows, dimensions)
    times : ndarray of shape (rows,)
        Row i describes the interval that starts at ``times[i]`` seconds.
    """
    known = find_feature(feature).options
    for name in options.keys() - known.keys():
        raise SettingsError(f"{feature} has no setting {name!r}; it has {sorted(known) or 'none'}")
    return extract(
        Song(audio, sr, resolve_settings(beats=beats, weights=weights)), feature, options
    )


def extract(
    song: Song, name: str, config: Mapping[str, Any] | None = None, times: Array | None = None
) -> Embedding:
    """The feature on its own grid, or at `times`. Its options are picked out of `config`."""
    feature = find_feature(name)
    if isinstance(song.recording, ChromaFile):
        raise song.recording.refusal()
    options = {key: (config or {}).get(key, default) for key, default in feature.options.items()}
    module = import_module(f".{feature.module}", __package__)

    def compute() -> dict[str, Array]:
        starts = np.asarray(module.grid(song, options) if times is None else times, float)
        return {"vectors": module.compute(song, starts, options), "times": starts}

    arrays = song.remember(
        feature.module,
        compute,
        methods=feature.methods,
        uses_beats=feature.uses_beats,
        options={**options, "times": times},
    )
    # Copies, because some of MSAF's algorithms change their input.
    vectors = arrays["vectors"].copy()
    if feature.columns:
        vectors = unit_rows(vectors[:, slice(*feature.columns)])
    return Embedding(vectors, arrays["times"].copy())

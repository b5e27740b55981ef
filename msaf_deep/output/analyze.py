"""One call from audio to sections."""

import json
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._errors import SettingsError
from .._settings import BeatSource, resolve_settings
from .._structure import Section, Structure
from .._threads import single_thread
from ..algorithms.table import ALGORITHMS
from ..audio.recording import AudioSource
from ..features.song import Song
from ..features.table import FEATURES
from .analysis import Analysis
from .stored import coarse_similarity


def analyze(
    audio: AudioSource,
    *,
    sr: float | None = None,
    granularity: float = 0.0,
    feature: str | None = None,
    boundaries_id: str = "deep",
    labels_id: str | None = None,
    config: Mapping[str, Any] | None = None,
    hier: bool = False,
    beats: BeatSource | None = None,
    weights: Mapping[str, str | os.PathLike[str]] | None = None,
    cache: bool = False,
) -> Analysis:
    """Find a song's sections, levels, beats, bars and tempo. Nothing is written.

    Parameters
    ----------
    audio
        A path, or samples (mono, or with channels on the shorter axis).
    sr
        The sample rate of an array.
    granularity
        From -1 (fewer, longer sections) to 1 (more, shorter ones); for ``deep`` only.
    feature, boundaries_id, labels_id, config
        Another pipeline, named as for ``msaf.process``; see ``msaf-deep list``. `feature`
        defaults to the algorithm's own, and `labels_id` to `boundaries_id` if that can label.
        Without a labeller, every section gets a letter of its own.
    hier
        Whether to ask another pipeline for levels. The recommended one always gives them.
    beats
        ``"builtin"``, ``"librosa"``, ``"madmom"``, a file of beats, beat times, or
        (time, position in the bar) rows.
    weights
        Your own weight files by method, such as ``{"deep": "mine.safetensors"}``.
    cache
        Whether to read and write the feature cache.

    Returns
    -------
    Analysis

    Raises
    ------
    MsafDeepError
        For audio that cannot be analysed, or an impossible setting.

    Examples
    --------
    >>> analysis = msaf_deep.analyze("song.mp3")
    >>> choruses = [s.start for s in analysis.sections if s.function == "chorus"]
    >>> page = analysis.save("song.html")
    """
    if not isinstance(granularity, Real) or not -1 <= float(granularity) <= 1:
        raise SettingsError(f"granularity must be a number from -1 to 1, not {granularity!r}")
    if granularity and boundaries_id != "deep":
        raise SettingsError(f"only deep has a granularity; tune {boundaries_id} through its config")
    song = Song(audio, sr, resolve_settings(beats=beats, weights=weights, cache=cache))
    changes = {**({"deep_granularity": granularity} if granularity else {}), **(config or {})}
    is_recommended = feature in (None, ALGORITHMS["deep"].feature) and not config
    if is_recommended and boundaries_id == "deep" and labels_id in (None, "deep"):
        structure, pipeline = _run_recommended(song, float(granularity))
    else:
        from .other_pipelines import run_pipeline

        structure, pipeline = run_pipeline(song, feature, boundaries_id, labels_id, changes, hier)
    path = song.recording.path
    return Analysis(
        file=str(path) if path else None,
        duration=song.duration,
        levels=tuple(tuple(map(_with_plain_numbers, level)) for level in structure.levels),
        main_level=int(structure.main_level),
        beats=np.asarray(song.beats.times, float),
        beat_positions=np.asarray(song.beats.positions, int),
        curve=np.round(np.asarray(structure.curve, float), 3),
        curve_times=np.round(np.asarray(structure.curve_times, float), 3),
        similarity=coarse_similarity(structure.similarity),
        # As JSON has it, so that a saved analysis loads back equal.
        pipeline=json.loads(json.dumps(pipeline, default=_plain)),
        _audio=(path.absolute(), None) if path else (np.asarray(audio), sr),
    )


def _run_recommended(song: Song, granularity: float) -> tuple[Structure, dict[str, Any]]:
    from ..algorithms.deep import analyse

    with single_thread():
        structure = analyse(song, granularity)
    algorithm = ALGORITHMS["deep"]
    config = {**algorithm.config, "deep_granularity": granularity, "feature": algorithm.feature}
    # MSAF finds an exported estimation only by its whole config, the feature's options included.
    shared = {"annot_beats": False, "framesync": False, **FEATURES[config["feature"]].options}
    return structure, {"boundaries_id": "deep", "labels_id": "deep", **shared, **config}


def _with_plain_numbers(section: Section) -> Section:
    confidence = None if section.confidence is None else float(section.confidence)
    times = float(section.start), float(section.end)
    return Section(*times, section.label, section.function, confidence)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

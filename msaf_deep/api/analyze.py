"""`analyze`: one call from audio to sections."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithms.structure import letters, with_voice
from ..audio.recording import AudioSource
from ..audio.timeline import Array, Embedding, regrid, unit_rows
from ..errors import SettingsError
from ..features.cache import as_json
from ..features.song import Song
from ..host.runner import SongRunner
from ..host.system import (
    BeatSource,
    PathName,
    System,
    find_algorithm,
    full_config,
    resolve_settings,
)
from ..output.analysis import SIMILARITY_SIZE, SIMILARITY_STEPS
from .analysis import Analysis

_TYPICAL_SECTION_SECONDS = 20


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
    weights: Mapping[str, PathName] | None = None,
    cache: bool = False,
) -> Analysis:
    """Find a song's sections, levels, beats, bars and tempo. Nothing is written.

    Parameters
    ----------
    audio : path or np.ndarray [shape=(samples,), or two axes with time on the longer]
        The song.
    sr : float, optional
        The sample rate of an array, in Hz.
    granularity : float
        From -1 (fewer, longer sections) to 1 (more, shorter ones); for ``deep`` only.
    feature, boundaries_id, labels_id : str, optional
        Another pipeline, named as for ``msaf.process``; see ``msaf-deep list``. `feature`
        defaults to the algorithm's own, and `labels_id` to `boundaries_id` if that can label.
        Without a labeller, every section gets a letter of its own.
    config : dict, optional
        Settings of the feature and the algorithms, as for ``msaf.process``.
    hier : bool
        Whether to ask another pipeline for levels. ``deep`` always gives them.
    beats : str, path or array-like, optional
        ``"builtin"``, ``"librosa"``, ``"madmom"``, a file of beats, beat times in seconds, or
        (time, position in the bar) rows.
    weights : dict, optional
        Your own weight files by method, such as ``{"deep": "mine.safetensors"}``.
    cache : bool
        Whether to read and write the feature cache.

    Returns
    -------
    Analysis

    Raises
    ------
    MsafDeepError
        For audio that cannot be analysed, or an impossible setting.

    See Also
    --------
    embed : A feature alone.
    run_collection : Many songs, scored against references.

    Examples
    --------
    >>> analysis = msaf_deep.analyze("demo.mp3")
    >>> [round(s.start) for s in analysis.sections if s.function == "chorus"]
    [22, 51]
    >>> page = analysis.save("demo.html")
    """
    finder, changes = find_algorithm(boundaries_id), dict(config or {})
    if granularity != 0:
        if "deep_granularity" not in finder.options:
            raise SettingsError(
                f"only deep has a granularity; tune {boundaries_id} through its config"
            )
        finder.options["deep_granularity"].check("granularity", granularity)
        changes.setdefault("deep_granularity", granularity)
    labels_id = labels_id or (boundaries_id if finder.labels else None)
    system = System(feature, boundaries_id, labels_id, changes, hier=hier)
    config = full_config(system)
    runner = SongRunner(
        Song(audio, sr, resolve_settings(beats=beats, weights=weights, cache=cache))
    )
    structure, song = runner.run(system), runner.song_for(config)
    levels, main = structure.levels, structure.main_level
    if not main:  # the algorithm prefers no level
        typical = song.duration / _TYPICAL_SECTION_SECONDS
        main = int(np.argmin([abs(np.log(len(level.intervals) / typical)) for level in levels]))
    compared = structure.compared
    if compared is None and not finder.own_inputs:
        vectors, times = runner.embedding(system.feature_id, config)
        compared = Embedding(vectors - vectors.mean(axis=0), times)
    path = song.recording.path
    lettered = (replace(level, labels=level.labels and letters(level.labels)) for level in levels)
    curve_times = np.round(structure.curve_times, 3)
    voice = np.round(np.asarray(structure.voice, float), 3)
    found = runner.beats(config)
    return Analysis(
        file=str(path) if path else None,
        duration=song.duration,
        levels=tuple(with_voice(level.sections, curve_times, voice) for level in lettered),
        main_level=main,
        beats=np.asarray(found.times, float),
        beat_positions=np.asarray(found.positions, int),
        curve=np.round(np.asarray(structure.curve, float), 3),
        curve_times=curve_times,
        voice=voice,
        similarity=_similarity(compared, song.duration),
        # As JSON has it, so that a saved analysis loads back equal.
        pipeline=as_json({"boundaries_id": boundaries_id, "labels_id": labels_id, **config}),
        _audio=(path.absolute(), None) if path else (np.asarray(audio), sr),
    )


def _similarity(embedding: Embedding | None, duration: float) -> Array:
    """Cosines on an even grid, as a file keeps them: symmetric, with one byte per cell."""
    if embedding is None:
        return np.zeros((0, 0), np.float32)
    times, count = embedding.times, len(embedding.times)
    even = count > 1 and np.allclose(np.diff(times), times[1])
    # Rows of unequal lengths need a finer grid than their own.
    end, size = (count * times[1], count) if even else (duration, 2 * count)
    edges = np.linspace(0, end, min(SIMILARITY_SIZE, size) + 1)
    rows = unit_rows(regrid(embedding, end, edges))
    cosines = np.clip(rows @ rows.T, -1, 1)
    return np.asarray(
        np.rint((cosines + cosines.T) / 2 * SIMILARITY_STEPS) / np.float32(SIMILARITY_STEPS)
    )

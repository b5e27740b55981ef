"""`analyze`: one call from audio to sections."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import letters, with_voice
from ..audio.recording import AudioSource
from ..audio.timeline import Array, Embedding, regrid, unit_rows
from ..base.atomic import PathName
from ..base.cache import as_json
from ..base.errors import AnnotationError, SettingsError
from ..datasets.analysis_file import SIMILARITY_SIZE, SIMILARITY_STEPS
from ..datasets.references import read_song_reference
from ..features.song import Song
from ..output.analysis import Analysis
from ..pipeline.estimations import system_parameters
from ..pipeline.needed_feature import with_needed_feature
from ..pipeline.runner import SongRunner
from ..pipeline.settings import BeatSource, resolve_settings
from ..pipeline.system import System, find_algorithm, full_config

_TYPICAL_SECTION_SECONDS = 20
# Given times this close to an end of the song mean that end: people round, and decoders differ.
_START_SECONDS, _END_SECONDS = 0.01, 0.5


def analyze(
    audio: AudioSource,
    *,
    sr: float | None = None,
    granularity: float = 0.0,
    n_sections: int | None = None,
    n_labels: int | None = None,
    boundaries: Sequence[float] | Array | PathName | None = None,
    feature: str | None = None,
    boundaries_id: str = "deep",
    labels_id: str | None = None,
    config: Mapping[str, Any] | None = None,
    hier: bool = False,
    beats: BeatSource | None = None,
    tempo: float | None = None,
    weights: Mapping[str, PathName] | None = None,
    cache: bool = False,
) -> Analysis:
    """Find a song's sections, levels, beats, bars and tempo. Nothing is written.

    Parameters
    ----------
    audio : path, bytes, binary file or np.ndarray
        The song. An array has shape (samples,), or two axes with time on the longer.
    sr : float, optional
        The sample rate of an array, in Hz.
    granularity : float
        From -1 (fewer, longer sections) to 1 (more, shorter ones); for ``deep`` only.
    n_sections, n_labels : int, optional
        How many sections, and how many different letters, the song has; for ``deep`` only.
        A warning says so if the song has no room for them.
    boundaries : array-like or path, optional
        Your own boundaries in seconds, or an annotation file with them. They are only labelled,
        and give one level. 0 and the end of the song may be left out.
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
    tempo : float, optional
        Roughly the beats per minute, from 48 to 230. It settles half or double time.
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

    Say what you know:

    >>> len(msaf_deep.analyze("demo.mp3", n_sections=4).sections)
    4
    >>> msaf_deep.analyze("demo.mp3", boundaries=[7.3, 21.8, 36.4, 50.9, 65.5]).labels
    ('A', 'B', 'C', 'B', 'C', 'C')
    """
    finder = find_algorithm(boundaries_id)
    labels_id = labels_id or (boundaries_id if finder.labels else None)
    ways = {"granularity": granularity or None, "n_sections": n_sections, "boundaries": boundaries}
    if len(chosen := [name for name, value in ways.items() if value is not None]) > 1:
        raise SettingsError(f"{' and '.join(chosen)} exclude each other")
    if boundaries is not None and boundaries_id != "deep":
        raise SettingsError("with your own boundaries, name only a label algorithm")
    changes = {
        **_deep_settings(boundaries_id, granularity=granularity or None, n_sections=n_sections),
        **_deep_settings(labels_id or boundaries_id, n_labels=n_labels),
        **({} if tempo is None else {"tempo": tempo}),
        **(config or {}),
    }
    settings = resolve_settings(beats=beats, weights=weights, cache=cache)
    system = System(feature, boundaries_id, labels_id, changes, hier=hier)
    system = with_needed_feature(system, settings)
    config = full_config(system)
    runner = SongRunner(Song(audio, sr, settings))
    song = runner.song_for(config)
    if boundaries is not None:
        boundaries, boundaries_id = _fitted(boundaries, song), "gt"  # MSAF's name for given ones
    structure = runner.run(system, boundaries=boundaries)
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
    analysis = Analysis(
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
        pipeline=as_json(system_parameters(system, settings) | {"boundaries_id": boundaries_id}),
        vocabulary=structure.vocabulary,
        checksum=None if isinstance(song.recording.source, np.ndarray) else song.recording.digest,
        _audio=(path.absolute(), None) if path else (song.recording.source, sr),
    )
    counts = ("sections", n_sections, analysis.labels), ("labels", n_labels, set(analysis.labels))
    for name, wanted, given in counts:
        if wanted and len(given) < wanted:  # silences may come on top
            message = f"{song.recording.name}: it has room for {len(given)} {name}, not {wanted}"
            warnings.warn(message, stacklevel=2)
    return analysis


def _deep_settings(algorithm: str, **arguments: float | None) -> dict[str, float]:
    """The arguments that were given, checked, under their config keys."""
    given = {name: value for name, value in arguments.items() if value is not None}
    for name, value in given.items():
        if (option := find_algorithm(algorithm).options.get(f"deep_{name}")) is None:
            raise SettingsError(f"{name} is for deep alone; tune {algorithm} through its config")
        option.check(name, value)
    return {f"deep_{name}": value for name, value in given.items()}


def _fitted(boundaries: Sequence[float] | Array | PathName, song: Song) -> Array:
    """A user's boundaries, checked, from 0 to the song's duration."""
    if isinstance(boundaries, str | os.PathLike):
        reference = read_song_reference(Path(boundaries), song.duration)
        boundaries = reference.structure().flat.boundaries
    try:
        times = np.array(boundaries, float)
    except (TypeError, ValueError) as error:
        raise SettingsError(f"boundaries must be times in seconds ({error})") from error
    if times.ndim != 1 or not (times >= 0).all() or (np.diff(times) <= 0).any():
        raise SettingsError("boundaries must be a list of seconds that rise from 0 or later")
    if (times > song.duration + _END_SECONDS).any():
        raise AnnotationError(
            f"{song.recording.name}: it lasts {song.duration:.1f} s, "
            f"but the boundaries run to {times[-1]:g} s"
        )
    inner = times[(times > _START_SECONDS) & (times < song.duration - _END_SECONDS)]
    return np.concatenate([[0.0], inner, [song.duration]])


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
    steps: Array = np.rint((cosines + cosines.T) / 2 * SIMILARITY_STEPS)
    return steps / np.float32(SIMILARITY_STEPS)

"""Where a song's beats come from: a tracker, a file or the user's times."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import SettingsError
from .._settings import BEAT_TRACKERS, Settings
from .._timeline import Array, Beats
from ..audio.given_beats import checked_beats, file_beats
from ..audio.pulse import EVEN_GRID_SECONDS, even_grid
from ..pretrained.catalog import weights_digest

if TYPE_CHECKING:
    from .song import Song


def beats_key(settings: Settings) -> Any:
    """What decides the beats, besides the audio."""
    source = _source(settings)
    return [
        source if isinstance(source, str) else source.tolist(),
        weights_digest("beats", settings),
    ]


def find_beats(song: "Song") -> Beats:
    def compute() -> dict[str, Array]:
        return beat_arrays(_track(song) or even_grid(song.duration))

    beats = beats_from_arrays(song.remember("beats", compute, uses_beats=True))
    if not beats.heard:
        warnings.warn(
            f"{song.recording.name}: no pulse found; using an even grid of {EVEN_GRID_SECONDS} s",
            stacklevel=2,
        )
    return beats


def beat_arrays(beats: Beats) -> dict[str, Array]:
    return {name: np.asarray(value) for name, value in vars(beats).items()}


def beats_from_arrays(arrays: dict[str, Array]) -> Beats:
    return Beats(arrays["times"], arrays["positions"], bool(arrays.get("heard", True)))


def _source(settings: Settings) -> str | Array:
    source = settings.beats
    if not isinstance(source, str | os.PathLike):
        return checked_beats(source)
    if isinstance(source, str) and source in BEAT_TRACKERS:
        return source
    if not Path(source).is_file():
        raise SettingsError(f"beats {str(source)!r}: not {', '.join(BEAT_TRACKERS)} or a file")
    return file_beats(Path(source))


def _track(song: "Song") -> Beats | None:
    from .beat_tracker import beat_scores, decode_beats, place_in_bars

    source = _source(song.settings)
    if not isinstance(source, str):
        table = source[source[:, 0] < song.duration]
        if not len(table):
            raise SettingsError(f"{song.recording.name}: every given beat is after its end")
    elif source == "builtin":
        return decode_beats(beat_scores(song.network("beats"), song.spectra), song.duration)
    else:
        from ..audio.outside_trackers import librosa_beats, madmom_beats

        table = (madmom_beats if source == "madmom" else librosa_beats)(song.recording)
        if len(table) < 2:
            return None
        table = table.reshape(len(table), -1)
    if table.shape[1] == 2:
        return Beats(table[:, 0], table[:, 1].astype(int))
    return place_in_bars(beat_scores(song.network("beats"), song.spectra), table[:, 0])

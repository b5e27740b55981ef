"""Which of `deep`'s names hold in a clip.

Without the rest of the song, most of the network's names are guesses. Those that are kept here
were right more often than not in clips of validation songs.
"""

from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..audio.spectra import MEL_SECONDS
from ..audio.timeline import Array
from ..features.song import Song
from .structure import Section, Segmentation

# Below the first, nothing has time to return. From the second on, a clip is named like a song.
_PREVIEW_SECONDS, _SONG_SECONDS = 50.0, 130.0
_DIED_AWAY_DB, _FROM_SILENCE_DB, _FADE_DB = 12.0, 20.0, 6.0
_END_FRAMES, _ATTACK_FRAMES, _OPENING_FRAMES = (round(s / MEL_SECONDS) for s in (0.3, 0.15, 2))


def without_guesses(level: Segmentation, song: Song) -> Segmentation:
    """A whole piece keeps its names, however short it is."""
    if song.duration >= _SONG_SECONDS:
        return level
    ends = song.remember("ends", lambda: _ends(song.spectra.mel.max(axis=1)))
    is_preview = song.duration < _PREVIEW_SECONDS
    # Many previews fade out, so a short piece must also begin as a piece does.
    if ends["dies_away"] and (ends["begins"] or not is_preview):
        return level
    times_heard = Counter(label for label, _ in groupby(level.labels or ()))

    def name(section: Section) -> str:
        returns = times_heard[section.label] > 1 and section.function in ("verse", "chorus")
        opens = ends["begins"] and section.function in ("intro", "verse")
        return section.function or "" if (returns or opens) and not is_preview else ""

    return replace(level, functions=tuple(map(name, level.sections)))


def _ends(levels: Array) -> dict[str, Array]:
    """Whether the sound `begins` out of silence without fading in, and whether it `dies_away`."""
    usual = np.quantile(levels, 0.6)
    opening = levels[np.argmax(levels > levels[0] + _FROM_SILENCE_DB) :][:_OPENING_FRAMES]
    from_silence = levels[0] < usual - _FROM_SILENCE_DB
    fades_in = opening[:_ATTACK_FRAMES].max() < opening.max() - _FADE_DB
    return {
        "begins": np.array(from_silence and not fades_in),
        "dies_away": np.array(levels[-_END_FRAMES:].max() < usual - _DIED_AWAY_DB),
    }

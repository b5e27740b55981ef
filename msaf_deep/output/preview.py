"""The excerpt that best stands for a song."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..algorithms.structure import Section
from ..audio.timeline import Array, snap
from .colours import is_silent

_BAR_REACH_SECONDS = 4.0
# What vocabularies call the part that a song is known by. The first that a song has counts.
_CHORUS_NAMES = ("chorus", "refrain", "hook", "drop")


def best_excerpt(sections: Sequence[Section], bars: Array, seconds: float) -> tuple[float, float]:
    """Of the excerpts that start with a chorus, the first that holds the most chorus."""
    duration = sections[-1].end
    latest = duration - seconds
    if latest <= 0:
        return 0.0, duration
    by_function = defaultdict(list)
    for section in sections:
        by_function[(section.function or "").casefold()].append(section)
    chosen = next((by_function[name] for name in _CHORUS_NAMES if name in by_function), [])
    if not chosen:  # the music that returns most, and then lasts longest
        music = [s for s in sections if not is_silent(s)] or sections
        times = Counter(section.label for section in music)
        lengths = {name: sum(s.end - s.start for s in music if s.label == name) for name in times}
        label = max(times, key=lambda name: (times[name], lengths[name]))
        chosen = [section for section in music if section.label == label]
    starts, ends = np.array([(section.start, section.end) for section in chosen]).T
    options = snap(np.minimum(starts, latest), bars[bars <= latest], _BAR_REACH_SECONDS)[:, None]
    held = (np.clip(options + seconds, starts, ends) - np.clip(options, starts, ends)).sum(axis=1)
    # One that the end of the song has pushed earlier does not start with its chorus.
    held[starts > latest] -= seconds
    start = float(options[np.argmax(held >= held.max() - 1), 0])
    return start, min(start + seconds, duration)

"""The excerpt that best stands for a song."""

from collections import Counter

import numpy as np

from ..audio.timeline import snap
from .analysis import SongAnalysis

_BAR_REACH_SECONDS = 4.0


def best_excerpt(analysis: SongAnalysis, seconds: float) -> tuple[float, float]:
    """Of the excerpts that start with a chorus, the first that holds the most chorus."""
    latest = analysis.duration - seconds
    if latest <= 0:
        return 0.0, analysis.duration
    chosen = [section for section in analysis.sections if section.function == "chorus"]
    if not chosen:  # the music that returns most, and then lasts longest
        music = [s for s in analysis.sections if s.function != "silence"] or analysis.sections
        times = Counter(section.label for section in music)
        lengths = {name: sum(s.end - s.start for s in music if s.label == name) for name in times}
        label = max(times, key=lambda name: (times[name], lengths[name]))
        chosen = [section for section in music if section.label == label]
    starts, ends = np.array([(section.start, section.end) for section in chosen]).T
    bars = analysis.bars[analysis.bars <= latest]
    options = snap(np.minimum(starts, latest), bars, _BAR_REACH_SECONDS)[:, None]
    held = (np.clip(options + seconds, starts, ends) - np.clip(options, starts, ends)).sum(axis=1)
    # One that the end of the song has pushed earlier does not start with its chorus.
    held -= seconds * (starts > latest)
    start = float(options[np.argmax(held >= held.max() - 1), 0])
    return start, min(start + seconds, analysis.duration)

"""The most likely beats and bar lines, given a score for each frame."""

import numpy as np

from .timeline import Array, Beats

_FASTEST_BPM, _SLOWEST_BPM = 230, 48
_TEMPO_CHANGE_COST = 40.0
_ODD_BAR_COST = 7.0
_METRES = (4, 3)
EVEN_GRID_SECONDS = 0.5


def track_beats(scores: Array, frame_seconds: float) -> Array:
    """The frames with the highest total score whose spacing changes little.

    A Viterbi search over (frame, gap to the beat before), run in blocks of the shortest gap,
    within which no frame depends on another.
    """
    gaps = np.arange(*(round(60 / bpm / frame_seconds) for bpm in (_FASTEST_BPM, _SLOWEST_BPM)))
    # Rounding beats to frames changes gaps by one, which is nearly free.
    jump = np.abs(gaps[:, None] - gaps)
    cost = _TEMPO_CHANGE_COST * np.maximum(jump - 0.85, 0) / np.minimum(gaps[:, None], gaps)
    cost = cost.astype(np.float32)
    longest, block, columns = int(gaps[-1]), int(gaps[0]), np.arange(len(gaps))
    # ready[longest + t, g]: the best total with a beat at t, if the next gap is gaps[g].
    ready = np.zeros((longest + len(scores) + block, len(gaps)), np.float32)
    back = (longest + np.arange(block)[:, None] - gaps) * len(gaps) + columns
    flat, padded = ready.reshape(-1), np.pad(scores, (0, block)).astype(np.float32)
    for start in range(0, len(scores), block):
        arrived = flat[back + start * len(gaps)] + padded[start : start + block, None]
        best = (arrived.T[:, :, None] - cost[:, None, :]).max(axis=0)
        ready[longest + start : longest + start + block] = best

    last = np.arange(max(0, len(scores) - longest), len(scores))
    # The path may end only where its next beat would fall outside the song.
    ends = np.where(last[:, None] + gaps >= len(scores), ready[longest + last], -np.inf)
    row, gap = np.unravel_index(ends.argmax(), ends.shape)
    frame, beats = int(last[row]), []
    while frame >= 0:
        beats.append(frame)
        gap = (ready[longest + frame - gaps, columns] - cost[:, gap]).argmax()
        frame -= int(gaps[gap])
    return np.array(beats[::-1])


def track_bars(scores: Array) -> Array:
    """Each beat's place in a bar of three or four, given its log odds of being a downbeat."""
    states = [(metre, place) for metre in _METRES for place in range(1, metre + 1)]
    cost = np.full((len(states), len(states)), np.inf)
    for source, (metre, place) in enumerate(states):
        for target, (next_metre, next_place) in enumerate(states):
            if next_metre == metre and next_place == place % metre + 1:
                cost[source, target] = 0
            elif next_place == 1:
                cost[source, target] = _ODD_BAR_COST * (1 if next_metre == metre else 1.5)
    places = np.array([place for _, place in states])
    total, choices = np.zeros(len(states)), []
    for score in scores:
        options = total[:, None] - cost
        choices.append(options.argmax(axis=0))
        total = options.max(axis=0) + score * (places == 1)
    path = [int(total.argmax())]
    for choice in choices[:0:-1]:
        path.append(int(choice[path[-1]]))
    return np.asarray(places[path[::-1]][: len(scores)])


def even_grid(duration: float) -> Beats:
    times = np.arange(0, duration, EVEN_GRID_SECONDS)
    return Beats(times, np.arange(len(times)) % 4 + 1, heard=False)

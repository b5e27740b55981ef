"""The most likely tempo, beats and bar lines, given a score for each frame."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .spectra import MEL_SECONDS
from .timeline import Array, Beats
from .viterbi import viterbi

EVEN_GRID_SECONDS = 0.5

TEMPO_HOP = 64  # mel frames per tempo estimate; longer than the slowest beat
_BPM = np.geomspace(48, 230, 106)
_PERIODS = 60 / _BPM / MEL_SECONDS
_COMB_FRAMES = 3 / MEL_SECONDS  # to either side
_USUAL_BPM, _UNUSUAL_LOSS = 115, 0.1  # the share of salience lost an octave away
_ROUGH_OCTAVES, _BORROWED_SHARE = 0.55, 0.8  # around a tempo that the user gave
# The costs of a change of tempo, in seconds for which only the new tempo must fit.
_DRIFT_COST, _JUMP_COST = 0.15, 4.0
# (Ratio to the song's main tempo, tolerance, further cost): most often the same pulse, counted
# in another way because the accompaniment has changed.
_RELATED_TEMPI = ((4 / 3, 0.04, 12.0), (3 / 2, 0.04, 12.0), (2, 0.15, 60.0), (3, 0.15, 60.0))

_GAPS = np.arange(10, 64)  # mel frames between beats
_TIGHTNESS = 100.0  # log odds per squared log ratio of a gap to the period

_METRES = (4, 3)
_ODD_BAR_COST, _METRE_CHANGE_COST = 10.0, 20.0  # log odds


def track_tempo(beat: Array, downbeat: Array, rough: float | None = None) -> Array:
    """The beat period in mel frames, for every `TEMPO_HOP` of the frames' log odds.

    A Viterbi search over a comb-filter tempogram. Where no tempo fits, the last one holds.
    `rough` is the user's word on the beats per minute.
    """
    # Weak beats of a waltz score low, so bar lines at every third beat count for a tempo too.
    bars = np.pad(_tempogram(downbeat, 3 * _PERIODS), ((1, 1), (0, 0)), "edge")
    bars = sliding_window_view(bars, 3, axis=0).max(axis=2)  # a bar may outlast one hop
    salience = np.maximum(_tempogram(beat, _PERIODS) + np.maximum(bars, 0), 0)
    salience /= np.maximum(salience.max(axis=1, keepdims=True), 1)
    if rough:
        salience = _near(rough, salience)
    else:
        salience *= 1 - _UNUSUAL_LOSS * np.log2(_BPM / _USUAL_BPM) ** 2
    salience *= TEMPO_HOP * MEL_SECONDS

    from_main = np.abs(np.log(_BPM / _BPM[salience.sum(axis=0).argmax()]))
    penalty = np.zeros(len(_BPM))
    for ratio, tolerance, seconds in _RELATED_TEMPI:
        penalty[np.abs(from_main - np.log(ratio)) < tolerance] = seconds
    steps = np.abs(np.arange(len(_BPM))[:, None] - np.arange(len(_BPM)))
    # As a difference, the penalty is the same by way of any third tempo.
    cost = np.minimum(_DRIFT_COST * steps**1.5, _JUMP_COST) + np.abs(penalty[:, None] - penalty)
    return np.asarray(_PERIODS[viterbi(salience, cost)])


def _near(rough: float, salience: Array) -> Array:
    """Only tempi around `rough` stay. Each also fits where its half or its double does."""
    steps, octave = np.arange(len(_BPM)), np.log(2) / np.log(_BPM[1] / _BPM[0])
    borrowed = salience.copy()
    for ratio in 2, 3, 1 / 2, 1 / 3:
        other = steps + round(octave * np.log2(ratio))
        inside = (other >= 0) & (other < len(_BPM))
        related = _BORROWED_SHARE * salience[:, other[inside]]
        borrowed[:, inside] = np.maximum(borrowed[:, inside], related)
    nearness = np.maximum(1 - (np.log2(_BPM / rough) / _ROUGH_OCTAVES) ** 2, 0)
    return np.asarray((borrowed + 0.01) * nearness)  # where nothing fits, `rough` itself holds


def _tempogram(scores: Array, periods: Array) -> Array:
    """Hops x periods: the score per second of evenly spaced frames, at their best phase."""
    hops, margin = -(-len(scores) // TEMPO_HOP), int(_COMB_FRAMES + periods.max())
    padded = np.pad(scores.astype(np.float32), (margin, margin + TEMPO_HOP))
    columns = []
    for period in periods:
        reach = max(1, round(_COMB_FRAMES / period))
        teeth = [margin + round(tooth * period) for tooth in range(-reach, reach + 1)]
        total = np.zeros(hops * TEMPO_HOP, np.float32)
        for tooth in teeth:
            total += padded[tooth : tooth + len(total)]
        columns.append(total.reshape(hops, -1).max(axis=1) / (len(teeth) * period * MEL_SECONDS))
    return np.column_stack(columns)


def track_beats(scores: Array, periods: Array) -> Array:
    """The frames with the highest total score whose gaps stay near `track_tempo`'s periods.

    Ellis's (2007) dynamic programme, run in blocks of the shortest gap, within which no frame
    depends on another.
    """
    block, longest = int(_GAPS[0]), int(_GAPS[-1])
    costs = _TIGHTNESS * np.log(_GAPS / periods[:, None]) ** 2
    padded = np.pad(scores, (0, block))
    # totals[longest + t]: the best total with a beat at t.
    totals, before = np.zeros(longest + len(padded)), longest + np.arange(block)[:, None] - _GAPS
    choices = np.zeros(len(padded), int)
    for start in range(0, len(scores), block):
        options = totals[before + start] - costs[start // TEMPO_HOP]
        rows = slice(start, start + block)
        choices[rows] = options.argmax(axis=1)
        totals[longest:][rows] = options.max(axis=1) + padded[rows]

    last = max(0, len(scores) - round(periods[-1]))
    frame, beats = last + int(totals[longest:][last : len(scores)].argmax()), []
    while frame >= 0:
        beats.append(frame)
        frame -= int(_GAPS[choices[frame]])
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
                cost[source, target] = _ODD_BAR_COST if next_metre == metre else _METRE_CHANGE_COST
    places = np.array([place for _, place in states])
    return np.asarray(places[viterbi(np.where(places == 1, scores[:, None], 0), cost)])


def even_grid(duration: float) -> Beats:
    times = np.arange(0, duration, EVEN_GRID_SECONDS)
    return Beats(times, np.arange(len(times)) % 4 + 1, has_pulse=False)

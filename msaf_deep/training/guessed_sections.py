"""Sections guessed from the sound alone, for training without labels.

A section sounds alike throughout, tends to begin where a repeat begins or the level rises, and
tends to last 8 or 16 bars. Sections that contain each other's bars share a label.
"""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from ..algorithms.structure import Segmentation, letter
from ..audio.descriptors import FRAME_SECONDS, Descriptors, frame_count
from ..audio.repeats import NODE_SECONDS, view_rows
from ..audio.timeline import Array, even_edges, interval_starts, pool_intervals, unit_rows
from ..features.barwise import pool_bars

_SOUND_WEIGHTS = {"harmony": 0.3, "bass": 0.3, "timbre": 1.0, "learned": 1.0}
_REPEAT_VIEWS = ("harmony", "bass", "timbre")
_REPEAT_WEIGHTS = {2: 0.35, 4: 0.5}  # by the bars that must repeat
_RISE_WEIGHT, _ODD_LENGTH_COST = 0.3, 1.2
_PARTS_PER_BAR, _PHRASE_BARS, _MOST_BARS = 4, 4, 32
_SAME_SHARE = 0.6  # of the similarity of the song's clear repeats
_LEVEL_BANDS = 8


def guess_sections(descriptors: Descriptors, downbeats: Array, cost: float) -> Segmentation:
    """A higher `cost` per section gives fewer of them."""
    duration = frame_count(descriptors) * FRAME_SECONDS
    edges = np.append(interval_starts(downbeats, duration), duration)
    bars = {
        name: pool_bars(rows, even_edges(len(rows), NODE_SECONDS), edges, _PARTS_PER_BAR)
        for name, rows in view_rows(descriptors).items()
    }
    patterns = [unit_rows(bars[name].reshape(len(edges) - 1, -1)) for name in _REPEAT_VIEWS]
    similarity = np.mean([rows @ rows.T for rows in patterns], axis=0)
    sound = np.hstack([w**0.5 * unit_rows(bars[n].mean(axis=1)) for n, w in _SOUND_WEIGHTS.items()])

    levels = descriptors["sound"][:, :_LEVEL_BANDS].mean(axis=1, keepdims=True)
    level = pool_intervals(levels, even_edges(len(levels), FRAME_SECONDS), edges)[:, 0]
    appeal = _RISE_WEIGHT * _standardised(np.diff(level, prepend=level[0]))
    for span, weight in _REPEAT_WEIGHTS.items():
        appeal = appeal + weight * _standardised(_repeat_onsets(similarity, span))

    starts = _cheapest_starts(sound, cost - appeal)
    labels = tuple(letter(group) for group in _groups(similarity, starts))
    return Segmentation(np.append(edges[starts], duration), labels)


def _standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() + 0.02))


def _along(similarity: Array, offsets: range) -> Array:
    """For each pair of bars, the mean similarity of the pairs `offsets` later."""
    reach, count = max(map(abs, offsets)), len(similarity)
    padded = np.pad(similarity, reach)
    shifted = [padded[reach + k :, reach + k :][:count, :count] for k in offsets]
    return np.asarray(np.mean(shifted, axis=0))


def _repeat_onsets(similarity: Array, span: int) -> Array:
    """Per bar: how much better its future matches some other place than its past does."""
    future, past = (np.maximum(_along(similarity, r), 0) for r in (range(span), range(-span, 0)))
    index = np.arange(len(similarity))
    distant = np.abs(index[:, None] - index) >= _PHRASE_BARS
    return np.asarray(np.where(distant, future**2 - past**2, 0).max(axis=1))


def _cheapest_starts(sound: Array, start_costs: Array) -> Array:
    """The least sum of each section's scatter, the cost of its start and that of its length."""
    count, centred = len(sound), sound - sound.mean(axis=0)
    centred = centred / np.sqrt((centred**2).sum(axis=1).mean() + 1e-9)
    sums = np.vstack([np.zeros(centred.shape[1]), centred.cumsum(axis=0)])
    totals, previous = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        starts = np.arange(max(0, end - _MOST_BARS), end)
        lengths = end - starts
        oddness = np.mean([lengths % unit > 0 for unit in (2, 4, 8)], axis=0)
        # Pick-ups and fades give the outer sections any length.
        oddness[((starts == 0) | (end == count)) & (oddness > 0.5)] = 0.5
        # The scatter, less the rows' squares, whose sum is the same for every segmentation.
        scatter = -((sums[end] - sums[starts]) ** 2).sum(axis=1) / lengths
        costs = totals[starts] + scatter + start_costs[starts] + _ODD_LENGTH_COST * oddness
        totals[end], previous[end] = costs.min(), starts[costs.argmin()]
    found = [previous[count]]
    while found[-1]:
        found.append(previous[found[-1]])
    return np.array(found[::-1])


def _groups(similarity: Array, starts: Array) -> Array:
    if len(starts) < 3:
        return np.arange(len(starts))
    spans = range(_PHRASE_BARS), range(1 - _PHRASE_BARS, 1)
    phrases = np.maximum(*(_along(similarity, span) for span in spans))
    # How well each bar of one section is matched anywhere in the other.
    matches = np.add.reduceat(np.maximum.reduceat(phrases, starts, axis=1), starts)
    cover = matches / np.diff(starts, append=len(similarity))[:, None]
    cover = (cover + cover.T) / 2
    np.fill_diagonal(cover, -1)
    enough = _SAME_SHARE * np.quantile(cover.max(axis=1), 0.75)
    tree = linkage(squareform(np.maximum(1 - cover, 0), checks=False), "average")
    return np.asarray(fcluster(tree, 1 - enough, "distance") - 1)

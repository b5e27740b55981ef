"""Inputs of `deep` that do not depend on the key: how lines move, and repeats in another key.

They need chroma of twelve bins, and are zeros without it.
"""

import numpy as np

from .descriptors import Descriptors, frame_count, group_frames
from .repeats import FRAMES_PER_NODE
from .timeline import Array, unit_rows

_REGISTERS = ("harmony", "bass")
_SHIFTS = (np.arange(12) - np.arange(12)[:, None]) % 12  # row k transposes up by k semitones
_CHORD_INTERVALS = 7  # the others are their inversions
MOTION_INPUTS = 11 + 2 * _CHORD_INTERVALS
_COMPARED_NODES = 16, 40
_SLIPS = np.arange(-2, 3)
TRANSPOSITION_INPUTS = 2 * len(_COMPARED_NODES) * 3


def motion_inputs(descriptors: Descriptors) -> Array:
    """Nodes x MOTION_INPUTS: the treble's intervals, standardised over the song.

    They are those by which it moves, those that start together, and those that sound together.
    A sung line glides and steps, where chords and most solos do not.
    """
    now = unit_rows(_chroma(descriptors, "harmony"))
    change = np.diff(now, axis=0, prepend=now[:1])
    risen, fallen = np.maximum(change, 0), np.maximum(-change, 0)
    moves = _by_interval(risen, fallen)[:, 1:]
    chords = [_by_interval(rows, rows)[:, :_CHORD_INTERVALS] for rows in (risen, now)]
    nodes = np.sqrt(group_frames(np.hstack([moves, *chords]), FRAMES_PER_NODE).mean(axis=1))
    return np.asarray((nodes - nodes.mean(axis=0)) / (nodes.std(axis=0) + 0.01), np.float32)


def transposition_inputs(descriptors: Descriptors, cuts: Array) -> Array:
    """S x S x TRANSPOSITION_INPUTS, for the sections between the nodes `cuts`.

    Their starts, and their ends, are correlated in one key and in the best other key.
    """
    frames = np.hstack([_chroma(descriptors, name) for name in _REGISTERS])
    nodes = group_frames(frames, FRAMES_PER_NODE).mean(axis=1)
    nodes = unit_rows(nodes.reshape(-1, 12)).reshape(len(nodes), len(_REGISTERS), 12)
    columns = []
    for length in _COMPARED_NODES:
        for firsts in (cuts[:-1], cuts[1:] - length):
            own = _passages(nodes, firsts, length)
            transposed = np.moveaxis(own[..., _SHIFTS], -2, 0).reshape(12, len(own), -1)
            others = _passages(nodes, np.add.outer(_SLIPS, firsts).ravel(), length)
            matches = transposed @ others.reshape(len(others), -1).T
            by_key = matches.reshape(12, len(own), len(_SLIPS), len(own)).max(axis=2)
            same, other = by_key[0], by_key[1:].max(axis=0)
            columns += [same, other, np.maximum(other - same, 0)]
    return 2 * np.stack(columns, axis=-1, dtype=np.float32)


def _chroma(descriptors: Descriptors, name: str) -> Array:
    rows = descriptors.get(name)
    if rows is None or rows.shape[1] != 12:
        return np.zeros((frame_count(descriptors), 12), np.float32)
    return rows


def _by_interval(upper: Array, lower: Array) -> Array:
    """Frames x 12: how much of `upper` lies each number of semitones above `lower`."""
    return np.asarray(np.einsum("tp,tkp->tk", upper, lower[:, _SHIFTS]))


def _passages(nodes: Array, firsts: Array, length: int) -> Array:
    """`length` nodes from each of `firsts`, of unit size, and less what is held throughout."""
    passages = nodes.take(firsts[:, None] + np.arange(length), axis=0, mode="clip")
    passages = passages - passages.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(passages.reshape(len(firsts), -1), axis=1)
    return np.asarray(passages / (sizes + 0.1)[:, None, None, None])

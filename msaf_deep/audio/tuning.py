"""Following a recording's tuning, so that a note between two semitones does not blur into both."""

import numpy as np

from .timeline import Array
from .viterbi import viterbi

TUNINGS = (0.0, 0.25, 0.5, -0.25)  # semitones above A = 440 Hz
_UNRESOLVED = 24  # the lowest semitones, which are too narrow to show a tuning
_BLOCK = 16  # frames: a second and a half
# In shares of a block's power. Without a clear winner, as in speech or drums, 440 Hz stays.
_USUAL_BONUS = 0.004
# A change can move the notes by a semitone, so only a new song should be worth one.
_CHANGE_COST = 1.0


def in_tune(power: Array) -> Array:
    """From frames x TUNINGS x semitones, each frame's semitones in the tuning of its passage.

    A semitone's filter passes twice as much of a note at its centre as two pass of one between
    them, so the right tuning has the most power.
    """
    totals = power[:, :, _UNRESOLVED:].sum(axis=2)
    shares = totals / (totals.sum(axis=1, keepdims=True) + 1e-20)
    gains = np.add.reduceat(shares, np.arange(0, len(shares), _BLOCK)) / _BLOCK
    gains[:, 0] += _USUAL_BONUS
    chosen = viterbi(gains, _CHANGE_COST * (1 - np.eye(len(TUNINGS))))
    return np.asarray(power[np.arange(len(power)), np.repeat(chosen, _BLOCK)[: len(power)]])

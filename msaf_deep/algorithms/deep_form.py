"""Letters and functions decoded together, under a prior on the form of songs."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import pretrained
from ..audio.timeline import Array
from .structure import FUNCTIONS

PRIOR_FILE, PRIOR_VERSION = Path(pretrained.__file__).with_name("form_prior.json"), 1
# In place of a function: the song's start or end, or the past of a letter that is new.
NONE = len(FUNCTIONS)
# How far a song has come after each function: 1 with a verse, and 2 with a chorus.
STAGES = np.array([{"verse": 1, "chorus": 2}.get(name, 0) for name in FUNCTIONS])
_BEAM = 64
# The network has learned much of the prior already, so the prior counts less than in full.
_ORDER_WEIGHT, _LENGTH_WEIGHT = 0.3, 0.3
_SAME_WEIGHT, _LINKAGE_WEIGHT = 4.0, 1.0
_USUAL_SECONDS = 16.0


class FormPrior(NamedTuple):
    """Natural logarithms of what annotators did; `scripts/learn_form_prior.py` counts it."""

    # Stage x previous function x the letter's last function x function: its probability there.
    order: Array
    # How much likelier each function is in a song's last section than anywhere.
    ending: Array
    # Function x 2: the mean and standard deviation of the logarithm of its seconds.
    length: Array


class SectionScores(NamedTuple):
    """What the network says about S consecutive sections."""

    same: Array  # S x S chances that two are the same music, less the least that joins them
    functions: Array  # S x FUNCTIONS log probabilities
    seconds: Array  # S


@cache
def shipped_prior() -> FormPrior:
    stored = json.loads(PRIOR_FILE.read_text())
    return FormPrior(*(np.array(stored[name]) for name in FormPrior._fields))


class _Beam:
    """The best ways to letter and name the sections so far, one in each row, the best first."""

    def __init__(self, letter_count: int) -> None:
        self.totals = np.zeros(1)
        self.letters, self.functions = np.zeros((1, 0), int), np.zeros((1, 0), int)
        self.stage, self.previous = np.zeros(1, int), np.full(1, NONE)
        # For each letter: its last function, and the stage of its verse or chorus (or else 0).
        self.last_function = np.full((1, letter_count), NONE)
        self.letter_stage = np.zeros((1, letter_count), int)

    def joining(self, same: Array, seconds: Array) -> Array:
        """Rows x letters: the mean of `same` over each letter's sections, and 0 for a new one."""
        done, new_letter = self.letters.shape[1], self.letters.max(axis=1, initial=-1) + 1
        options = np.arange(new_letter.max() + 1)
        weights = np.where(self.letters[:, None] == options[:, None], seconds[:done], 0)
        means = weights @ same[:done] / np.maximum(weights.sum(axis=-1), 1e-9)
        return np.where(options <= new_letter[:, None], means, -np.inf)

    def extend(self, options: Array, gains: Array, order: Array) -> None:
        """Add a section. `gains` is rows x its possible letters (`options`) x its functions."""
        context = self.stage[:, None], self.previous[:, None], self.last_function[:, options]
        totals = self.totals[:, None, None] + gains + order[context]
        taken = self.letter_stage[:, options, None]
        totals[(taken > 0) & (STAGES > 0) & (taken != STAGES)] = -np.inf
        best = np.argsort(-totals, axis=None, kind="stable")[:_BEAM]
        best = best[np.isfinite(totals.flat[best])]
        parent, option, function = np.unravel_index(best, totals.shape)
        letter, rows = options[option], np.arange(len(best))

        self.totals, self.previous = totals.flat[best], function
        self.letters = np.column_stack([self.letters[parent], letter])
        self.functions = np.column_stack([self.functions[parent], function])
        self.stage = np.maximum(self.stage[parent], STAGES[function])
        self.last_function = self.last_function[parent]
        self.last_function[rows, letter] = function
        self.letter_stage = self.letter_stage[parent]
        np.maximum.at(self.letter_stage, (rows, letter), STAGES[function])


def decode_form(
    scores: SectionScores, song_chance: float, letters: Array | None = None
) -> tuple[Array, Array]:
    """Each section's letter and function, as numbers, by beam search from first to last.

    A section starts a letter, or joins one for its mean likeness to that letter's sections. No
    letter is both verse and chorus. The prior counts as far as the music is likely to be a song.
    With `letters`, which count up from 0, only the functions are chosen and `same` is not read.
    """
    prior = shipped_prior()
    weights = np.sqrt(scores.seconds / _USUAL_SECONDS).clip(0.5, 1.5)
    mean, spread = prior.length.T
    lengths = -0.5 * ((np.log(scores.seconds)[:, None] - mean) / spread) ** 2 - np.log(spread)
    gains = weights[:, None] * scores.functions + _LENGTH_WEIGHT * song_chance * lengths
    gains[-1] += _ORDER_WEIGHT * song_chance * prior.ending
    order = _ORDER_WEIGHT * song_chance * prior.order

    if letters is not None:
        beam = _Beam(letters.max() + 1)
        for letter, gain in zip(letters, gains, strict=True):
            beam.extend(np.array([letter]), gain, order)
        return letters, beam.functions[0]

    # A search from the left cannot see later repeats, so the linkage of all sections votes too.
    linked = cluster(scores.same, least=0)
    same = _SAME_WEIGHT * scores.same + _LINKAGE_WEIGHT * np.where(linked[:, None] == linked, 1, -1)
    beam = _Beam(len(gains))
    for section, gain in enumerate(gains):
        joining = weights[section] * beam.joining(same[section], scores.seconds)
        beam.extend(np.arange(joining.shape[1]), joining[..., None] + gain, order)
    return beam.letters[0], beam.functions[0]


def cluster(likeness: Array, count: int = 1, least: float = -np.inf) -> Array:
    """Groups numbered from 0, by average linkage down to `count` or to a likeness of `least`."""
    groups, sizes = np.arange(len(likeness)), np.ones(len(likeness))
    likeness = likeness.astype(float)
    np.fill_diagonal(likeness, -np.inf)
    for _ in range(len(likeness) - count):
        kept, joined = np.unravel_index(likeness.argmax(), likeness.shape)
        if likeness[kept, joined] < least:
            break
        total = sizes[kept] + sizes[joined]
        mean = (likeness[kept] * sizes[kept] + likeness[joined] * sizes[joined]) / total
        likeness[kept] = likeness[:, kept] = mean
        likeness[joined] = likeness[:, joined] = -np.inf
        groups[groups == joined], sizes[kept] = kept, total
    return np.unique(groups, return_inverse=True)[1]

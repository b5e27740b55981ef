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
VERSE, CHORUS = FUNCTIONS.index("verse"), FUNCTIONS.index("chorus")
# How far a song has come after each function: 1 with a verse, and 2 with a chorus.
STAGES = np.array([(name == "verse") + 2 * (name == "chorus") for name in FUNCTIONS])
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


def decode_form(
    scores: SectionScores, song_chance: float, letters: Array | None = None
) -> tuple[Array, Array]:
    """Each section's letter and function, as numbers, by beam search from first to last.

    A section starts a letter, or joins one for its mean likeness to that letter's sections. No
    letter is both verse and chorus. The prior counts as far as the music is likely to be a song.
    With `letters`, which count up from 0, only the functions are chosen and `same` is not read.
    """
    prior, count = shipped_prior(), len(scores.seconds)
    mean, spread = prior.length.T
    lengths = -0.5 * ((np.log(scores.seconds)[:, None] - mean) / spread) ** 2 - np.log(spread)
    weights = np.sqrt(scores.seconds / _USUAL_SECONDS).clip(0.5, 1.5)
    own = weights[:, None] * scores.functions + _LENGTH_WEIGHT * song_chance * lengths
    own[-1] += _ORDER_WEIGHT * song_chance * prior.ending

    if letters is None:
        # A search from the left cannot see later repeats, so the linkage of all sections votes too.
        linked = cluster(scores.same, least=0)
        same = _SAME_WEIGHT * scores.same + _LINKAGE_WEIGHT * np.where(
            linked[:, None] == linked, 1, -1
        )

    # One row per hypothesis. `latest` is each letter's last function, `sung` its verse or chorus.
    totals, stage, previous = np.zeros(1), np.zeros(1, int), np.full(1, NONE)
    latest = np.full((1, count if letters is None else letters.max() + 1), NONE)
    sung, paths = latest.copy(), np.zeros((1, 0, 2), int)
    for section in range(count):
        if letters is None:
            joining = _joining(paths[..., 0], same[section], scores.seconds)
            options, joining = (
                np.arange(joining.shape[1]),
                weights[section] * joining,
            )
        else:
            options, joining = letters[section : section + 1], np.zeros((1, 1))
        order = prior.order[stage[:, None], previous[:, None], latest[:, options]]
        extended = (totals[:, None] + joining)[..., None] + own[section]
        extended = extended + _ORDER_WEIGHT * song_chance * order
        extended[sung[:, options] == VERSE, CHORUS] = -np.inf
        extended[sung[:, options] == CHORUS, VERSE] = -np.inf
        best = np.argsort(-extended, axis=None, kind="stable")[:_BEAM]
        best = best[np.isfinite(extended.flat[best])]
        parent, option, previous = np.unravel_index(best, extended.shape)
        letter, rows = options[option], np.arange(len(best))
        totals, stage = extended.flat[best], np.maximum(stage[parent], STAGES[previous])
        latest, sung = latest[parent], sung[parent]
        latest[rows, letter] = previous
        sung[rows, letter] = np.where(STAGES[previous] > 0, previous, sung[rows, letter])
        paths = np.hstack([paths[parent], np.stack([letter, previous], axis=1)[:, None]])
    return paths[0, :, 0], paths[0, :, 1]


def _joining(letters: Array, same: Array, seconds: Array) -> Array:
    """Hypotheses x letters: the mean of `same` over each letter's sections, and 0 for a new one."""
    done, used = letters.shape[1], letters.max(axis=1, initial=-1) + 1
    options = np.arange(used.max() + 1)
    members = (letters[:, None] == options[:, None]) * seconds[:done]
    means = members @ same[:done] / np.maximum(members.sum(axis=-1), 1e-9)
    return np.where(options <= used[:, None], means, -np.inf)


def cluster(likeness: Array, count: int = 1, least: float = -np.inf) -> Array:
    """Groups numbered from 0, by average linkage down to `count` or to a likeness of `least`."""
    groups, sizes, likeness = (
        np.arange(len(likeness)),
        np.ones(len(likeness)),
        likeness.astype(float),
    )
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

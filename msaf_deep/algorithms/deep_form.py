"""Letters and functions decoded together, under a prior on the form of songs."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import pretrained
from ..audio.timeline import Array

PRIOR_FILE, PRIOR_VERSION = Path(pretrained.__file__).with_name("form_prior.json"), 1
# In place of a function: the song's start or end, or the past of a letter that is new.
NONE = -1
_BEAM = 64
# The network has learned most of the prior already, so the prior only settles near ties.
_ORDER_WEIGHT, _LENGTH_WEIGHT = 0.1, 0.1
_ENDING_WEIGHT = 0.6  # having learned from clips too, it is less sure that an end is the song's
_SAME_WEIGHT, _LINKAGE_WEIGHT = 4.0, 2.0
_USUAL_SECONDS = 16.0


class FormPrior(NamedTuple):
    """What annotators did, with probabilities as logarithms; `training.form_prior` counts it."""

    # Stage x previous function x the letter's last function x function: its probability there.
    # The two middle axes have one more entry, for NONE.
    order: Array
    # How much likelier each function is in a song's last section than anywhere.
    ending: Array
    # Function x 2: the mean and standard deviation of the logarithm of its seconds.
    length: Array
    # How far a piece has come after each function. The two main ones (in pop songs, verse and
    # chorus) have 1 and 2, and the others 0.
    stages: Array
    # Whether no letter may have both main functions.
    exclusive: Array

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "FormPrior":
        return cls(*(np.array(stored[name]) for name in cls._fields))

    def stored(self) -> dict[str, Any]:
        tables = self._asdict().items()
        return {name: (t.round(2) if t.dtype.kind == "f" else t).tolist() for name, t in tables}


class SectionScores(NamedTuple):
    """What the network says about S consecutive sections."""

    same: Array  # S x S chances that two are the same music, less the least that joins them
    functions: Array  # S x functions: log probabilities
    seconds: Array  # S


@cache
def shipped_prior() -> FormPrior:
    return FormPrior.read(json.loads(PRIOR_FILE.read_text()))


def prior_of(config: Mapping[str, Any]) -> FormPrior:
    """The prior that training stored with these weights, or else the package's."""
    return FormPrior.read(config["prior"]) if "prior" in config else shipped_prior()


class _Beam:
    """The best ways to letter and name the sections so far, one in each row, the best first."""

    def __init__(self, prior: FormPrior, weight: float, letter_count: int) -> None:
        self._prior, self._order = prior, weight * prior.order
        self._totals = np.zeros(1)
        self._stage, self._previous = np.zeros(1, int), np.full(1, NONE)
        # For each letter: its last function, and the stage of its main function (or else 0).
        self._last_function = np.full((1, letter_count), NONE, np.int8)
        self._letter_stage = np.zeros((1, letter_count), np.int8)
        # For each section and row: the row that it continues, and its function.
        self._choices: list[tuple[Array, Array]] = []

    def extend(self, options: Array, gains: Array) -> tuple[Array, Array]:
        """Add a section, and return each new row's former row and the letter that it chose.

        `gains` is rows x the section's possible letters (`options`) x its functions.
        """
        stages = self._prior.stages
        context = self._stage[:, None], self._previous[:, None], self._last_function[:, options]
        totals = self._totals[:, None, None] + gains + self._order[context]
        if self._prior.exclusive:
            taken = self._letter_stage[:, options, None]
            totals[(taken > 0) & (stages > 0) & (taken != stages)] = -np.inf
        best = np.argsort(-totals, axis=None, kind="stable")[:_BEAM]
        best = best[np.isfinite(totals.flat[best])]
        parent, option, function = np.unravel_index(best, totals.shape)
        letter, rows = options[option], np.arange(len(best))

        self._choices.append((parent, function))
        self._totals, self._previous = totals.flat[best], function
        self._stage = np.maximum(self._stage[parent], stages[function])
        self._last_function = self._last_function[parent]
        self._last_function[rows, letter] = function
        self._letter_stage = self._letter_stage[parent]
        np.maximum.at(self._letter_stage, (rows, letter), stages[function])
        return parent, letter

    def best_functions(self) -> Array:
        row, functions = 0, []
        for parent, function in reversed(self._choices):
            functions.append(function[row])
            row = parent[row]
        return np.array(functions[::-1])


def decode_form(
    scores: SectionScores, prior: FormPrior, strength: float, letters: Array | None = None
) -> tuple[Array, Array]:
    """Each section's letter and function, as numbers, by beam search from first to last.

    A section starts a letter, or joins one for its mean likeness to that letter's sections.
    `strength`, from 0 to 1, is how far the prior holds for this music. With `letters`, which count
    up from 0, only the functions are chosen and `same` is not read.
    """
    weights = np.sqrt(scores.seconds / _USUAL_SECONDS).clip(0.5, 1.5)
    mean, spread = prior.length.T
    lengths = -0.5 * ((np.log(scores.seconds)[:, None] - mean) / spread) ** 2 - np.log(spread)
    gains = weights[:, None] * scores.functions + _LENGTH_WEIGHT * strength * lengths
    gains[-1] += _ENDING_WEIGHT * strength * prior.ending

    if letters is not None:
        beam = _Beam(prior, _ORDER_WEIGHT * strength, letters.max() + 1)
        for letter, gain in zip(letters, gains, strict=True):
            beam.extend(np.array([letter]), gain)
        return letters, beam.best_functions()

    # A search from the left cannot see later repeats, so the linkage of all sections votes too.
    linked = cluster(scores.same, least=0.0)
    same = _SAME_WEIGHT * scores.same + _LINKAGE_WEIGHT * np.where(linked[:, None] == linked, 1, -1)
    beam, letterings = _Beam(prior, _ORDER_WEIGHT * strength, len(gains)), np.zeros((1, 0), int)
    for section, gain in enumerate(gains):
        joining = weights[section] * _joining(letterings, same[section], scores.seconds)
        parent, letter = beam.extend(np.arange(joining.shape[1]), joining[..., None] + gain)
        letterings = np.column_stack([letterings[parent], letter])
    return letterings[0], beam.best_functions()


def _joining(letterings: Array, same: Array, seconds: Array) -> Array:
    """Rows x letters: the mean of `same` over each letter's sections, and 0 for a new letter."""
    done, new_letter = letterings.shape[1], letterings.max(axis=1, initial=-1) + 1
    options = np.arange(new_letter.max() + 1)
    weights = np.where(letterings[:, None] == options[:, None], seconds[:done], 0)
    means = weights @ same[:done] / np.maximum(weights.sum(axis=-1), 1e-9)
    return np.where(options <= new_letter[:, None], means, -np.inf)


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

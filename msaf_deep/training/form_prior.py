"""Counting the order and the lengths of functions in annotations, for `deep`'s decoder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..algorithms.deep_form import NONE, FormPrior
from ..algorithms.structure import Segmentation
from ..audio.timeline import Array
from .targets import UNKNOWN, function_ids, label_ids

_SHORTEST_SECONDS = 0.5
_PSEUDO_COUNT = 8
_LEAST_SPREAD = 0.3  # of the logarithm of a function's seconds
_SHARING_FORMS = 0.1  # the share of forms in which exclusive functions may have one letter
_EVEN_FORMS = 20  # so many forms count as much as the prior that training starts from


class Form(NamedTuple):
    """The named sections of one annotation."""

    letters: Array
    functions: Array
    seconds: Array


def form_of(sections: Segmentation, named: Segmentation, vocabulary: tuple[str, ...]) -> Form:
    """`sections` gives the letters and the lengths, and `named` the functions."""
    seconds = np.diff(sections.boundaries)
    functions = function_ids(named, vocabulary)[named.section_at(sections.intervals.mean(axis=1))]
    kept = (seconds >= _SHORTEST_SECONDS) & (functions != UNKNOWN)
    return Form(label_ids(sections)[kept], functions[kept], seconds[kept])


def own_prior(forms: Sequence[Form], count: int) -> FormPrior:
    """For a vocabulary of `count` names. Its main functions are the two that fill most time."""
    functions = np.concatenate([form.functions for form in forms])
    seconds = np.concatenate([form.seconds for form in forms])
    first, second = np.argsort(-np.bincount(functions, seconds, count), kind="stable")[:2]
    with_both = [form for form in forms if {first, second} <= set(form.functions)]
    in_order = sum(
        np.argmax(f.functions == first) < np.argmax(f.functions == second) for f in with_both
    )
    stages = np.zeros(count, int)
    stages[[first, second]] = (1, 2) if 2 * in_order >= len(with_both) else (2, 1)
    sharing = 0
    for letters, functions, _ in with_both:
        if set(letters[functions == first]) & set(letters[functions == second]) - {UNKNOWN}:
            sharing += 1
    return count_prior(forms, stages, exclusive=sharing <= _SHARING_FORMS * len(with_both))


def updated_prior(start: FormPrior, matches: Array, forms: Sequence[Form]) -> FormPrior:
    """`start`, moved towards what `forms` show. Function i now means its `matches[i]`.

    A few songs thus refine a prior that thousands gave, and many songs replace it.
    """
    stages, with_none = start.stages[matches], np.append(matches, NONE)
    order = np.exp(start.order[:, with_none][:, :, with_none][..., matches])
    order /= order.sum(axis=-1, keepdims=True)
    ending, length = np.exp(start.ending[matches]), start.length[matches]
    # Music without either main function is of another kind, for which the prior is not used.
    if forms := [form for form in forms if stages[form.functions].any()]:
        counted = count_prior(forms, stages, bool(start.exclusive))
        share = len(forms) / (len(forms) + _EVEN_FORMS)
        order += share * (np.exp(counted.order) - order)
        ending += share * (np.exp(counted.ending) - ending)
        length += share * (counted.length - length)
    return FormPrior(np.log(order), np.log(ending), length, stages, start.exclusive)


def count_prior(forms: Sequence[Form], stages: Array, exclusive: bool) -> FormPrior:
    """At least one of the forms must have a section."""
    count = len(stages)
    counts, endings = np.zeros((3, count + 1, count + 1, count)), np.zeros(count)
    log_lengths: list[list[float]] = [[] for _ in range(count)]
    for form in forms:
        stage, previous = 0, NONE
        latest: dict[int, int] = {}
        for letter, function, seconds in zip(
            form.letters, form.functions, form.seconds, strict=True
        ):
            counts[stage, previous, latest.get(letter, NONE), function] += 1
            log_lengths[function].append(np.log(seconds))
            stage, previous = max(stage, stages[function]), function
            if letter != UNKNOWN:
                latest[letter] = function
        if previous != NONE:
            endings[previous] += 1
    anywhere = _smoothed(counts.sum((0, 1, 2)), np.full(count, 1 / count))
    # Where the whole context is rare, the place and the letter's past count as independent.
    by_place = _smoothed(counts.sum(2, keepdims=True), anywhere)
    both = by_place * _smoothed(counts.sum((0, 1), keepdims=True), anywhere) / anywhere
    order = _smoothed(counts, both / both.sum(-1, keepdims=True))
    # A rare function gets the lengths of all sections.
    samples = [x if len(x) >= _PSEUDO_COUNT else np.concatenate(log_lengths) for x in log_lengths]
    length = np.array([(np.mean(x), max(np.std(x), _LEAST_SPREAD)) for x in samples])
    ending = _smoothed(endings, anywhere) / anywhere
    return FormPrior(np.log(order), np.log(ending), length, stages, np.array(exclusive))


def _smoothed(counts: Array, fallback: Array) -> Array:
    """Probabilities along the last axis, which tend to `fallback` where counts are few."""
    total = counts.sum(-1, keepdims=True) + _PSEUDO_COUNT
    return np.asarray((counts + _PSEUDO_COUNT * fallback) / total)

"""What `deep` learns from a varied song: its annotation, and to agree with a copy of it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..algorithms.deep_decoding import main_boundaries
from ..algorithms.deep_prediction import SectionOutputs, WindowOutputs
from ..algorithms.structure import Segmentation
from ..audio.descriptors import FRAME_SECONDS
from ..audio.timeline import Array, interval_starts
from ..models.deep import DeepNetwork
from .augment_descriptors import VariedDescriptors
from .losses import boundary_errors
from .targets import UNKNOWN, affinity

_CURVE_WEIGHTS = (10.0, 3.0, 2.0)
_EARLIER_LAYERS_WEIGHT = 0.2
_LETTER_WEIGHT, _FUNCTION_WEIGHT, _STYLE_WEIGHT = 2.0, 1.2, 0.15
_CURVE_AGREEMENT_WEIGHT = 6.0
_OWN_BOUNDARIES_SHARE, _THRESHOLD_RANGE = 0.6, (0.2, 0.5)


class Answer(NamedTuple):
    """The network's outputs for a varied song that is cut into sections."""

    varied: VariedDescriptors
    window: WindowOutputs
    sections: SectionOutputs
    owners: Array  # each frame's section
    lengths: Array  # each section's share of the time
    middles: Array  # in seconds of the unchanged song


def answer(
    network: DeepNetwork,
    varied: VariedDescriptors,
    truth: Segmentation | None,
    rng: np.random.Generator,
) -> Answer:
    """The sections are those that the network finds, or else nearly the true ones."""
    window, duration = WindowOutputs(network, varied.descriptors), varied.duration
    if truth is None or rng.random() < _OWN_BOUNDARIES_SHARE:
        curves = window.curves[-1].detach().sigmoid().cpu().numpy()
        boundaries = main_boundaries(curves, duration, None, rng.uniform(*_THRESHOLD_RANGE))
    else:
        boundaries = _imperfect(varied.boundaries(truth), duration, rng)
    owners = Segmentation(boundaries).section_at(np.arange(len(varied.origin)) * FRAME_SECONDS)
    middles = varied.origin[((boundaries[1:] + boundaries[:-1]) / 2 / FRAME_SECONDS).astype(int)]
    lengths = np.diff(boundaries) / duration
    return Answer(varied, window, window.sections(boundaries), owners, lengths, middles)


def _imperfect(inner: Array, duration: float, rng: np.random.Generator) -> Array:
    """A little off, some missed, some extra."""
    edges = np.concatenate([[0], inner, [duration]])
    halves = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 12]
    kept = inner[rng.random(len(inner)) > 0.08]
    extra = halves[rng.random(len(halves)) < rng.uniform(0, 0.3)]
    times = np.concatenate([kept, extra])
    times += rng.normal(0, np.where(rng.random(len(times)) < 0.1, 2.0, 0.2))
    return np.append(interval_starts(times, duration, shortest=0.4), duration)


def curve_loss(given: Answer, sections: Segmentation, phrases: Segmentation) -> Tensor:
    upper, lower = given.varied.boundaries(sections), given.varied.boundaries(phrases)
    curves, weights = given.window.curves, np.array(_CURVE_WEIGHTS)
    if len(lower) <= 1.4 * len(upper):  # such a lower level says nothing about phrases
        weights[2] = 0
    by_layer = boundary_errors(curves, upper, lower) @ curves.new_tensor(weights)
    return by_layer[-1] + _EARLIER_LAYERS_WEIGHT * by_layer[:-1].sum()


def letter_loss(given: Answer, sections: Segmentation) -> Tensor:
    truth, known = affinity(sections, sections.section_at(given.middles))
    weights = np.where(known, np.outer(given.lengths, given.lengths), 0)
    np.fill_diagonal(weights, 0)
    same = given.sections.same
    return _LETTER_WEIGHT * functional.binary_cross_entropy_with_logits(
        same, same.new_tensor(truth), same.new_tensor(weights), reduction="sum"
    )


def function_loss(given: Answer, functions: Array) -> Tensor:
    """From each frame's function. Half of a section's weight is its length, so short ones count."""
    logits = given.sections.functions[given.owners]
    wanted = torch.as_tensor(functions, device=logits.device)
    errors = functional.cross_entropy(logits, wanted, ignore_index=UNKNOWN, reduction="none")
    evenly = 1 / np.bincount(given.owners)[given.owners] / len(given.lengths)
    return _FUNCTION_WEIGHT * torch.dot(errors, errors.new_tensor((evenly + 1 / len(errors)) / 2))


def style_loss(given: Answer, style: int) -> Tensor:
    return -_STYLE_WEIGHT * functional.log_softmax(given.window.style, 0)[style]


def disagreement(first: Answer, second: Answer) -> Tensor:
    """Of the chances of a boundary and of the functions at each moment, and of the style."""
    frames = np.arange(len(second.varied.origin))
    places = np.interp(first.varied.origin, second.varied.origin, frames)
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    own, other = first.window.curves[-1, :, 1], second.window.curves[-1, :, 1]
    other = other[before].lerp(other[after], other.new_tensor(places - before))
    curves = divergence(*(functional.pad(odds[:, None], (0, 1)) for odds in (own, other)))
    functions = divergence(
        first.sections.functions[first.owners], second.sections.functions[second.owners[before]]
    )
    style = divergence(first.window.style, second.window.style)
    return _CURVE_AGREEMENT_WEIGHT * curves + _FUNCTION_WEIGHT * functions + _STYLE_WEIGHT * style


def divergence(first: Tensor, second: Tensor) -> Tensor:
    """Between rows of logits: the mean of the two Kullback-Leibler divergences."""
    return ((first.softmax(-1) - second.softmax(-1)) * (first - second)).sum(-1).mean() / 2

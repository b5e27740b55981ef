"""Fitting the last layer of `deep`'s functions directly, before the gradient steps.

A few hundred small steps cannot move a trained layer to other names or meanings. That layer is
linear, though, so it can be fitted at once while the rest of the network stands still.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..audio.timeline import Array
from .targets import UNKNOWN

# A name keeps its usual meaning unless another function's chances correlate with it by more.
_USUAL_MEANING = 0.3
_FOLDS = 4
_PENALTIES = (30.0, 3.0, 0.3, 0.03, 0.003)


class Examples(NamedTuple):
    """Sections of the training songs, one in each row."""

    inputs: Tensor  # what the last layer reads
    logits: Tensor  # what the starting weights say
    functions: Tensor  # the place of the annotated name in the vocabulary, or UNKNOWN
    weights: Tensor  # about 1 for a section of the usual length, over all its copies
    works: Tensor  # a number for the song

    def where(self, kept: Array | Tensor) -> "Examples":
        return Examples(*(column[kept] for column in self))


def matching_functions(examples: Examples, usual: Sequence[int]) -> Array:
    """For each name, the function of the starting weights that means the same.

    `usual` gives the function that each name means by its spelling, or UNKNOWN. The songs can
    overrule it, as when their annotators call a chorus what we call a verse.
    """
    chances = examples.logits.softmax(1)
    truth = functional.one_hot(examples.functions, len(usual)).float()
    correlation = torch.corrcoef(torch.cat([truth, chances], 1).T)[: len(usual), len(usual) :]
    # One or two songs are no evidence that a name means something else.
    songs = len(np.unique(examples.works))
    scores = correlation.nan_to_num().numpy() * songs / (songs + 3)
    for name, function in enumerate(usual):
        if function != UNKNOWN:
            scores[name, function] = max(scores[name, function], _USUAL_MEANING)
    return np.asarray(scores.argmax(axis=1))


def log_shares(examples: Examples, matches: Array) -> Tensor:
    """For each name, the logarithm of its share among the names that match the same function."""
    counts = 0.5 + np.bincount(examples.functions, examples.weights, len(matches))
    return torch.tensor(np.log(counts / np.bincount(matches, counts)[matches])).float()


def fit_correction(examples: Examples, sizes: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The weights and the bias of a linear layer whose outputs, added to the logits, fit best.

    It is a ridge logistic regression. Its penalty is chosen by cross-validation over the songs, so
    it adds little where the starting weights are right. `sizes` divides the columns of the inputs
    into blocks, which count equally however wide they are.

    A section without a name should keep its chances. Otherwise, letters with a few named silences
    would teach that everything is silence.
    """
    mean = examples.inputs.mean(0)
    blocks = torch.split(examples.inputs - mean, list(sizes), 1)
    scale = torch.cat(
        [block.square().sum(1).mean().sqrt().expand(block.shape[1]) for block in blocks]
    )
    scale = scale.clamp(min=1e-3)
    rows = functional.pad((examples.inputs - mean) / scale, (0, 1), value=1)
    examples = examples._replace(inputs=rows)
    fitted = _regression(examples, _best_penalty(examples))
    weights = fitted[:, :-1] / scale
    return weights, fitted[:, -1] - weights @ mean


def _best_penalty(examples: Examples) -> float:
    folds = np.unique(examples.works, return_inverse=True)[1] % _FOLDS
    if not folds.any():
        return _PENALTIES[0]
    errors = np.zeros(len(_PENALTIES))
    for fold in np.unique(folds):
        known, held_out = examples.where(folds != fold), examples.where(folds == fold)
        errors += [float(_error(held_out, _regression(known, each))) for each in _PENALTIES]
    return _PENALTIES[errors.argmin()]


def _error(examples: Examples, layer: Tensor) -> Tensor:
    logits = examples.logits + examples.inputs @ layer.T
    named, targets = examples.functions != UNKNOWN, examples.logits.softmax(1)
    targets[named] = torch.eye(logits.shape[1])[examples.functions[named]]
    return functional.cross_entropy(logits, targets, reduction="none") @ examples.weights


@torch.enable_grad()
def _regression(examples: Examples, penalty: float) -> Tensor:
    layer = torch.zeros(examples.logits.shape[1], examples.inputs.shape[1], requires_grad=True)
    optimiser = torch.optim.LBFGS([layer], max_iter=30, line_search_fn="strong_wolfe")

    def objective() -> Tensor:
        optimiser.zero_grad()
        loss = (
            _error(examples, layer) + penalty / 2 * layer.square().sum()
        ) / examples.weights.sum()
        torch.autograd.backward(loss)
        return loss

    optimiser.step(objective)  # type: ignore[no-untyped-call]
    return layer.detach()

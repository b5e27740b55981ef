"""Making a `deep` network ready for a run: its inputs, depth, feature, names and prior."""

import copy
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import torch
from torch import nn

from ..algorithms.deep_form import prior_of
from ..algorithms.deep_prediction import vocabulary_of
from ..algorithms.structure import Segmentation
from ..audio.descriptors import GROUPS
from ..audio.repeats import VIEWS
from ..audio.timeline import Array
from ..base.errors import SettingsError
from ..base.options import check_name
from ..models.deep import SECTION_LAYERS, DeepNetwork
from ..models.layers import OwnGenerator
from ..pretrained.loader import build_network
from .form_prior import Form, own_prior, updated_prior
from .function_head import Examples, fit_correction, log_shares
from .targets import UNKNOWN, function_ids

_LISTED_LABELS = 6
_ADDED_DILATIONS = 1, 3, 8, 22
_LAST_LAYER = re.compile(r"(receive|mix|updates\.\d+\.2)\.")  # of each residual branch


def own_inputs(names: Sequence[Any], feature: str) -> list[str]:
    """The setting `inputs`, checked, and without the feature's name."""
    known = [*GROUPS, "voice", feature] if feature else [*GROUPS, "voice"]
    for name in names:
        check_name("input of deep", name, known)
    own = [name for name in names if name != feature]
    if set(own).isdisjoint(VIEWS) and (own or not feature):
        raise SettingsError(f"inputs needs one of {', '.join(VIEWS)}, or a feature's name alone")
    return own


def report_labels(
    annotations: Iterable[Segmentation], vocabulary: tuple[str, ...], asked: bool
) -> None:
    """Say which labels teach no function. If the vocabulary was `asked` for, it must fit some."""
    ignored: Counter[str] = Counter()
    seconds = np.zeros(len(vocabulary))
    for named in annotations:
        ids, lengths = function_ids(named, vocabulary), np.diff(named.boundaries)
        for label, function, length in zip(named.labels or (), ids, lengths, strict=False):
            if function == UNKNOWN:
                ignored[label] += length
            else:
                seconds[function] += length
    listed = ", ".join(repr(label) for label, _ in ignored.most_common(_LISTED_LABELS))
    if len(ignored) > _LISTED_LABELS:
        listed += f" and {len(ignored) - _LISTED_LABELS} more"
    if asked and not seconds.any():
        raise SettingsError(
            f"no section is called {', '.join(vocabulary)}; the labels are {listed or 'missing'}"
        )
    if ignored:
        share = ignored.total() / (ignored.total() + seconds.sum())
        warnings.warn(
            f"{share:.1%} of the annotated time has labels that name no function ({listed}). They "
            "teach boundaries and repeats only; to learn them as names, list them in --functions",
            stacklevel=2,
        )
    if asked and (absent := [vocabulary[index] for index in np.flatnonzero(seconds == 0)]):
        message = f"no training section is called {', '.join(absent)}, so that is not learned"
        warnings.warn(message, stacklevel=2)


def with_feature_layers(
    network: DeepNetwork, record: Mapping[str, Any], songs: Iterable[Array]
) -> DeepNetwork:
    """A copy that reads the feature too, standardised over the rows of `songs`."""
    extended = _rebuilt(network, {**network.config, "feature": dict(record)})
    moments = [(rows.mean(axis=0, dtype=float), rows.var(axis=0, dtype=float)) for rows in songs]
    means, variances = np.array(moments).swapaxes(0, 1)
    spread = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
    extended.feature.mean[:] = extended.tensor(means.mean(axis=0))
    # The floor keeps a dimension that hardly moves from being all noise.
    extended.feature.scale[:] = extended.tensor(spread + 0.1 * spread.mean() + 1e-12)
    return extended


def deepened(network: DeepNetwork) -> DeepNetwork:
    """With one more layer over the repeats and two over the sections, which start by adding 0."""
    depth = {
        "rounds": [*network.config["rounds"], [*_ADDED_DILATIONS]],
        "section_layers": network.config.get("section_layers", SECTION_LAYERS) + 2,
    }
    deeper = _rebuilt(network, network.config | depth)
    known = network.state_dict()
    for name, parameter in deeper.named_parameters():
        if name not in known and _LAST_LAYER.search(name):
            nn.init.zeros_(parameter)
    return deeper


def with_intervals(network: DeepNetwork) -> DeepNetwork:
    """A copy that also reads how the treble moves, and repeats in another key."""
    return _rebuilt(network, network.config | {"intervals": True})


@torch.no_grad()
def with_names(
    network: DeepNetwork, config: Mapping[str, Any], matches: Array, examples: Examples
) -> DeepNetwork:
    """A copy with `config`, whose function i starts as the network's `matches[i]`."""
    renamed = _rebuilt(network, config)
    for new, old in zip(_heads(renamed), _heads(network), strict=True):
        new.weight[:] = old.weight[matches]
    _heads(renamed)[0].bias[:] = _heads(network)[0].bias[matches] + log_shares(examples, matches)
    return renamed


@torch.no_grad()
def refit_functions(network: DeepNetwork, examples: Examples) -> None:
    """Fit the layers that give the functions, whatever the examples' `logits` say."""
    heads = _heads(network)
    sizes = [head.in_features for head in heads]
    parts = torch.split(examples.inputs, sizes, 1)
    logits = torch.stack([head(part) for head, part in zip(heads, parts, strict=True)]).sum(0)
    weights, bias = fit_correction(examples._replace(logits=logits), sizes)
    for head, part in zip(heads, torch.split(weights, sizes, 1), strict=True):
        head.weight.add_(part)
    heads[0].bias.add_(bias)


def counted_prior(
    start: Mapping[str, Any], vocabulary: tuple[str, ...], matches: Array, forms: Sequence[Form]
) -> dict[str, Any]:
    """As it is stored. The starting weights' prior has a say only if they have the same names."""
    if vocabulary == vocabulary_of(start):
        return updated_prior(prior_of(start), matches, forms).stored()
    return own_prior(forms, len(vocabulary)).stored()


def _heads(network: DeepNetwork) -> list[nn.Linear]:
    """The layers whose outputs add up to the functions' logits."""
    own = cast(nn.Linear, network.sections.function[-1])
    return [own, network.feature.function] if "feature" in network.config else [own]


def _rebuilt(network: DeepNetwork, config: Mapping[str, Any]) -> DeepNetwork:
    """A network with `config`, and with all of this one's tensors that still fit."""
    with OwnGenerator(0):
        rebuilt = build_network("deep", copy.deepcopy(config))
    state = rebuilt.state_dict()
    for name, tensor in network.state_dict().items():
        if state[name].shape == tensor.shape:
            state[name] = tensor
    rebuilt.load_state_dict(state)
    return cast(DeepNetwork, rebuilt.eval())

"""Networks that average each node's features over its section, and over that section's repeats."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from .deep import CURVES, RepeatGraph, RepeatGraphNetwork
from .layers import perceptron

_WIDTH, _HOPS = 96, 2
CONTENT_VIEWS = {"harmony": 12, "bass": 12, "timbre": 24}


class SectionAttention(RepeatGraphNetwork):
    """`forward(graph, rows)` gives one vector per node. Subclasses make the two layers below."""

    link_score: nn.Linear
    log_boundary_cost: nn.Parameter

    def attention(self, logits: Tensor, partners: Tensor, links: Tensor) -> tuple[Tensor, Tensor]:
        """Two T x T matrices of weights: over a node's section, and over its repeats."""
        # Each likely boundary adds to the distance between the nodes on its two sides.
        chances = logits.view(len(partners), -1, len(CURVES))[..., 0].sigmoid()
        costs = self.log_boundary_cost.exp() * chances**2
        place = costs.sum(1).cumsum(0) - costs[:, 1] / 2
        section = (-(place[:, None] - place).abs()).clamp(min=-30).softmax(1)
        # A repeat within the node's own section says nothing new.
        apart = (place[partners] - place[:, None]).abs().clamp(max=3)[..., None]
        weights = (3 * self.link_score(torch.cat([links, apart], -1))[..., 0]).softmax(1)
        return section, torch.zeros_like(section).scatter_add(1, partners, weights)


def share(values: Tensor, section: Tensor, repeats: Tensor, hops: int) -> Tensor:
    """Each hop moves a section's values (T x D) halfway to those of its repeats."""
    for _ in range(hops):
        values = (values + section @ (repeats @ values)) / 2
    return values


class SectionPooling(SectionAttention):
    """The second step of `deep_mlevel`. It only chooses weights, so it averages any embedding."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        self.link_score = nn.Linear(config["link_width"] + 1, 1)
        self.log_boundary_cost = nn.Parameter(torch.tensor(1.0))

    def forward(self, graph: RepeatGraph, rows: Tensor) -> Tensor:
        return self.pool(graph, rows)[0]

    def pool(self, graph: RepeatGraph, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Weighted sums of `rows` (T x D), and the boundary logits (2 T x CURVES)."""
        states, links = self.propagate(graph)
        logits = self.boundary_logits(states[-1])
        section, repeats = self.attention(logits, graph.partners, links)
        pooled = share(section @ rows, section, repeats, self.config["hops"])
        return pooled + self.config["own_weight"] * rows, logits


class RepeatEncoder(SectionAttention):
    """The default encoder of `deep_msim` and `deep_ssmnet`; it is not either paper's."""

    def __init__(self, config: Mapping[str, Any], outputs: int) -> None:
        super().__init__(config)
        width = config["width"]
        self.norm = nn.LayerNorm(width)
        self.content = perceptron(width + sum(CONTENT_VIEWS.values()), _WIDTH, _WIDTH)
        self.link_score = nn.Linear(config["link_width"] + 1, 1)
        self.log_boundary_cost = nn.Parameter(torch.tensor(1.0))
        self.head = perceptron(width + 2 * _WIDTH, 2 * _WIDTH, outputs)

    def forward(self, graph: RepeatGraph, rows: Tensor) -> Tensor:
        """From the CONTENT_VIEWS side by side (T x 48) to embeddings (T x outputs)."""
        states, links = self.propagate(graph)
        state = self.norm(states[-1])
        content = self.content(torch.cat([state, 3 * rows], 1))
        section, repeats = self.attention(self.boundary_logits(states[-1]), graph.partners, links)
        own = section @ content
        vectors: Tensor = self.head(torch.cat([state, own, share(own, section, repeats, _HOPS)], 1))
        return vectors


def build(config: Mapping[str, Any]) -> SectionPooling:
    return SectionPooling(config)

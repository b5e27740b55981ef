"""The `deep` network: frames that consult their repeats, then sections that compare themselves."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from .._structure import FUNCTIONS
from ..audio.repeats.inputs import PAIR_INPUTS, SECTION_INPUTS
from .layers import perceptron
from .repeat_reader import RepeatReader


class SectionGraph(nn.Module):
    """Which sections are the same music, and what each is for."""

    def __init__(self, frame_width: int, width: int, rounds: int, dropout: float) -> None:
        super().__init__()
        self.summarise = nn.Sequential(
            nn.LayerNorm(frame_width), nn.Dropout(dropout), nn.Linear(frame_width, width)
        )
        self.sizes = nn.Linear(SECTION_INPUTS, width)
        self.pairs = perceptron(PAIR_INPUTS, width, width)
        self.pair_updates = nn.ModuleList(
            perceptron(6 * width, width, width) for _ in range(rounds)
        )
        self.updates = nn.ModuleList(perceptron(5 * width, width, width) for _ in range(rounds))
        self.same = nn.Linear(width, 1)
        self.function = nn.Sequential(nn.Dropout(dropout), nn.Linear(width, len(FUNCTIONS)))

    def forward(self, means: Tensor, sizes: Tensor, pairs: Tensor) -> tuple[Tensor, Tensor]:
        nodes, edges = self.summarise(means) + self.sizes(sizes), self.pairs(pairs)
        for update_pairs, update in zip(self.pair_updates, self.updates, strict=True):
            # Weighing by likeness makes sameness transitive: a twin's twin is a twin.
            likeness = self.same(edges)[..., 0].softmax(-1)
            through = torch.einsum("ik,kjc->ijc", likeness, edges)
            mine, theirs = nodes[:, None].expand_as(edges), nodes[None].expand_as(edges)
            parts = [edges, edges.transpose(0, 1), through, mine, theirs, (mine - theirs).abs()]
            edges = edges + update_pairs(torch.cat(parts, -1))
            padded = nn.functional.pad(nodes, (0, 0, 1, 1))
            parts = [nodes, padded[:-2], padded[2:], likeness @ nodes, edges.mean(1)]
            nodes = nodes + update(torch.cat(parts, -1))
        same = self.same(edges)[..., 0].float()
        return (same + same.T) / 2, self.function(nodes).float()


class DeepNetwork(RepeatReader):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        dropout = 2 * config["dropout"]
        self.sections = SectionGraph(config["width"], config["section_width"], 2, dropout)


def build(config: Mapping[str, Any]) -> DeepNetwork:
    return DeepNetwork(config)

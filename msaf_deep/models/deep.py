"""The `deep` network: frames that consult their repeats, then sections that compare themselves."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from .._structure import FUNCTIONS
from .layers import dilated_stack, perceptron
from .network import Network

VIEWS = ("harmony", "bass", "timbre", "learned")
SCALES = (2, 5, 12, 28, 64)  # frames over which pasts and futures are compared
LINKS = 24  # repeats per frame
TICKS_PER_FRAME = 2
CURVES = ("exact", "near", "phrase")
_FRAME_INPUTS, _SECTION_INPUTS, _PAIR_INPUTS = 179, 12, 30
_LINK_INPUTS = (1 + len(VIEWS)) * 2 * len(SCALES) + 2


class Round(nn.Module):
    """Each frame hears what its repeats believe, then what its neighbours do."""

    def __init__(self, width: int, link: int, dilations: list[int], dropout: float) -> None:
        super().__init__()
        self.send = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, link))
        self.weigh = nn.Linear(link, link)
        self.receive = nn.Linear(2 * link, width)
        self.neighbours = dilated_stack(width, dilations, dropout)

    def forward(self, frames: Tensor, links: Tensor, partners: Tensor) -> Tensor:
        sent = self.send(frames).index_select(0, partners.flatten()).view_as(links)
        messages = (self.weigh(links) + sent).relu()
        heard = torch.cat([messages.amax(1), messages.mean(1)], -1)
        result: Tensor = self.neighbours(frames + self.receive(heard))
        return result


class SectionGraph(nn.Module):
    """Which sections are the same music, and what each is for."""

    def __init__(self, frame_width: int, width: int, rounds: int, dropout: float) -> None:
        super().__init__()
        self.summarise = nn.Sequential(
            nn.LayerNorm(frame_width), nn.Dropout(dropout), nn.Linear(frame_width, width)
        )
        self.sizes = nn.Linear(_SECTION_INPUTS, width)
        self.pairs = perceptron(_PAIR_INPUTS, width, width)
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
            mine, theirs = torch.broadcast_tensors(nodes[:, None], nodes[None])
            parts = [edges, edges.transpose(0, 1), through, mine, theirs, (mine - theirs).abs()]
            edges = edges + update_pairs(torch.cat(parts, -1))
            padded = nn.functional.pad(nodes, (0, 0, 1, 1))
            parts = [nodes, padded[:-2], padded[2:], likeness @ nodes, edges.mean(1)]
            nodes = nodes + update(torch.cat(parts, -1))
        same = self.same(edges)[..., 0].float()
        return (same + same.T) / 2, self.function(nodes).float()


class DeepNetwork(Network):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        width, link, dropout = config["width"], config["link_width"], config["dropout"]
        self.frames = nn.Linear(_FRAME_INPUTS, width)
        self.links = nn.Sequential(nn.Linear(_LINK_INPUTS, link), nn.ReLU())
        self.rounds = nn.ModuleList(Round(width, link, d, dropout) for d in config["rounds"])
        self.curves = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, TICKS_PER_FRAME * len(CURVES))
        )
        nn.init.constant_(self.curves[1].bias, -3.0)  # type: ignore[arg-type]
        self.sections = SectionGraph(width, config["section_width"], 2, 2 * dropout)

    def forward(self, inputs: Tensor, partners: Tensor, links: Tensor) -> tuple[Tensor, Tensor]:
        """The frames' states, and after each round the curves' log odds per tick."""
        frames, links, curves = self.frames(inputs).float(), self.links(links), []
        for step in self.rounds:
            frames = step(frames, links, partners.long())
            curves.append(self.curves(frames).reshape(-1, len(CURVES)))
        return frames, torch.stack(curves).float()


def build(config: Mapping[str, Any]) -> DeepNetwork:
    return DeepNetwork(config)

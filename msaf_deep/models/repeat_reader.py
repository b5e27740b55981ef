"""Frames that consult their repeats: the body of `deep` and of the supervised encoders."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..audio.repeats.evidence import Evidence
from ..audio.repeats.inputs import FRAME_INPUTS, LINK_INPUTS, frame_inputs, link_inputs
from ..audio.repeats.similarity import TICKS_PER_FRAME, Similarities
from .layers import dilated_stack
from .network import Network

CURVES = ("exact", "near", "phrase")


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


class RepeatReader(Network):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        width, link, dropout = config["width"], config["link_width"], config["dropout"]
        self.frames = nn.Linear(FRAME_INPUTS, width)
        self.links = nn.Sequential(nn.Linear(LINK_INPUTS, link), nn.ReLU())
        self.rounds = nn.ModuleList(Round(width, link, d, dropout) for d in config["rounds"])
        curves = nn.Linear(width, TICKS_PER_FRAME * len(CURVES))
        nn.init.constant_(curves.bias, -3.0)
        self.curves = nn.Sequential(nn.LayerNorm(width), curves)

    def read(
        self, evidence: Evidence, similarities: Similarities
    ) -> tuple[list[Tensor], Tensor, Tensor]:
        """The frames' states after each round, and each frame's repeats with their descriptions."""
        rows, values = map(self.tensor, link_inputs(similarities))
        partners, links = rows.long(), self.links(values)
        states = [self.frames(self.tensor(frame_inputs(evidence, similarities))).float()]
        for step in self.rounds:
            states.append(step(states[-1], links, partners))
        return states[1:], partners, links

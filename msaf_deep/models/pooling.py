"""The second step of `deep_mlevel`: it only chooses weights, so it can average any embedding."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from ..audio.descriptors import group_frames
from ..audio.repeats.evidence import Evidence
from ..audio.repeats.similarity import TICKS_PER_FRAME, Similarities
from .repeat_reader import CURVES
from .section_reader import SectionReader, share

# Most of a row is the song's mean. A trace stays, so that unchanging sound keeps a direction.
_CENTRING = 0.99


class SectionPooling(SectionReader):
    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        self.trust = nn.Linear(config["link_width"] + 1, 1)
        self.wall_height = nn.Parameter(torch.tensor(1.0))

    def forward(self, evidence: Evidence) -> Tensor:
        return self.pool(evidence)[0]

    def pool(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        """Per frame, a weighted sum of the learned rows; per tick, the boundary logits."""
        states, partners, links = self.read(evidence, Similarities(evidence))
        curves = self.curves(states[-1])
        section, repeats = self.averaging(curves, partners, links)
        frames = group_frames(evidence["learned"], TICKS_PER_FRAME).mean(axis=1)
        rows = self.tensor(frames - _CENTRING * frames.mean(axis=0))
        pooled = share(section @ rows, section, repeats, self.config["hops"])
        mixed = pooled + self.config["own_weight"] * rows
        return mixed, curves.view(-1, len(CURVES))[: len(evidence["learned"])]


def build(config: Mapping[str, Any]) -> SectionPooling:
    return SectionPooling(config)

"""The shipped supervised encoder: sound, averaged over its section and over that one's repeats."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..audio.repeats.evidence import Evidence
from ..audio.repeats.similarity import Similarities
from .layers import perceptron
from .section_reader import SectionReader, share

_CONTENT = {"harmony": 12, "bass": 12, "timbre": 24}
_WIDTH, _HOPS = 96, 2


class RepeatEncoder(SectionReader):
    def __init__(self, config: Mapping[str, Any], outputs: int) -> None:
        super().__init__(config)
        width = config["width"]
        self.norm = nn.LayerNorm(width)
        self.content = perceptron(width + sum(_CONTENT.values()), _WIDTH, _WIDTH)
        self.trust = nn.Linear(config["link_width"] + 1, 1)
        self.wall_height = nn.Parameter(torch.tensor(1.0))
        self.head = perceptron(width + 2 * _WIDTH, 2 * _WIDTH, outputs)

    def forward(self, evidence: Evidence) -> Tensor:
        similarities = Similarities(evidence)
        states, partners, links = self.read(evidence, similarities)
        state, count = self.norm(states[-1]), similarities.frames
        views = [similarities.views.get(n, np.zeros((count, w))) for n, w in _CONTENT.items()]
        content = self.content(torch.cat([state, 3 * self.tensor(np.hstack(views))], 1))
        section, repeats = self.averaging(self.curves(states[-1]), partners, links)
        own = section @ content
        shared = share(own, section, repeats, _HOPS)
        vectors: Tensor = self.head(torch.cat([state, own, shared], 1))
        return vectors

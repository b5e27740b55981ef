"""The shipped supervised encoder: sound, averaged over its section and over that one's repeats."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.repeats.evidence import TICK_SECONDS, Evidence, select, spectra_evidence, tick_count
from ..audio.repeats.similarity import FRAME_SECONDS, Similarities
from ..audio.spectra import Spectra
from .encoder import Encoder, interval_weights
from .layers import perceptron
from .repeat_reader import CURVES, RepeatReader

_CONTENT = {"harmony": 12, "bass": 12, "timbre": 24}
_WIDTH, _HOPS = 96, 2


class RepeatEncoder(RepeatReader, Encoder):
    def __init__(self, config: Mapping[str, Any], outputs: int) -> None:
        super().__init__(config)
        width = config["width"]
        self.norm = nn.LayerNorm(width)
        self.content = perceptron(width + sum(_CONTENT.values()), _WIDTH, _WIDTH)
        self.trust = nn.Linear(config["link_width"] + 1, 1)
        self.wall_height = nn.Parameter(torch.tensor(1.0))
        self.head = perceptron(width + 2 * _WIDTH, 2 * _WIDTH, outputs)

    def encode(self, sound: Spectra | Evidence, starts: Array, ends: Array) -> Tensor:
        evidence = spectra_evidence(sound) if isinstance(sound, Spectra) else sound

        def run(first: int, last: int, starts: Array, ends: Array) -> Tensor:
            frames = self(select(evidence, slice(first, last)))
            weights = interval_weights(len(frames), FRAME_SECONDS, starts, ends)
            return functional.normalize(self.tensor(weights) @ frames)

        return self.in_windows(run, tick_count(evidence), TICK_SECONDS, starts, ends)

    def forward(self, evidence: Evidence) -> Tensor:
        similarities = Similarities(evidence)
        states, partners, links = self.read(evidence, similarities)
        state, count = self.norm(states[-1]), similarities.frames
        views = [similarities.views.get(n, np.zeros((count, w))) for n, w in _CONTENT.items()]
        content = self.content(torch.cat([state, 3 * self.tensor(np.hstack(views))], 1))

        # Frames share a section as far as no likely boundary lies between them.
        chances = self.curves(states[-1]).view(count, -1, len(CURVES))[..., 0].sigmoid()
        walls = self.wall_height.exp() * chances**2
        place = walls.sum(1).cumsum(0) - walls[:, 1] / 2
        section = (-(place[:, None] - place).abs()).clamp(min=-30).softmax(1)

        # A repeat within the frame's own section says nothing new.
        apart = (place[partners] - place[:, None]).abs().clamp(max=3)[..., None]
        trust = (3 * self.trust(torch.cat([links, apart], -1))[..., 0]).softmax(1)
        repeats = torch.zeros_like(section).scatter_add(1, partners, trust)
        own = shared = section @ content
        for _ in range(_HOPS):
            shared = (shared + section @ (repeats @ shared)) / 2
        vectors: Tensor = self.head(torch.cat([state, own, shared], 1))
        return vectors

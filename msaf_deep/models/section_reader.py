"""Encoders that average each frame over its section, and over that section's repeats."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.repeats.evidence import TICK_SECONDS, Evidence, select, spectra_evidence, tick_count
from ..audio.repeats.similarity import FRAME_SECONDS
from ..audio.spectra import Spectra
from .encoder import Encoder, interval_weights
from .repeat_reader import CURVES, RepeatReader


class SectionReader(RepeatReader, Encoder):
    """`forward(evidence)` gives one vector per frame. Subclasses make the two layers below."""

    trust: nn.Linear
    wall_height: nn.Parameter

    def encode(self, sound: Spectra | Evidence, starts: Array, ends: Array) -> Tensor:
        evidence = spectra_evidence(sound) if isinstance(sound, Spectra) else sound

        def run(first: int, last: int, starts: Array, ends: Array) -> Tensor:
            frames = self(select(evidence, slice(first, last)))
            weights = interval_weights(len(frames), FRAME_SECONDS, starts, ends)
            return functional.normalize(self.tensor(weights) @ frames)

        return self.in_windows(run, tick_count(evidence), TICK_SECONDS, starts, ends)

    def averaging(self, curves: Tensor, partners: Tensor, links: Tensor) -> tuple[Tensor, Tensor]:
        """Frames x frames, twice: the weights over a frame's section, and over its repeats."""
        # Frames share a section as far as no likely boundary lies between them.
        chances = curves.view(len(partners), -1, len(CURVES))[..., 0].sigmoid()
        walls = self.wall_height.exp() * chances**2
        place = walls.sum(1).cumsum(0) - walls[:, 1] / 2
        section = (-(place[:, None] - place).abs()).clamp(min=-30).softmax(1)

        # A repeat within the frame's own section says nothing new.
        apart = (place[partners] - place[:, None]).abs().clamp(max=3)[..., None]
        trust = (3 * self.trust(torch.cat([links, apart], -1))[..., 0]).softmax(1)
        return section, torch.zeros_like(section).scatter_add(1, partners, trust)


def share(values: Tensor, section: Tensor, repeats: Tensor, hops: int) -> Tensor:
    """Each hop moves a section's values halfway to those of its repeats."""
    for _ in range(hops):
        values = (values + section @ (repeats @ values)) / 2
    return values

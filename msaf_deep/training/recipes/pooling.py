"""The pooling of `deep_mlevel`: it learns from guessed sections, so it needs audio alone."""

from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ..._timeline import Segmentation
from ...audio.repeats.evidence import TICK_SECONDS, Evidence, select, tick_count
from ...audio.repeats.similarity import TICKS_PER_FRAME
from ...models.network import Network
from ...models.pooling import SectionPooling
from ..corpus import Track
from ..deep_examples import Example, replayed, track_evidence
from ..guessed_sections import guess_sections
from ..loop import Preset, Recipe
from ..losses import boundary_errors, group_loss
from ..schedule import Schedule
from ..targets import label_ids

_LONGEST_TICKS = 2400
_COSTS = (1.5, 2.3)  # drawn anew each time, so that a doubtful boundary gets a middling chance
_CURVE_WEIGHTS = (10.0, 3.0)
_FRAME_STEP = 2


class PoolingRecipe(Recipe):
    method = "pooling"
    presets: ClassVar = {
        "default": Preset(
            {
                "width": 48,
                "link_width": 24,
                "rounds": [[1, 2, 4, 8], [1, 3, 9, 20, 45]],
                "dropout": 0.1,
                "hops": 4,
                # Without its own row a section is flat, which leaves nothing for finer levels.
                "own_weight": 0.03,
            },
            Schedule(8000, 2000, 2e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0),
            {"temperature": 0.25, "shares": []},
        )
    }

    def loss(self, rng: np.random.Generator) -> Tensor:
        evidence, sections = _guessed(self.corpus.draw(rng, self.options["shares"]), rng)
        return self._loss(self.network, replayed(evidence, rng), sections)

    def validate(self, network: Network) -> float:
        """Minus the loss on unchanged songs."""
        losses, rng = [], np.random.default_rng(0)
        for track in self.corpus.valid:
            evidence, sections = _guessed(track, rng)
            example = Example(evidence, np.arange(tick_count(evidence)) * TICK_SECONDS)
            losses.append(float(self._loss(network, example, sections)))
        return -float(np.mean(losses))

    def _loss(self, network: Network, example: Example, sections: Segmentation) -> Tensor:
        pooled, curves = cast(SectionPooling, network).pool(example.evidence)
        inner = example.boundaries(sections)
        errors = boundary_errors(curves, inner, inner)[: len(_CURVE_WEIGHTS)]
        owners = sections.section_at(example.origin[:: TICKS_PER_FRAME * _FRAME_STEP])
        groups = network.tensor(label_ids(sections)[owners])
        rows = functional.normalize(pooled[::_FRAME_STEP].float())
        contrast = group_loss(rows, groups, self.options["temperature"])
        return errors @ network.tensor(np.array(_CURVE_WEIGHTS)) + contrast


def _guessed(track: Track, rng: np.random.Generator) -> tuple[Evidence, Segmentation]:
    """The song, or a stretch of a long one, with a guess at its sections."""
    evidence = track_evidence(track)
    first = int(rng.integers(max(0, tick_count(evidence) - _LONGEST_TICKS) + 1))
    evidence = select(evidence, slice(first, first + _LONGEST_TICKS))
    downbeats = track.tracked_beats().downbeats - first * TICK_SECONDS
    return evidence, guess_sections(evidence, downbeats, rng.uniform(*_COSTS))


RECIPE = PoolingRecipe

"""The pooling of `deep_mlevel`: it learns from guessed sections, so it needs audio alone."""

from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ...algorithms.structure import Segmentation
from ...audio.descriptors import FRAME_SECONDS, Descriptors, frame_count, select
from ...audio.repeats import FRAMES_PER_NODE
from ...features.mlevel import PoolingEncoder, song_descriptors
from ...models.layers import Network
from ...models.pooling import SectionPooling
from ...pipeline.system import System
from ..augment_descriptors import VariedDescriptors, vary_descriptors
from ..corpus import TrainingSong
from ..guessed_sections import guess_sections
from ..loop import Preset, Recipe
from ..losses import boundary_errors, group_loss
from ..schedule import Schedule
from ..targets import label_ids

_LONGEST_FRAMES = 2400
_COSTS = (1.5, 2.3)  # drawn anew each time, so that a doubtful boundary gets a middling chance
_CURVE_WEIGHTS = (10.0, 3.0)
_FRAME_STEP = 2


class PoolingRecipe(Recipe):
    method = "pooling"
    system = System("deep_mlevel", "scluster")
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
            Schedule(
                8000, 2000, 2e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0, epochs=10
            ),
            {"temperature": 0.25, "shares": []},
        )
    }

    def prepare_song(self, song: TrainingSong) -> None:
        song_descriptors(song)

    def loss(self, rng: np.random.Generator) -> Tensor:
        descriptors, sections = _guessed(self.corpus.draw(rng, self.options["shares"]), rng)
        return self._loss(self.network, vary_descriptors(descriptors, rng), sections)

    def validate(self, network: Network) -> float:
        """Minus the loss on unchanged songs."""
        losses, rng = [], np.random.default_rng(0)
        for song in self.corpus.valid:
            descriptors, sections = _guessed(song, rng)
            times = np.arange(frame_count(descriptors)) * FRAME_SECONDS
            losses.append(self._loss(network, VariedDescriptors(descriptors, times), sections))
        return -float(np.mean([loss.item() for loss in losses]))

    def _loss(self, network: Network, varied: VariedDescriptors, sections: Segmentation) -> Tensor:
        inputs = PoolingEncoder(network).tensors(varied.descriptors)
        pooled, logits = cast(SectionPooling, network).pool(*inputs)
        curves = logits[: len(varied.origin)]
        inner = varied.boundaries(sections)
        errors = boundary_errors(curves, inner, inner)[: len(_CURVE_WEIGHTS)]
        owners = sections.section_at(varied.origin[:: FRAMES_PER_NODE * _FRAME_STEP])
        groups = network.tensor(label_ids(sections)[owners])
        rows = functional.normalize(pooled[::_FRAME_STEP].float())
        contrast = group_loss(rows, groups, self.options["temperature"])
        return errors @ network.tensor(np.array(_CURVE_WEIGHTS)) + contrast


def _guessed(song: TrainingSong, rng: np.random.Generator) -> tuple[Descriptors, Segmentation]:
    """The song, or a stretch of a long one, with a guess at its sections."""
    descriptors = song_descriptors(song)
    first = int(rng.integers(max(0, frame_count(descriptors) - _LONGEST_FRAMES) + 1))
    descriptors = select(descriptors, slice(first, first + _LONGEST_FRAMES))
    downbeats = song.beats.downbeats - first * FRAME_SECONDS
    return descriptors, guess_sections(descriptors, downbeats, rng.uniform(*_COSTS))


RECIPE = PoolingRecipe

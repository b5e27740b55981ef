"""SSM-Net (Peeters 2023): the similarity loss and the novelty loss, together or alone."""

from itertools import product
from statistics import fmean
from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ...algorithms.ssmnet import novelty_curve, pick_boundaries
from ...base.options import Option
from ...evaluation.metrics import flat_scores
from ...features.ssmnet import ssmnet_encoder, step_times
from ...models.layers import Network
from ...models.ssmnet import KERNEL_STARTS, PAPER_PEAKS, SsmNet
from ...pipeline.system import System
from ..corpus import TrainingSong
from ..excerpts import Excerpt, training_excerpt, whole_song
from ..loop import Preset
from ..losses import novelty_target, weighted_similarity_loss
from ..schedule import Schedule, short_schedule
from ..supervised import REPEAT_ENCODER, SupervisedRecipe
from ..targets import affinity

_OPTIONS = {
    "alpha": 0.5,  # 1 is the similarity loss alone, 0 the novelty loss alone
    "tune_peaks": False,
    "level": "upper",
    "shares": [],
    "augment": True,
}
_PATCH_NET = {"encoder": "patch", "attention": 3, "kernels": "checkerboard"} | PAPER_PEAKS
_PEAK_GRID = [
    {"threshold": threshold, "distance": distance, "floor": floor}
    for threshold, distance, floor in product((1.35, 2.0), (5.0, 7.0), (0.0, 0.1, 0.15, 0.2, 0.3))
]


class SsmNetRecipe(SupervisedRecipe):
    method = "ssmnet"
    system = System(None, "ssmnet")
    presets: ClassVar = {
        "default": Preset(
            REPEAT_ENCODER | {"kernels": "checkerboard"} | PAPER_PEAKS,
            Schedule(2400, 600, 1e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0),
            _OPTIONS | {"tune_peaks": True},
        ),
        "paper": Preset(
            _PATCH_NET,
            Schedule(50000, 100, 1e-3, accumulate=10, patience=50),
            _OPTIONS | {"augment": False},
        ),
        "paper-augmented": Preset(
            _PATCH_NET,
            short_schedule(4000, 500, accumulate=2, bfloat16=False),
            _OPTIONS | {"seconds": 300.0},
        ),
    }

    ranges: ClassVar = {
        "alpha": Option(kind=float, low=0, high=1),
        "attention": Option(kind=int, low=0, high=3),
        "kernels": Option(choices=KERNEL_STARTS),
    }

    def song_loss(self, song: TrainingSong, rng: np.random.Generator) -> Tensor:
        excerpt = training_excerpt(ssmnet_encoder(self.network), song, self.options, rng)
        return self._joint_loss(cast(SsmNet, self.network), excerpt, song)

    def _joint_loss(self, network: SsmNet, excerpt: Excerpt, song: TrainingSong) -> Tensor:
        sections = song.sections(self.options["level"])
        starts = step_times(excerpt.inputs, excerpt.duration)
        ends = np.append(starts[1:], excerpt.duration)
        embeddings = ssmnet_encoder(network).encode(excerpt.inputs, starts, ends)
        owners = sections.section_at(excerpt.song_middles(starts, ends))
        truth, known = map(network.tensor, affinity(sections, owners))
        boundaries = excerpt.own_times(sections.boundaries[1:-1])
        target = network.tensor(novelty_target(boundaries, starts))
        novelty = functional.binary_cross_entropy_with_logits(network.novelty(embeddings), target)
        alpha = float(self.options["alpha"])
        return alpha * weighted_similarity_loss(embeddings, truth, known) + (1 - alpha) * novelty

    def validate(self, network: Network) -> float:
        """Minus the loss, as in the paper; or the mean hit rate of the best peak settings."""
        net, encoder, valid = cast(SsmNet, network), ssmnet_encoder(network), self.corpus.valid
        if not self.options["tune_peaks"]:
            return -fmean(float(self._joint_loss(net, whole_song(encoder, s), s)) for s in valid)
        scores = np.zeros(len(_PEAK_GRID))
        for song in valid:
            excerpt = whole_song(encoder, song)
            vectors, times = excerpt.embed(encoder, step_times(excerpt.inputs, excerpt.duration))
            curve = novelty_curve(net, vectors)
            for index, peaks in enumerate(_PEAK_GRID):
                found = pick_boundaries(curve, times, excerpt.duration, peaks)
                row = flat_scores(song.sections(self.options["level"]), found)
                scores[index] += (row["HR.5F"] + row["HR3F"]) / 2
        network.config.update(_PEAK_GRID[int(scores.argmax())])
        return float(scores.max() / len(valid))


RECIPE = SsmNetRecipe

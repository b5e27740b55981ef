"""SSM-Net (Peeters 2023): the similarity loss and the novelty loss, together or alone."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ...algorithms.ssmnet import novelty_curve, patch_rows, patch_times, pick_boundaries
from ...audio.timeline import Embedding
from ...base.options import Option
from ...evaluation.metrics import flat_scores
from ...features.ssmnet import ssmnet_encoder, step_times
from ...models.layers import Network
from ...models.ssmnet import KERNEL_STARTS, PAPER_PEAKS, SsmNet
from ...pipeline.system import System
from ...pretrained.loader import build_network
from ..corpus import Corpus, TrainingSong
from ..excerpts import Excerpt, plain_excerpt, training_excerpt, whole_song
from ..held_out import SongScores
from ..loop import Preset
from ..losses import novelty_target, weighted_similarity_loss
from ..schedule import Schedule, short_schedule
from ..supervised import REPEAT_ENCODER, SupervisedRecipe
from ..targets import affinity
from ..user_feature import user_feature

_OPTIONS = {
    "alpha": 0.5,  # 1 is the similarity loss alone, 0 the novelty loss alone
    "tune_peaks": False,
    "level": "upper",
    "shares": [],
    "augment": True,
    "feature": "",  # with one, only the kernels are learned
}
_PATCH_NET = {"encoder": "patch", "attention": 3, "kernels": "checkerboard"} | PAPER_PEAKS
_TUNED_SONGS, _KERNEL_STEPS_PER_SONG = 40, 30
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
            Schedule(
                2400, 600, 1e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0, epochs=1.5
            ),
            _OPTIONS | {"tune_peaks": True},
        ),
        "paper": Preset(
            _PATCH_NET,
            Schedule(epochs=500, accumulate=10, patience=50),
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

    def usable(self, corpus: Corpus) -> Corpus:
        self._feature = user_feature(self, patch_rows)
        return corpus.annotated() if self._feature else super().usable(corpus)

    def prepare_song(self, song: TrainingSong) -> None:
        if self._feature:
            self._feature.rows(song)
        else:
            whole_song(ssmnet_encoder(self.network), song)

    def prepare(self) -> Network:
        """With a feature, step 0 is the starting kernels, without their encoder."""
        if not self._feature:
            return super().prepare()
        before = self.network.config
        record = self._feature.record(self.corpus.train[0], before.get("feature"))
        config = {"kernels": before["kernels"], "feature": record} | PAPER_PEAKS
        start = cast(SsmNet, build_network("ssmnet", config))
        start.novelty = cast(SsmNet, self.network).novelty
        self.network, self.origin = copy.deepcopy(start), self.init
        return start

    def song_loss(self, song: TrainingSong, rng: np.random.Generator) -> Tensor:
        if self._feature:
            sections, times = song.sections(), patch_times(song.duration)
            target = self.network.tensor(novelty_target(sections.boundaries[1:-1], times))
            logits = cast(SsmNet, self.network).novelty(
                self.network.tensor(self._feature.rows(song))
            )
            return functional.binary_cross_entropy_with_logits(logits, target)
        excerpt = training_excerpt(ssmnet_encoder(self.network), song, self.options, rng)
        return self._joint_loss(cast(SsmNet, self.network), excerpt, song)

    def _joint_loss(self, network: SsmNet, excerpt: Excerpt, song: TrainingSong) -> Tensor:
        sections = song.sections()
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
        net, valid = cast(SsmNet, network), self.corpus.valid
        if self._feature or self.options["tune_peaks"]:
            return self._tune_peaks(net, valid)
        encoder = ssmnet_encoder(network)
        rng = np.random.default_rng(0)
        losses = (self._joint_loss(net, plain_excerpt(encoder, song, rng), song) for song in valid)
        return -fmean(map(float, losses))

    def fine_tuning_scores(self, network: Network) -> SongScores:
        """A new feature needs its own peak settings, which the training songs choose."""
        if self._feature:
            self._tune_peaks(cast(SsmNet, network), self.corpus.train[:_TUNED_SONGS])
        return super().fine_tuning_scores(network)

    def fine_tuning_schedule(self, schedule: Schedule, steps: int | None) -> Schedule:
        """Kernels alone are few weights, and a step is quick: they train as from scratch."""
        if not self._feature:
            return super().fine_tuning_schedule(schedule, steps)
        steps = steps or min(schedule.steps, _KERNEL_STEPS_PER_SONG * len(self.corpus.train))
        return replace(schedule, steps=steps, validate_every=math.ceil(steps / 3))

    def _tune_peaks(self, network: SsmNet, songs: Sequence[TrainingSong]) -> float:
        scores = np.zeros(len(_PEAK_GRID))
        for song in songs:
            vectors, times = self._rows(network, song)
            curve = novelty_curve(network, vectors)
            for index, peaks in enumerate(_PEAK_GRID):
                found = pick_boundaries(curve, times, song.duration, peaks)
                row = flat_scores(song.sections(), found)
                scores[index] += (row["HR.5F"] + row["HR3F"]) / 2
        network.config.update(_PEAK_GRID[int(scores.argmax())])
        return float(scores.max() / len(songs))

    def _rows(self, network: SsmNet, song: TrainingSong) -> Embedding:
        if self._feature:
            return Embedding(self._feature.rows(song), patch_times(song.duration))
        encoder = ssmnet_encoder(network)
        excerpt = whole_song(encoder, song)
        return excerpt.embed(encoder, step_times(excerpt.inputs, excerpt.duration))


RECIPE = SsmNetRecipe

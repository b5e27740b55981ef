"""`deep_msim` (Wang 2021): metric learning on the section labels within each song."""

from typing import ClassVar

import numpy as np
import torch
from pytorch_metric_learning import distances, losses, miners
from torch import Tensor

from ...audio.pulse import even_grid
from ...audio.timeline import Array
from ...base.options import Option
from ...features.encoding import GraphEncoder
from ...features.msim import WINDOW_MODES, grid_times, msim_encoder
from ...features.table import FEATURES
from ...models.layers import Network
from ...pipeline.system import System
from ..corpus import TrainingSong
from ..excerpts import decoded_scores, training_excerpt, whole_song
from ..loop import Preset
from ..schedule import Schedule, narrow_schedule, short_schedule
from ..supervised import REPEAT_ENCODER, SupervisedRecipe
from ..targets import UNKNOWN, label_ids

_OPTIONS = {
    "loss": "multi_similarity",
    "distance": "euclidean",
    "grid": "bars",
    "batch": 128,
    "algorithm_id": "scluster",
    "level": "upper",
    "shares": [],
    "augment": True,
}
_PAPER_OPTIONS = _OPTIONS | {"augment": False}
_WINDOW = {"window_seconds": 8.0, "window_mode": "hann"}
_HARMONIC_CNN = {"encoder": "harmonic_cnn", "channels": 128, **_WINDOW}
_PAPER_SCHEDULE = Schedule(epochs=50, learning_rate=1e-3, plateau=2)


def metric_loss(embeddings: Tensor, labels: Array, loss: str, distance: str) -> Tensor:
    """At the defaults of pytorch-metric-learning 2; its version 3 has others than the paper's."""
    euclidean = distance == "euclidean"
    measure = distances.LpDistance() if euclidean else distances.CosineSimilarity()
    classes = torch.as_tensor(labels, device=embeddings.device)
    value: Tensor
    with torch.autocast(embeddings.device.type, enabled=False):
        if loss == "multi_similarity":
            mined = miners.MultiSimilarityMiner(distance=measure)(embeddings, classes)
            value = losses.MultiSimilarityLoss(distance=measure)(embeddings, classes, mined)
        elif loss == "triplet":
            mined = miners.TripletMarginMiner(distance=measure)(embeddings, classes)
            value = losses.TripletMarginLoss(distance=measure)(embeddings, classes, mined)
        else:
            # The margins of positives and negatives swap when larger means closer.
            margins = (0, 1) if euclidean else (1, 0)
            value = losses.ContrastiveLoss(*margins, distance=measure)(embeddings, classes)
    return value


class MetricRecipe(SupervisedRecipe):
    method = "msim"
    system = System("deep_msim", "scluster")
    presets: ClassVar = {
        "default": Preset(
            REPEAT_ENCODER,
            Schedule(
                2400, 600, 1e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0, epochs=1.5
            ),
            _OPTIONS,
        ),
        "paper": Preset(_HARMONIC_CNN, _PAPER_SCHEDULE, _PAPER_OPTIONS),
        "paper-augmented": Preset(
            _HARMONIC_CNN, short_schedule(3000, 1000, frozen_norm=0.5), _OPTIONS
        ),
        # The first blocks take most of the time, so they are narrowed the most.
        "paper-narrow": Preset(
            _HARMONIC_CNN | {"channels": [8, 8, 16, 32, 64, 128, 128]},
            narrow_schedule(8000),
            _OPTIONS | {"batch": 32},
        ),
        "paper-resnet": Preset(
            {"encoder": "resnet50", "channels": 64, **_WINDOW},
            _PAPER_SCHEDULE,
            _PAPER_OPTIONS | {"batch": 240},
        ),
    }

    ranges: ClassVar = {
        "loss": Option(choices=("multi_similarity", "triplet", "contrastive")),
        "distance": Option(choices=("euclidean", "cosine")),
        "window_mode": Option(choices=WINDOW_MODES),
        "grid": FEATURES["deep_msim"].options["msim_grid"],
    }

    def prepare_song(self, song: TrainingSong) -> None:
        whole_song(msim_encoder(self.network), song)
        _ = song.beats

    def song_loss(self, song: TrainingSong, rng: np.random.Generator) -> Tensor:
        encoder = msim_encoder(self.network)
        excerpt = training_excerpt(encoder, song, self.options, rng)
        beats = song.best_beats if song.has_audio else even_grid(song.reference.duration)
        starts, ends = excerpt.rows(grid_times(beats, self.options["grid"]))
        sections = song.sections()
        owners = sections.section_at(excerpt.song_middles(starts, ends))
        labels = label_ids(sections)[owners]
        rows = np.flatnonzero(labels != UNKNOWN)
        if len(np.unique(labels[rows])) < 2:
            # A song without names still shows where its sections change.
            labels, rows = owners, np.arange(len(owners))
        rows = rng.permutation(rows)[: self.options["batch"]]
        if isinstance(encoder, GraphEncoder):
            embeddings = encoder.encode(excerpt.inputs, starts, ends)[rows]
        else:
            embeddings = encoder.encode(excerpt.inputs, starts[rows], ends[rows])
        return metric_loss(embeddings, labels[rows], self.options["loss"], self.options["distance"])

    def validate(self, network: Network) -> float:
        """Wang's summary score through an MSAF algorithm, with estimated beats."""
        scores, options, encoder = [], self.options, msim_encoder(network)
        preset = "default" if isinstance(encoder, GraphEncoder) else "paper"
        system = System("deep_msim", options["algorithm_id"], config={"preset": preset})
        for song in self.corpus.valid:
            rows = whole_song(encoder, song).embed(encoder, grid_times(song.beats, options["grid"]))
            scores.append(decoded_scores(song, rows, system)["summary"])
        return float(np.mean(scores))


RECIPE = MetricRecipe

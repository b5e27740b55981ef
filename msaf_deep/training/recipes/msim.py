"""`deep_msim` (Wang 2021): metric learning on the section labels within each song."""

from typing import ClassVar, cast

import numpy as np
from torch import Tensor

from ..._choices import one_of
from ..._timeline import Beats
from ...audio.pulse import even_grid
from ...features.msim import grid_times
from ...models.encoder import WINDOW_MODES, Encoder
from ...models.network import Network
from ...models.repeat_encoder import RepeatEncoder
from ..corpus import Corpus, Track
from ..decoded_scores import decoded_scores
from ..loop import Preset
from ..metric_losses import DISTANCES, LOSSES, metric_loss, song_batch
from ..schedule import Schedule
from ..supervised import REPEAT_ENCODER, SupervisedRecipe
from ..takes import plain_take, varied_take
from ..targets import UNKNOWN, label_ids

_OPTIONS = {
    "loss": "multi_similarity",
    "distance": "euclidean",
    "grid": "bars",
    "batch": 128,
    "algorithm_id": "scluster",
    "level": "upper",
    "shares": [],
}
_WINDOW = {"window_seconds": 8.0, "window_mode": "hann"}
_PAPER_SCHEDULE = Schedule(50000, 1000, 1e-3, plateau=2)


class MetricRecipe(SupervisedRecipe):
    method = "msim"
    presets: ClassVar = {
        "default": Preset(
            REPEAT_ENCODER,
            Schedule(2400, 600, 1e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0),
            _OPTIONS,
        ),
        "paper": Preset(
            {"encoder": "harmonic_cnn", "channels": 128, **_WINDOW}, _PAPER_SCHEDULE, _OPTIONS
        ),
        "paper-resnet": Preset(
            {"encoder": "resnet50", "channels": 64, **_WINDOW},
            _PAPER_SCHEDULE,
            _OPTIONS | {"batch": 240},
        ),
    }

    def usable(self, corpus: Corpus) -> Corpus:
        one_of(self.options, "loss", LOSSES)
        one_of(self.options, "distance", DISTANCES)
        if "window_mode" in self.preset.network:
            one_of(self.preset.network, "window_mode", WINDOW_MODES)
        return super().usable(corpus)

    def track_loss(self, track: Track, rng: np.random.Generator) -> Tensor:
        take = varied_take(self.encoder, track, rng)
        starts, ends = take.rows(grid_times(_training_beats(track), self.options["grid"]))
        sections = track.sections(self.options["level"])
        owners = sections.section_at(take.song_middles(starts, ends))
        labels = label_ids(sections)[owners]
        rows = np.flatnonzero(labels != UNKNOWN)
        if len(np.unique(labels[rows])) < 2:
            # A song without names still shows where its sections change.
            labels, rows = owners, np.arange(len(owners))
        rows = song_batch(rows, self.options["batch"], rng)
        if isinstance(self.encoder, RepeatEncoder):
            embeddings = self.encoder.encode(take.sound, starts, ends)[rows]
        else:
            embeddings = self.encoder.encode(take.sound, starts[rows], ends[rows])
        return metric_loss(embeddings, labels[rows], self.options["loss"], self.options["distance"])

    def validate(self, network: Network) -> float:
        """Wang's summary score through an MSAF algorithm, with estimated beats."""
        scores, options = [], self.options
        for track in self.corpus.valid:
            take = plain_take(cast(Encoder, network), track)
            times = grid_times(track.tracked_beats(), options["grid"])
            embedding = take.embed(cast(Encoder, network), times)
            row = decoded_scores(
                embedding,
                take.duration,
                track,
                "deep_msim",
                options["algorithm_id"],
                options["level"],
            )
            scores.append(row["summary"])
        return float(np.mean(scores))


def _training_beats(track: Track) -> Beats:
    return even_grid(track.reference().duration) if track.is_chroma else track.beats()


RECIPE = MetricRecipe

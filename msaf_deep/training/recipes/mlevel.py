"""`deep_mlevel` (Buisson 2024): from audio alone, or fine-tuned on similarity matrices."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from ...audio.timeline import Array, subdivide
from ...base.errors import SettingsError
from ...base.options import Option
from ...features.encoding import Encoder
from ...features.mlevel import mlevel_encoder
from ...models.layers import Network
from ...pipeline.system import System
from ..corpus import Corpus, TrainingSong
from ..excerpts import Excerpt, decoded_scores, training_excerpt, whole_song
from ..loop import Preset, Recipe
from ..losses import squared_similarity_loss, time_loss
from ..schedule import Schedule, narrow_schedule, short_schedule
from ..targets import affinity

CONTRASTIVE = {
    "loss": "contrastive",
    "flat": False,
    "anchors": 256,
    "positives": 16,
    "negatives": 32,
    "temperature": 0.25,
    "seconds": 150.0,
    # Patches overlap, so encoding only every nth row gives more music for the same work.
    "row_step": 1,
    "augment": True,
}
_SONG = {
    "encoder": "song",
    "width": 128,
    "dilations": [1, 2, 4],
    "dropout": 0.1,
    "rows_per_beat": 1,
}
_PATCH = {"encoder": "patch", "channels": [64, 128, 128], "attention": 2, "rows_per_beat": 2}
_PAPER_SCHEDULE = Schedule(
    epochs=50, patience=10, algorithm="sgd", learning_rate=0.01, weight_decay=1e-4
)
_PAPER_OPTIONS = CONTRASTIVE | {"anchors": 16, "augment": False}
_TRIPLETS = {"loss": "triplet", "anchors": 8, "positives": 4}
_UNPOOLED = System("deep_mlevel", "scluster", config={"mlevel_pooling": False})
_BODY_RATE = 0.1  # fine-tuning moves the last layer ten times as fast as the rest


class MultiLevelRecipe(Recipe):
    method = "mlevel"
    system = System("deep_mlevel", "scluster")
    presets: ClassVar = {
        "default": Preset(
            _SONG,
            Schedule(10000, 2500, 1.5e-3, "adamw", 0.05, cosine=True, clip=1.0, epochs=10),
            CONTRASTIVE | {"temperature": 0.1},
        ),
        "paper": Preset(_PATCH, _PAPER_SCHEDULE, _PAPER_OPTIONS),
        "paper-augmented": Preset(_PATCH, short_schedule(3000, 1000, frozen_norm=0.5), CONTRASTIVE),
        "paper-narrow": Preset(
            _PATCH | {"channels": [8, 16, 32]},
            narrow_schedule(7200),
            CONTRASTIVE | {"seconds": 100.0, "row_step": 5},
        ),
        "paper-triplet": Preset(
            _PATCH,
            replace(_PAPER_SCHEDULE, accumulate=4),
            _PAPER_OPTIONS | _TRIPLETS,
        ),
        "fine-tune": Preset(
            _SONG,
            Schedule(5000, 250, 1e-4, weight_decay=1e-4, plateau=10, epochs=10),
            {"loss": "similarity", "level": "upper", "seconds": 300.0, "augment": True},
            fine_tunes=True,
        ),
    }

    ranges: ClassVar = {
        "loss": Option(choices=("contrastive", "triplet", "similarity")),
        "row_step": Option(kind=int, low=1, high=16),
    }

    @property
    def _supervised(self) -> bool:
        return "level" in self.options

    def usable(self, corpus: Corpus) -> Corpus:
        if not self._supervised:
            return corpus.with_audio()
        if self.init is None:
            raise SettingsError("fine-tuning starts from trained weights: pass --init shipped")
        return corpus.with_audio().annotated()

    def prepare_song(self, song: TrainingSong) -> None:
        whole_song(mlevel_encoder(self.network), song)
        self._times(song)

    def parameter_groups(self) -> list[dict[str, Any]]:
        if not self._supervised:
            return super().parameter_groups()
        parameters, rate = list(self.network.parameters()), self.preset.schedule.learning_rate
        return [{"params": parameters[:-2], "lr": _BODY_RATE * rate}, {"params": parameters[-2:]}]

    def loss(self, rng: np.random.Generator) -> Tensor:
        encoder, song = mlevel_encoder(self.network), self.corpus.draw(rng)
        excerpt = training_excerpt(encoder, song, self.options, rng)
        if not self._supervised:
            return time_loss(self._thinned(encoder, excerpt, song), self.options, rng)
        starts, ends = excerpt.rows(self._times(song))
        sections = song.sections()
        owners = sections.section_at(excerpt.song_middles(starts, ends))
        truth, known = map(self.network.tensor, affinity(sections, owners))
        return squared_similarity_loss(encoder.encode(excerpt.inputs, starts, ends), truth, known)

    def validate(self, network: Network) -> float:
        """Minus the loss, which needs no labels; in fine-tuning, the mean of the hit rates."""
        encoder, scores = mlevel_encoder(network), []
        for song in self.corpus.valid:
            whole = whole_song(encoder, song)
            if self._supervised:
                rows = whole.embed(encoder, self._times(song))
                found = decoded_scores(song, rows, _UNPOOLED)
                scores.append((found["HR.5F"] + found["HR3F"]) / 2)
            else:
                options, rng = self.options | {"anchors": 256}, np.random.default_rng(0)
                scores.append(-float(time_loss(self._thinned(encoder, whole, song), options, rng)))
        return float(np.mean(scores))

    def _thinned(self, encoder: Encoder, excerpt: Excerpt, song: TrainingSong) -> Tensor:
        starts, ends = excerpt.rows(self._times(song))
        step = self.options["row_step"]
        return encoder.encode(excerpt.inputs, starts[::step], ends[::step])

    def _times(self, song: TrainingSong) -> Array:
        return subdivide(song.beats.times, self.network.config["rows_per_beat"])


RECIPE = MultiLevelRecipe

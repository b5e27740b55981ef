"""`deep_mlevel` (Buisson 2024): from audio alone, or fine-tuned on similarity matrices."""

from collections.abc import Callable
from typing import Any, ClassVar, cast

import numpy as np
from torch import Tensor

from ..._choices import one_of
from ..._errors import SettingsError
from ..._timeline import Array
from ...audio.frames import subdivide
from ...models.encoder import Encoder
from ...models.network import Network
from ..corpus import Corpus, Track, draw
from ..decoded_scores import decoded_scores
from ..loop import Preset, Recipe
from ..losses import squared_similarity_loss, time_loss
from ..schedule import Schedule
from ..takes import plain_take, varied_take
from ..targets import affinity

CONTRASTIVE = {
    "loss": "contrastive",
    "flat": False,
    "anchors": 256,
    "positives": 16,
    "negatives": 32,
    "temperature": 0.25,
    "seconds": 150.0,
}
_SONG = {
    "encoder": "song",
    "width": 128,
    "dilations": [1, 2, 4],
    "dropout": 0.1,
    "rows_per_beat": 1,
}
_PATCH = {"encoder": "patch", "channels": [64, 128, 128], "attention": 2, "rows_per_beat": 2}
_PAPER_SCHEDULE: dict[str, Any] = {"algorithm": "sgd", "weight_decay": 1e-4, "patience": 10}
_TRIPLETS = {"loss": "triplet", "anchors": 8, "positives": 4}
_BODY_RATE = 0.1  # fine-tuning moves the last layer ten times as fast as the rest


class MultiLevelRecipe(Recipe):
    method = "mlevel"
    presets: ClassVar = {
        "default": Preset(
            _SONG,
            Schedule(10000, 2500, 1.5e-3, "adamw", 0.05, cosine=True, clip=1.0),
            CONTRASTIVE | {"temperature": 0.1},
        ),
        "paper": Preset(
            _PATCH, Schedule(50000, 1000, 0.01, **_PAPER_SCHEDULE), CONTRASTIVE | {"anchors": 16}
        ),
        "paper-triplet": Preset(
            _PATCH,
            Schedule(50000, 1000, 0.01, accumulate=4, **_PAPER_SCHEDULE),
            CONTRASTIVE | _TRIPLETS,
        ),
        "fine-tune": Preset(
            _SONG,
            Schedule(5000, 250, 1e-4, weight_decay=1e-4, plateau=10),
            {"loss": "similarity", "level": "upper", "seconds": 300.0},
        ),
    }

    @property
    def _supervised(self) -> bool:
        return "level" in self.options

    def usable(self, corpus: Corpus) -> Corpus:
        if not self._supervised:
            one_of(self.options, "loss", ("contrastive", "triplet"))
            return corpus.with_audio()
        if self.init is None:
            raise SettingsError("fine-tuning starts from trained weights: pass --init shipped")
        return corpus.with_audio().annotated(self.options["level"])

    def parameter_groups(self) -> list[dict[str, Any]]:
        if not self._supervised:
            return super().parameter_groups()
        parameters, rate = list(self.network.parameters()), self.preset.schedule.learning_rate
        return [{"params": parameters[:-2], "lr": _BODY_RATE * rate}, {"params": parameters[-2:]}]

    def loss(self, rng: np.random.Generator) -> Tensor:
        encoder, track = cast(Encoder, self.network), draw(self.corpus.train, rng)
        take = varied_take(encoder, track, rng, self.options["seconds"])
        embeddings = take.encode(encoder, self._times(track))
        if not self._supervised:
            return time_loss(embeddings, self.options, rng)
        sections = track.sections(self.options["level"])
        owners = sections.section_at(take.song_middles(*take.rows(self._times(track))))
        return squared_similarity_loss(embeddings, *map(encoder.tensor, affinity(sections, owners)))

    def validate(self, network: Network) -> float:
        """Minus the loss, which needs no labels; in fine-tuning, the mean of the hit rates."""
        score: Callable[[Encoder, Track], float]
        score = self._hit_rate if self._supervised else self._negative_loss
        return float(np.mean([score(cast(Encoder, network), track) for track in self.corpus.valid]))

    def _negative_loss(self, encoder: Encoder, track: Track) -> float:
        embeddings = plain_take(encoder, track).encode(encoder, self._times(track))
        options = self.options | {"anchors": 256}
        return -float(time_loss(embeddings, options, np.random.default_rng(0)))

    def _hit_rate(self, encoder: Encoder, track: Track) -> float:
        take = plain_take(encoder, track)
        embedding, sections = take.embed(encoder, self._times(track)), self.options["level"]
        scores = decoded_scores(embedding, take.duration, track, "deep_mlevel", level=sections)
        return (scores["HR.5F"] + scores["HR3F"]) / 2

    def _times(self, track: Track) -> Array:
        return subdivide(track.tracked_beats().times, self.network.config["rows_per_beat"])


RECIPE = MultiLevelRecipe

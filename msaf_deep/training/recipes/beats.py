"""The beat tracker, from collections whose references hold beats and bar positions."""

from typing import ClassVar

import mir_eval
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from ...audio.spectra import FLOOR_DB, MEL_SECONDS, MELS_PER_PITCH, PITCH_SECONDS, Spectra
from ...audio.timeline import Array
from ...features.beats import beat_inputs, beat_scores, decode_beats
from ...models.layers import Network
from ..augment import augment, random_excerpt
from ..corpus import Corpus, TrainingSong, draw
from ..loop import Preset, Recipe
from ..schedule import Schedule

_FRAMES = 320  # pitch frames per replay: 30 s
_TARGET_WIDTH = 0.03  # seconds
_DRONE_SHARE = 0.02


class BeatRecipe(Recipe):
    method = "beats"
    presets: ClassVar = {
        "default": Preset(
            {"fine": 32, "coarse": 64},
            Schedule(7000, 1750, 3e-3, "adamw", 0.03, cosine=True, clip=1.0, bfloat16=True),
            {"batch": 6},
        )
    }

    def usable(self, corpus: Corpus) -> Corpus:
        def has_bars(song: TrainingSong) -> bool:
            beats = song.reference.beats
            return beats is not None and len(beats.downbeats) > 1

        return corpus.with_audio().having("annotated beats and bars", has_bars)

    def loss(self, rng: np.random.Generator) -> Tensor:
        examples = [
            _batch_item(draw(self.corpus.train, rng), rng) for _ in range(self.options["batch"])
        ]
        fine, coarse, beat, downbeat = (
            self.network.tensor(np.stack(part)) for part in zip(*examples, strict=True)
        )
        scores = self.network(fine, coarse)
        bars = (cross_entropy(scores[..., 1], downbeat, reduction="none") * beat).mean()
        return torch.add(cross_entropy(scores[..., 0], beat), bars)

    def validate(self, network: Network) -> float:
        """The mean of the beat and the downbeat F-measure."""
        scores = []
        for song in self.corpus.valid:
            spectra, truth = song.spectra, song.best_beats
            found = decode_beats(beat_scores(network, spectra), spectra.duration)
            for kind in ("times", "downbeats"):
                times = getattr(found, kind, ())
                scores.append(len(times) and mir_eval.beat.f_measure(getattr(truth, kind), times))
        return float(np.mean(scores))


def _batch_item(song: TrainingSong, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    excerpt, start = random_excerpt(song.spectra, 1.17 * _FRAMES * PITCH_SECONDS, rng)
    drone = rng.random() < _DRONE_SHARE
    if drone:
        jitter = rng.uniform(0, 5)
        held = (
            x[len(x) // 2] + rng.normal(0, jitter, x.shape) for x in (excerpt.mel, excerpt.pitch)
        )
        mel, pitch = (levels.astype(np.float32) for levels in held)
        excerpt = Spectra(mel, pitch, excerpt.duration)
    excerpt, stretch = augment(excerpt, rng, 0.15)
    mel, pitch = _fit(excerpt.mel, _FRAMES * MELS_PER_PITCH), _fit(excerpt.pitch, _FRAMES)
    beats, now = song.best_beats, (np.arange(len(mel)) + 0.5) * MEL_SECONDS
    times = (beats.times - start) * stretch
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, now)
    beat = np.exp(-0.5 * ((now - times[nearest]) / _TARGET_WIDTH) ** 2) * (not drone)
    return *beat_inputs(Spectra(mel, pitch, 0.0)), beat, beats.positions[nearest] == 1


def _fit(levels: Array, frames: int) -> Array:
    missing = max(0, frames - len(levels))
    return np.pad(levels[:frames], ((0, missing), (0, 0)), constant_values=FLOOR_DB)


RECIPE = BeatRecipe

"""The beat tracker, from collections whose references hold beats and bar positions."""

from typing import ClassVar

import numpy as np
import torch
from mir_eval.beat import f_measure
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from ...audio.spectra import FLOOR_DB, MEL_SECONDS, MELS_PER_PITCH, PITCH_SECONDS, Spectra
from ...audio.timeline import Array, nearest_rows
from ...features.beats import beat_inputs, beat_scores, decode_beats
from ...models.layers import Network
from ..augment import augment, random_excerpt
from ..corpus import Corpus, TrainingSong
from ..loop import Preset, Recipe
from ..schedule import Schedule

_FRAMES = 320  # pitch frames per example: 30 s
_TARGET_WIDTH = 0.03  # seconds
_DRONE_SHARE = 0.02


class BeatRecipe(Recipe):
    method = "beats"
    presets: ClassVar = {
        "default": Preset(
            {"fine": 32, "coarse": 64},
            Schedule(
                7000, 1750, 3e-3, "adamw", 0.03, cosine=True, clip=1.0, bfloat16=True, epochs=90
            ),
            {"batch": 6},
        )
    }

    @property
    def songs_per_loss(self) -> int:
        return int(self.options["batch"])

    def usable(self, corpus: Corpus) -> Corpus:
        def has_bars(song: TrainingSong) -> bool:
            beats = song.reference.beats
            return beats is not None and len(beats.downbeats) > 1

        return corpus.with_audio().having("annotated beats and bars", has_bars)

    def loss(self, rng: np.random.Generator) -> Tensor:
        examples = [_example(self.corpus.draw(rng), rng) for _ in range(self.options["batch"])]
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
                times = getattr(found, kind) if found else np.zeros(0)
                scores.append(f_measure(getattr(truth, kind), times) if len(times) else 0)
        return float(np.mean(scores))


def _example(song: TrainingSong, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    excerpt, start = random_excerpt(song.spectra, 1.17 * _FRAMES * PITCH_SECONDS, rng)
    drone = rng.random() < _DRONE_SHARE
    if drone:
        jitter = rng.uniform(0, 5)
        mel, pitch = (_held(levels, jitter, rng) for levels in (excerpt.mel, excerpt.pitch))
        excerpt = Spectra(mel, pitch, excerpt.duration)
    excerpt, stretch = augment(excerpt, rng, 0.15)
    mel, pitch = _fit(excerpt.mel, _FRAMES * MELS_PER_PITCH), _fit(excerpt.pitch, _FRAMES)
    beats, now = song.best_beats, (np.arange(len(mel)) + 0.5) * MEL_SECONDS
    times = (beats.times - start) * stretch
    nearest = nearest_rows(times, now)
    beat = np.exp(-0.5 * ((now - times[nearest]) / _TARGET_WIDTH) ** 2)
    if drone:
        beat[:] = 0
    return *beat_inputs(Spectra(mel, pitch, 0.0)), beat, beats.positions[nearest] == 1


def _held(levels: Array, jitter: float, rng: np.random.Generator) -> Array:
    """The middle frame throughout, with noise."""
    return np.asarray(levels[len(levels) // 2] + rng.normal(0, jitter, levels.shape), np.float32)


def _fit(levels: Array, frames: int) -> Array:
    missing = max(0, frames - len(levels))
    return np.pad(levels[:frames], ((0, missing), (0, 0)), constant_values=FLOOR_DB)


RECIPE = BeatRecipe

"""The singing detector, from stems mixed at random over instrumental music.

A file whose reference has `sung` sections is a voice, and one with `lead` sections is an
instrument that plays in a voice's place. Every other file is accompaniment.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from sklearn.metrics import roc_auc_score
from torch import Tensor
from torch.nn import functional

from ...audio.spectra import FLOOR_DB, MEL_BANDS, MEL_HERTZ, MELS_PER_PITCH, PITCH_SECONDS
from ...audio.timeline import Array
from ...base.errors import MsafDeepError
from ...base.options import COUNT, Option
from ...models.layers import Network
from ...models.voice import ENVELOPE_BANDS
from ..corpus import TrainingSong
from ..loop import Preset, Recipe
from ..schedule import Schedule

_FRAMES = 64  # pitch frames per example: 6 s
_VALID_BATCHES = 40
_VOICE_BANDS = (MEL_HERTZ > 200) & (MEL_HERTZ < 4000)
_OCTAVES = np.log2(MEL_HERTZ / 1000)
_EQ_OCTAVES = np.linspace(_OCTAVES[0], _OCTAVES[-1], 10)
# The interference between two sounds averages out over a band's FFT bins.
_INTERFERENCE = (1.2 * np.sqrt(np.gradient(MEL_HERTZ)[0] / np.gradient(MEL_HERTZ))).astype("f4")


class Mixer:
    """Holds its songs' mel spectrograms in memory, at 20 MB an hour."""

    def __init__(self, songs: Sequence[TrainingSong]) -> None:
        # By role: mel decibels (4T x bands), and which frames lie within a sung line (T).
        self._sources: dict[str, list[tuple[Array, Array]]] = defaultdict(list)
        for song in songs:
            mel, sections = song.spectra.mel.astype(np.float16), song.reference.find()
            times = (np.arange(len(mel) // MELS_PER_PITCH) + 0.5) * PITCH_SECONDS
            labels = np.full(len(times), "")
            if sections is not None and sections.labels:
                labels = np.array(sections.labels)[sections.section_at(times)]
            role = next((name for name in ("sung", "lead") if name in labels), "accompaniment")
            if len(times) >= _FRAMES:
                self._sources[role].append((mel, labels == "sung"))
        if not self._sources["sung"] or not self._sources["accompaniment"]:
            raise MsafDeepError(
                "training and validation each need voices, whose references have sections "
                "labelled 'sung', and instrumental music, all at least 6 s long"
            )

    def batch(self, size: int, rng: np.random.Generator) -> list[Array]:
        """Mel spectrograms, where they are sung, and their voices' envelopes."""
        examples = [self._example(rng) for _ in range(size)]
        return [np.stack(part) for part in zip(*examples, strict=True)]

    def _example(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        mix = self._excerpt("accompaniment", rng)[0]
        if rng.random() < 0.15:
            mix = add_sounds(mix, self._excerpt("accompaniment", rng)[0] * _gain(-12, 0, rng), rng)
        if self._sources["lead"] and rng.random() < 0.2:
            mix = add_sounds(mix, self._excerpt("lead", rng)[0] * _gain(-12, 4, rng), rng)
        voice, sung = self._excerpt("sung", rng)
        if rng.random() < 0.12:
            backing, also = self._excerpt("sung", rng)
            if also.any():
                voice, sung = add_sounds(voice, backing * _gain(-6, 0, rng), rng), sung | also
        if rng.random() < 0.8 and sung.any():
            # Mixing engineers brighten a voice.
            voice = voice * _power(rng.uniform(-1, 4) * _OCTAVES.clip(-3, 2))
            voice /= voice[np.repeat(sung, MELS_PER_PITCH)][:, _VOICE_BANDS].mean()
            gain = _gain(10, 40, rng) if rng.random() < 0.03 else _gain(-11, 4, rng)
            mix = add_sounds(mix, voice * gain, rng)
        else:
            sung = np.zeros_like(sung)
        pooled = voice.reshape(_FRAMES, MELS_PER_PITCH, ENVELOPE_BANDS, -1).mean(axis=(1, 3))
        envelope = np.log10(pooled + 1e-2 * pooled.mean(axis=0) + 1e-9)
        return _mastered(mix, rng), sung, envelope

    def _excerpt(self, role: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """Equalised power, whose mean is 1 in a voice's range, and where it is sung."""
        mel, sung = self._sources[role][rng.integers(len(self._sources[role]))]
        start = rng.integers(len(sung) - _FRAMES + 1)
        mel = mel[start * MELS_PER_PITCH : (start + _FRAMES) * MELS_PER_PITCH]
        equaliser = np.interp(_OCTAVES, _EQ_OCTAVES, rng.normal(0, 3, len(_EQ_OCTAVES)))
        power = _power(mel) * _power(equaliser)
        return power / power[:, _VOICE_BANDS].mean(), sung[start : start + _FRAMES]


def add_sounds(first: Array, second: Array, rng: np.random.Generator) -> Array:
    """The mel power of two sounds together, in random phase; a plain sum would be too smooth."""
    cosines = 2 * rng.random(first.shape, np.float32) - 1
    return np.asarray(first + second + 1.6 * _INTERFERENCE * cosines * np.sqrt(first * second))


def _mastered(power: Array, rng: np.random.Generator) -> Array:
    """Decibels, after compression, and perhaps with a noise floor or without the treble."""
    loudness = np.convolve(np.pad(power.mean(axis=1), 4, "edge"), np.full(9, 1 / 9), "valid")
    mel = 10 * np.log10(power * loudness[:, None].astype("f4") ** -rng.uniform(0, 0.6))
    mel -= mel.max() + rng.exponential(6)
    if rng.random() < 0.12:
        mel[:, rng.choice((3800, 5300)) < MEL_HERTZ] = FLOOR_DB
    return np.asarray(np.maximum(mel, FLOOR_DB))


def _power(decibels: Array) -> Array:
    return np.asarray(np.exp(decibels.astype(np.float32) * np.float32(np.log(10) / 10)))


def _gain(low_db: float, high_db: float, rng: np.random.Generator) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 10))


class VoiceRecipe(Recipe):
    method = "voice"
    presets: ClassVar = {
        "default": Preset(
            {"bands": MEL_BANDS, "channels": 32, "width": 64},
            Schedule(7000, 1000, 3e-3, "adamw", 0.05, cosine=True, average=0.995, clip=1.0),
            {"batch": 16},
        )
    }
    ranges: ClassVar = {
        "batch": COUNT,
        "bands": Option(kind=int, low=MEL_BANDS, high=MEL_BANDS),
        "channels": Option(kind=int, low=2),
        "width": COUNT,
    }

    @cached_property
    def _mixers(self) -> tuple[Mixer, Mixer]:
        return Mixer(self.corpus.train), Mixer(self.corpus.valid)

    def loss(self, rng: np.random.Generator) -> Tensor:
        batch = self._mixers[0].batch(self.options["batch"], rng)
        mel, sung, envelope = map(self.network.tensor, batch)
        logits, estimate = self.network(mel)
        # Only the envelope's movement within an excerpt counts: its mean is equalisation.
        errors, weights = estimate - envelope, sung[..., None]
        errors = errors - (errors * weights).sum(1, True) / weights.sum(1, True).clamp(min=1)
        detection = functional.binary_cross_entropy_with_logits(logits, 0.02 + 0.96 * sung)
        return detection.add((errors.abs() * weights).mean())

    def validate(self, network: Network) -> float:
        """The area under the ROC curve, over the frames of a fixed set of mixes."""
        rng, truth, scores = np.random.default_rng(0), [], []
        for _ in range(_VALID_BATCHES):
            mel, sung, _envelope = self._mixers[1].batch(self.options["batch"], rng)
            truth.append(sung)
            scores.append(network(network.tensor(mel))[0].cpu().numpy())
        return float(roc_auc_score(np.ravel(truth), np.ravel(scores)))


RECIPE = VoiceRecipe

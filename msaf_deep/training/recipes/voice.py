"""The singing detector, from stems mixed at random over instrumental music.

A file whose reference has `sung` sections is a voice, and one with `lead` sections is an
instrument that plays in a voice's place. Every other file is accompaniment.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from sklearn.metrics import roc_auc_score
from torch import Tensor
from torch.nn import functional

from ...audio.spectra import (
    FLOOR_DB,
    MEL_BANDS,
    MEL_HERTZ,
    MEL_RANGE,
    MEL_SECONDS,
    MEL_SIZE,
    MELS_PER_PITCH,
    PITCH_SECONDS,
    RATE,
    decibels,
    mel_filters,
)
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
_FALSE_ALARMS = 0.1  # the share of the unsung frames of validation that count as sung
_HOP = round(MEL_SECONDS * RATE)
_BINS = int(MEL_RANGE[1] / RATE * MEL_SIZE) + 1  # those that the mel bands read
_FILTERS = torch.from_numpy(mel_filters(RATE, MEL_SIZE, MEL_BANDS, *MEL_RANGE)[:, :_BINS]).float()
_VOICE_BANDS = (MEL_HERTZ > 200) & (MEL_HERTZ < 4000)
_OCTAVES = np.log2(MEL_HERTZ / 1000)
_BIN_OCTAVES = np.log2(np.arange(_BINS).clip(min=1) * RATE / MEL_SIZE / 1000)
_EQ_OCTAVES = np.linspace(_OCTAVES[0], _OCTAVES[-1], 10)


@dataclass(frozen=True)
class _Sound:
    """A recording, or an excerpt of one, of T pitch frames."""

    stft: Tensor  # 4T x 2 x bins: the real and imaginary parts
    mel: Array  # 4T x bands: the power
    sung: Array  # T: whether the frame lies within a sung line


class Mixer:
    """Holds its songs' complex spectrograms in memory, at 270 MB an hour.

    Sounds are added with their phases, as in a real mix. If their powers are added instead, the
    network learns to find the voice by the traces of that, and misses it in real songs.
    """

    def __init__(self, songs: Sequence[TrainingSong]) -> None:
        self._sounds: dict[str, list[_Sound]] = defaultdict(list)
        for song in songs:
            stft, sections = _stft(song.recording.samples(RATE)), song.reference.find()
            times = (np.arange(len(stft) // MELS_PER_PITCH) + 0.5) * PITCH_SECONDS
            labels = np.full(len(times), "")
            if sections is not None and sections.labels:
                labels = np.array(sections.labels)[sections.section_at(times)]
            role = next((name for name in ("sung", "lead") if name in labels), "accompaniment")
            if len(times) >= _FRAMES:
                self._sounds[role].append(_Sound(stft.half(), _mel(stft), labels == "sung"))
        if not self._sounds["sung"] or not self._sounds["accompaniment"]:
            raise MsafDeepError(
                "training and validation each need voices, whose references have sections "
                "labelled 'sung', and instrumental music, all at least 6 s long"
            )

    def batch(self, size: int, rng: np.random.Generator) -> list[Array]:
        """Mel spectrograms, where they are sung, and their voices' envelopes."""
        examples = [self._example(rng) for _ in range(size)]
        return [np.stack(part) for part in zip(*examples, strict=True)]

    def _example(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        has_voice, voices = rng.random() < 0.75, []
        band = [self._excerpt("accompaniment", 0, rng.uniform(-1, 2.5), rng)]
        if rng.random() < 0.25:
            band.append(self._excerpt("accompaniment", rng.uniform(-12, 0), 1.5, rng))
        # Mostly where nobody sings, so that a melody over the band is no sign of a voice.
        if self._sounds["lead"] and rng.random() < (0.15 if has_voice else 0.6):
            band.append(self._excerpt("lead", rng.uniform(-10, 4), rng.uniform(-1, 3), rng))
        if has_voice:
            level = rng.uniform(10, 40) if rng.random() < 0.03 else rng.uniform(-8, 6)
            # Mixing engineers brighten a voice.
            voices.append(self._excerpt("sung", level, slope := rng.uniform(-0.5, 4), rng))
            if rng.random() < 0.15:
                voices.append(self._excerpt("sung", level + rng.uniform(-6, 0), slope, rng))
        mix, sung = band[0].stft, np.zeros(_FRAMES, bool)
        power = np.zeros_like(band[0].mel)
        for sound in band[1:] + voices:
            mix += sound.stft
        for voice in voices:
            power, sung = power + voice.mel, sung | voice.sung
        pooled = power.reshape(_FRAMES, MELS_PER_PITCH, ENVELOPE_BANDS, -1).mean(axis=(1, 3))
        envelope = np.log10(pooled + 1e-2 * pooled.mean(axis=0) + 1e-9)
        return _mastered(_mel(mix), rng), sung, envelope

    def _excerpt(self, role: str, level: float, slope: float, rng: np.random.Generator) -> _Sound:
        """Equalised at random and by `slope` decibels an octave, with `level` decibels in a
        voice's range. A voice has that level while it sings, and is silent if it does not."""
        sound = self._sounds[role][rng.integers(len(self._sounds[role]))]
        start = rng.integers(len(sound.sung) - _FRAMES + 1)
        rows = slice(start * MELS_PER_PITCH, (start + _FRAMES) * MELS_PER_PITCH)
        sung = sound.sung[start : start + _FRAMES]
        equaliser = rng.normal(0, 3, len(_EQ_OCTAVES)) + slope * _EQ_OCTAVES.clip(-3, 2)
        mel = sound.mel[rows] * _power(np.interp(_OCTAVES, _EQ_OCTAVES, equaliser))
        playing = mel[np.repeat(sung, MELS_PER_PITCH)] if role == "sung" else mel
        gain = 0.0
        if len(playing):
            gain = 10 ** (level / 10) / (float(playing[:, _VOICE_BANDS].mean()) + 1e-12)
        gains = np.sqrt(gain * _power(np.interp(_BIN_OCTAVES, _EQ_OCTAVES, equaliser)))
        return _Sound(sound.stft[rows].float().mul_(torch.from_numpy(gains)), mel * gain, sung)


def _stft(samples: Array) -> Tensor:
    """With the frames of `Spectra.mel`, and at a level that half precision holds well."""
    padded = np.pad(samples / (np.abs(samples).max() + 1e-9), (MEL_SIZE - _HOP) // 2)
    frames = torch.from_numpy(padded).unfold(0, MEL_SIZE, _HOP) * torch.hann_window(MEL_SIZE)
    spectra = torch.fft.rfft(frames)[:, :_BINS]
    return torch.stack([spectra.real, spectra.imag], dim=1)


def _mel(stft: Tensor) -> Array:
    return ((stft[:, 0].square() + stft[:, 1].square()) @ _FILTERS.T).numpy()


def _mastered(power: Array, rng: np.random.Generator) -> Array:
    """Decibels, after compression, and perhaps with a noise floor or without the treble."""
    # A compressor works on the whole spectrum, or on each of four ranges.
    ranges = power.reshape(len(power), rng.choice((1, 4)), -1) + 1e-12
    loudness = uniform_filter1d(ranges.mean(axis=2, keepdims=True), 9, axis=0, mode="nearest")
    gains = (loudness / loudness.mean(axis=0) + 1e-4) ** -rng.uniform(0, 0.6)
    mel = decibels(ranges * gains).reshape(power.shape)
    mel -= mel.max() + rng.exponential(6)
    if rng.random() < 0.12:
        mel[:, rng.choice((3800, 5300)) < MEL_HERTZ] = FLOOR_DB
    return np.asarray(np.maximum(mel, FLOOR_DB))


def _power(levels: Array) -> Array:
    return np.asarray(10 ** (levels / 10), np.float32)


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
        """The area under the ROC curve, over the frames of a fixed set of mixes.

        It also sets the network's threshold, so that few of their unsung frames count as sung.
        """
        rng, truth, scores = np.random.default_rng(0), [], []
        for _ in range(_VALID_BATCHES):
            mel, sung, _envelope = self._mixers[1].batch(self.options["batch"], rng)
            truth.append(sung)
            scores.append(network(network.tensor(mel))[0].cpu().numpy())
        is_sung, odds = np.ravel(truth), np.ravel(scores)
        threshold = float(np.quantile(odds[~is_sung], 1 - _FALSE_ALARMS))
        network.config = network.config | {"threshold": round(threshold, 2)}
        return float(roc_auc_score(is_sung, odds))


RECIPE = VoiceRecipe

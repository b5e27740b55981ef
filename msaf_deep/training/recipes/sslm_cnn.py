"""Hernandez-Olivan 2021: cross-entropy against Gaussians at the annotated boundaries."""

import zlib
from pathlib import Path
from typing import ClassVar

import numpy as np
from mir_eval.util import f_measure, match_events
from torch import Tensor
from torch.nn import functional

from ...algorithms.sslm_cnn import boundary_curve, inner_peaks
from ...audio.timeline import Array
from ...base.errors import SettingsError
from ...base.options import COUNT, POSITIVE, Option
from ...features.sslm_inputs import (
    SSLM_FRAME_SECONDS,
    Inputs,
    compact_inputs,
    frame_times,
    sslm_inputs,
)
from ...models.layers import Network
from ...models.sslm_cnn import DESIGNS, INPUTS, POOLINGS
from ...pipeline.system import System
from ..augment import augment
from ..augment_inputs import augment_bands, random_stretch, stretched_frames
from ..corpus import Corpus, TrainingSong
from ..excerpts import LONGEST_SECONDS
from ..loop import Preset, Recipe
from ..schedule import Schedule, short_schedule

_BETAS = {"f1": 1.0, "f0.58": 0.58}
_LONGEST_FRAMES = round(LONGEST_SECONDS / SSLM_FRAME_SECONDS)
_THRESHOLDS = np.arange(1, 100) / 100
_NETWORK = {
    "design": "paper",
    "inputs": list(INPUTS),
    "pooling": "2pool3",
    "lag_seconds": 14.0,
    "peak_seconds": 6.0,
    "chroma": "librosa",  # of the paper's design
}
_PAPER_OPTIONS = {
    "level": "upper",
    "function_level": True,  # in place of the upper one, where a song has it
    "augment": False,  # changes the inputs at each step
    "sigma_seconds": 0.6,
    "batch": 1,
    "excerpt_frames": 0,  # 0 is the whole song, up to 20 minutes
    "variants": 0,  # augmented copies of each song; 0 is the song itself
    "tolerances": [0.5],  # seconds; validation averages the hit rates at these
}


def gaussian_targets(times: Array, boundaries: Array, sigma: float) -> Array:
    bumps = np.exp(-0.5 * ((times[:, None] - boundaries) / sigma) ** 2)
    return np.asarray(np.minimum(bumps.sum(axis=1), 1))


def threshold_scores(times: Array, heights: Array, reference: Array, tolerance: float) -> Array:
    """Thresholds x betas of F-measures, for the peaks that reach each threshold."""
    order = np.argsort(-heights, kind="stable")
    counts, rows = np.unique((heights >= _THRESHOLDS[:, None]).sum(axis=1), return_inverse=True)
    scores = np.zeros((len(counts), len(_BETAS)))
    for row, count in enumerate(counts):
        if hits := len(match_events(reference, times[order[:count]], tolerance)):
            scores[row] = [
                f_measure(hits / count, hits / len(reference), beta) for beta in _BETAS.values()
            ]
    return scores[rows]


class SslmCnnRecipe(Recipe):
    method = "sslm_cnn"
    system = System(None, "sslm_cnn")
    presets: ClassVar = {
        "default": Preset(
            _NETWORK
            | {"design": "compact", "pooling": "6pool", "lag_seconds": 28.0}
            | {"channels": 64, "dropout": 0.1},
            short_schedule(
                3000,
                500,
                learning_rate=4e-3,
                weight_decay=0.1,
                average=0.997,
                store_float16=False,
                epochs=25,
            ),
            _PAPER_OPTIONS
            | {"batch": 6, "excerpt_frames": 640, "variants": 2, "tolerances": [0.5, 3.0]}
            | {"function_level": False},
        ),
        "paper": Preset(
            _NETWORK,
            Schedule(epochs=100, accumulate=10, patience=20),
            _PAPER_OPTIONS,
        ),
        "paper-augmented": Preset(
            _NETWORK,
            short_schedule(4000, 1000),
            _PAPER_OPTIONS | {"augment": True, "batch": 10, "excerpt_frames": 640},
        ),
    }

    ranges: ClassVar = {
        "design": Option(choices=DESIGNS),
        "pooling": Option(choices=POOLINGS),
        "chroma": Option(choices=("librosa", "semitones")),
        "lag_seconds": Option(kind=float, low=4, high=120),
        "sigma_seconds": POSITIVE,
        "batch": COUNT,
    }

    def __init__(self, preset: Preset, corpus: Corpus, init: Path | None = None) -> None:
        if not (inputs := preset.network["inputs"]) or any(name not in INPUTS for name in inputs):
            raise SettingsError(f"inputs must list some of {INPUTS}, not {inputs!r}")
        super().__init__(preset, corpus, init)
        if self.options["batch"] > 1 and self.options["excerpt_frames"] < 1:
            raise SettingsError("whole songs differ in length: set batch=1, or excerpt_frames")
        if self.options["variants"] and self.network.config["design"] == "paper":
            raise SettingsError("the paper's design has no variants: set variants=0, augment=true")

    @property
    def songs_per_loss(self) -> int:
        return int(self.options["batch"])

    def prepare_song(self, song: TrainingSong) -> None:
        for variant in range(self.options["variants"] + 1):
            self._inputs(song, variant)

    def usable(self, corpus: Corpus) -> Corpus:
        return corpus.with_audio().annotated()

    def loss(self, rng: np.random.Generator) -> Tensor:
        excerpts = [self.draw_excerpt(rng) for _ in range(self.options["batch"])]
        batch = {
            name: self.network.tensor(np.stack([excerpt[name] for excerpt in excerpts]))
            for name in excerpts[0]
        }
        targets = batch.pop("targets")
        return functional.binary_cross_entropy_with_logits(self.network(batch).float(), targets)

    def validate(self, network: Network) -> float:
        """The F1 of the inner boundaries at its best threshold. Each measure's is stored."""
        scores = []
        for song in self.corpus.valid:
            boundaries = self._boundaries(song)
            curve = boundary_curve(network, self._inputs(song, 0)[0])
            peaks = inner_peaks(curve, song.reference.duration, network.config["peak_seconds"])
            scores += [threshold_scores(*peaks, boundaries, t) for t in self.options["tolerances"]]
        means = np.mean(scores, axis=0)
        best = _THRESHOLDS[means.argmax(axis=0)]
        network.config["thresholds"] = dict(zip(_BETAS, best.tolist(), strict=True))
        return float(means[:, 0].max())

    def draw_excerpt(self, rng: np.random.Generator) -> Inputs:
        song, variants = self.corpus.draw(rng), self.options["variants"]
        inputs, stretch = self._inputs(song, int(rng.integers(variants)) + 1 if variants else 0)
        times = frame_times(len(next(iter(inputs.values()))))
        augments = self.options["augment"]
        rows = stretched_frames(len(times), random_stretch(rng) if augments else 1)
        frames = len(rows)
        length = self.options["excerpt_frames"] or min(frames, _LONGEST_FRAMES)
        # Starts beyond either end are pulled in, or intros and outros would rarely be seen.
        start = max(0, min(rng.integers(-length // 2, frames - length // 2), frames - length))
        rows = rows.take(start + np.arange(length), mode="clip")
        excerpt = {name: values[rows] for name, values in inputs.items()}
        if augments and "mls" in excerpt:
            excerpt["mls"] = augment_bands(excerpt["mls"][..., 0], rng)[..., None]
        boundaries, sigma = self._boundaries(song) * stretch, self.options["sigma_seconds"]
        return excerpt | {"targets": gaussian_targets(times[rows], boundaries, sigma)}

    def _boundaries(self, song: TrainingSong) -> Array:
        sections = song.sections()
        if song.level == "upper" and self.options["function_level"]:
            sections = song.reference.find("function") or sections
        return sections.boundaries[1:-1]

    def _inputs(self, song: TrainingSong, variant: int) -> tuple[Inputs, float]:
        """The inputs of a song (variant 0) or of an augmented copy, and its stretch in time."""
        config = self.network.config

        def compute() -> Inputs:
            if variant:
                rng = np.random.default_rng([zlib.crc32(song.path.name.encode()), variant])
                spectra, stretch = augment(song.spectra, rng)
                inputs = compact_inputs(spectra, config)
            else:
                inputs, stretch = sslm_inputs(song, config), 1.0
            halves = {name: values.astype(np.float16) for name, values in inputs.items()}
            return {**halves, "stretch": np.array(stretch)}

        settings = [config[n] for n in ("design", "inputs", "pooling", "lag_seconds", "chroma")]
        inputs = song.remember("sslm_cnn inputs", compute, options={"of": [settings, variant]})
        return inputs, float(inputs.pop("stretch"))


RECIPE = SslmCnnRecipe

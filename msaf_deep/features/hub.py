"""A pretrained audio model from Hugging Face as a feature: its hidden states, window by window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from ..audio.recording import Recording
from ..audio.timeline import Array, Embedding, even_edges, pool_intervals
from ..base.errors import SettingsError
from ..pretrained.loader import move_to
from .hub_model import HubModel

_WINDOW_SECONDS = 30
_OVERLAP = 0.1  # of a window
_NOISE_LEVELS = 0.01, 0.05, 0.25


def embed(model: HubModel, recording: Recording, device: str) -> Embedding:
    """`model.rate` rows a second. Neighbouring windows are cross-faded where they overlap."""
    encoder = _load(model, device)
    size = encoder.window_rows
    overlap = max(1, round(_OVERLAP * size))
    fade = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)).clip(max=overlap)
    # A window's rows are final up to the start of the next one.
    finished: list[Array] = []
    sums, weights, start = np.zeros((0, 1), np.float32), np.zeros((0, 1), np.float32), 0
    for first, samples in _windows(recording, encoder, size - overlap):
        rows = encoder(samples)
        new_weights = fade[: len(rows), None].astype(np.float32)
        new_sums, done = rows * new_weights, first - start
        if done:
            finished.append(sums[:done] / weights[:done])
        shared = len(sums) - done
        new_sums[:shared] += sums[done:]
        new_weights[:shared] += weights[done:]
        sums, weights, start = new_sums, new_weights, first
    vectors = np.concatenate([*finished, sums / weights])
    return Embedding(vectors, np.arange(len(vectors)) / model.rate)


@dataclass
class _Encoder:
    model: HubModel
    extractor: Any
    network: Any
    # What the place in the window adds to each row.
    positions: Array | None = None

    @property
    def padded_seconds(self) -> float | None:
        """Whisper pads every input to one length."""
        return getattr(self.extractor, "chunk_length", None)

    @property
    def window_rows(self) -> int:
        seconds = self.model.window or self.padded_seconds or _WINDOW_SECONDS
        return max(2, math.floor(min(seconds, self.padded_seconds or math.inf) * self.model.rate))

    def sample(self, row: int) -> int:
        return round(row / self.model.rate * float(self.extractor.sampling_rate))

    @torch.inference_mode()
    def __call__(self, samples: Array) -> Array:
        rate = self.extractor.sampling_rate
        count = max(1, math.ceil(len(samples) / rate * self.model.rate - 0.01))
        samples = np.pad(samples, (0, max(0, rate - len(samples))))  # convolutions need a second
        inputs = self.extractor(samples, sampling_rate=rate, return_tensors="pt")
        states = self.network(**inputs.to(self.network.device), output_hidden_states=True)
        layers = self.model.chosen_layers(len(states.hidden_states))
        frames = torch.cat([states.hidden_states[layer] for layer in layers]).mean(0).cpu().numpy()
        seconds = self.padded_seconds or len(samples) / rate
        edges = even_edges(len(frames), seconds / len(frames))
        rows = pool_intervals(frames, edges, even_edges(count, 1 / self.model.rate))
        rows = rows.astype(np.float32)
        return rows if self.positions is None else rows - self.positions[:count]


def _windows(recording: Recording, encoder: _Encoder, hop: int) -> Iterator[tuple[int, Array]]:
    """Each window's first row and samples. The last one ends with the song, and is not short."""
    size, first = encoder.window_rows, 0
    held, held_from = np.zeros(0, np.float32), 0

    def window(row: int) -> Array:
        return held[encoder.sample(row) - held_from : encoder.sample(row + size) - held_from]

    for block in recording.blocks(encoder.extractor.sampling_rate):
        held = np.concatenate([held, block])
        while held_from + len(held) > encoder.sample(first + size):
            yield first, window(first)
            held, held_from = held[encoder.sample(first) - held_from :], encoder.sample(first)
            first += hop
    rows = (held_from + len(held)) / encoder.extractor.sampling_rate * encoder.model.rate
    first = max(0, math.ceil(rows) - size)
    yield first, window(first)


@lru_cache(maxsize=2)
def _load(model: HubModel, device: str) -> _Encoder:
    """Once per process."""
    try:
        from transformers import AutoFeatureExtractor, AutoModel
    except ImportError as error:
        raise SettingsError(f'{model.name} needs transformers: pip install ".[hub]"') from error
    options: dict[str, Any] = {
        "revision": model.revision,
        "trust_remote_code": model.trust_remote_code,
    }
    try:
        extractor = AutoFeatureExtractor.from_pretrained(model.source, **options)
        network = AutoModel.from_pretrained(model.source, dtype=torch.float32, **options)
    except (OSError, ValueError, ImportError) as error:
        if "trust_remote_code" in str(error):
            raise SettingsError(
                f"{model.name} runs code of its own; "
                "if you trust it, add ,trust_remote_code=true to the feature"
            ) from error
        raise SettingsError(
            f"{model.name}: it does not load as an audio model ({error})"
        ) from error
    if not hasattr(extractor, "sampling_rate"):
        raise SettingsError(f"{model.name}: it is no audio model")
    if network.config.is_encoder_decoder:
        network = network.get_encoder()
    move_to(network.eval(), device)
    encoder = _Encoder(model, extractor, network)
    if encoder.padded_seconds:
        encoder.positions = _positions(encoder)
    return encoder


def _positions(encoder: _Encoder) -> Array:
    """The part of the rows that only says where in the window they are, as steady noise shows it.

    In Whisper it is stronger than the music, and would make every window look like a repeat.
    """
    noise = np.random.default_rng(0).normal(size=(3, encoder.sample(encoder.window_rows)))
    windows = (noise * np.array(_NOISE_LEVELS)[:, None]).astype(np.float32)
    rows = np.mean([encoder(window) for window in windows], axis=0)
    return np.asarray(rows - rows.mean(axis=0))

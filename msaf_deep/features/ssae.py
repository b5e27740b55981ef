"""Marmoret 2022: each bar's code in an autoencoder that is fitted to this song alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch.nn.functional import mse_loss

from .._choices import one_of, whole_number
from .._timeline import Array
from ..audio.frames import pool_intervals
from ..models.ssae import BarAutoencoder
from .barwise import KINDS, averaged_bars, bar_edges, picked_bars
from .song import Song

_BATCH = 8
_PLATEAU_EPOCHS, _PATIENCE_EPOCHS, _LOWEST_RATE = 20, 100, 1e-5


@dataclass(frozen=True)
class Fitting:
    front_end: Callable[[Song, str, int], Array]
    frames: int
    latent: int
    epochs: int
    learning_rate: float
    # Start from small weights and shuffle the bars, so that far fewer epochs are needed.
    quick: bool


PRESETS = {
    "default": Fitting(averaged_bars, 16, 32, 20, 3e-3, quick=True),
    "paper": Fitting(picked_bars, 96, 32, 1000, 1e-3, quick=False),
}


def grid(song: Song, options: Mapping[str, Any]) -> Array:
    return bar_edges(song)[:-1]


def compute(song: Song, times: Array, options: Mapping[str, Any]) -> Array:
    fitting = PRESETS[one_of(options, "ssae_preset", PRESETS)]
    fitting = replace(
        fitting,
        latent=whole_number(options, "ssae_latent", 0, 1024, fitting.latent),
        epochs=whole_number(options, "ssae_epochs", 1, 100_000, fitting.epochs),
    )
    kind, seed = (
        one_of(options, "ssae_input", KINDS),
        whole_number(options, "ssae_seed", 0, 2**32, 0),
    )

    def codes() -> dict[str, Array]:
        bars = fitting.front_end(song, kind, fitting.frames)
        return {"codes": encode(bars, fitting, seed) if fitting.latent else bars}

    # Remembered apart from `times`, so that another grid does not fit the network again.
    rows = song.remember("ssae codes", codes, uses_beats=True, options=options)["codes"]
    return pool_intervals(
        rows.reshape(len(rows), -1), bar_edges(song), np.append(times, song.duration)
    )


def encode(bars: Array, fitting: Fitting, seed: int) -> Array:
    """Bars x latent codes. The caller's random state and gradient mode are left alone."""
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False), torch.enable_grad():
        torch.default_generator.manual_seed(seed)
        network = BarAutoencoder(
            bars.shape[1], bars.shape[2], fitting.latent, kaiming=not fitting.quick
        )
        inputs = torch.tensor(bars[:, None], dtype=torch.float32)
        fit(network, inputs, fitting)
        with torch.no_grad():
            return torch.cat([network.encoder(part) for part in torch.split(inputs, 64)]).numpy()


def fit(network: BarAutoencoder, bars: torch.Tensor, fitting: Fitting) -> list[float]:
    """Train with Adam, slowing on a plateau and stopping on a long one. Each epoch's loss."""
    optimiser = torch.optim.Adam(network.parameters(), fitting.learning_rate, fused=True)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, patience=_PLATEAU_EPOCHS, min_lr=_LOWEST_RATE
    )
    losses: list[float] = []
    for epoch in range(fitting.epochs):
        order = torch.randperm(len(bars)) if fitting.quick else torch.arange(len(bars))
        total = 0.0
        for rows in torch.split(order, _BATCH):
            optimiser.zero_grad()
            loss = mse_loss(network(batch := bars[rows]), batch)
            torch.autograd.backward(loss)
            optimiser.step()
            total += loss.item() * len(rows)
        losses.append(total / len(bars))
        plateau.step(losses[-1])
        if epoch - np.argmin(losses) >= _PATIENCE_EPOCHS:
            break
    return losses

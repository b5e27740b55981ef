"""Marmoret 2022: each bar's code in an autoencoder that is fitted to this song alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch.nn.functional import mse_loss

from ..audio.timeline import Array, Embedding, pool_intervals
from ..base.cache import Arrays
from ..base.defaults import filled
from ..models.layers import OwnGenerator
from ..models.ssae import BarAutoencoder
from ..pretrained.loader import move_to
from .barwise import averaged_bars, bar_edges, picked_bars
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


def compute(song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
    """Bars x latent codes; on another grid, a row is the mean of the bars that it overlaps."""
    options = filled("ssae_fitting", options)
    latent, epochs = options["ssae_latent"], options["ssae_epochs"]
    if options.get("preset") == "paper":
        fitting = Fitting(picked_bars, 96, latent, epochs, 1e-3, quick=False)
    else:
        fitting = Fitting(averaged_bars, 16, latent, epochs, 3e-3, quick=True)

    def codes() -> Arrays:
        bars = fitting.front_end(song, options["ssae_input"], fitting.frames)
        seed, device = int(options["ssae_seed"] or 0), song.settings.device
        return {"codes": encode(bars, fitting, seed, device) if fitting.latent else bars}

    # Remembered apart from `times`, so that another grid does not fit the network again.
    rows = song.remember("ssae codes", codes, uses_beats=True, options=options)["codes"]
    edges = bar_edges(song)
    times = edges[:-1] if times is None else times
    vectors = pool_intervals(rows.reshape(len(rows), -1), edges, np.append(times, song.duration))
    return Embedding(vectors, times)


def encode(bars: Array, fitting: Fitting, seed: int, device: str = "cpu") -> Array:
    """Bars x latent codes. The caller's random state and gradient mode are left alone."""
    with torch.inference_mode(False), torch.enable_grad():
        with (own := OwnGenerator(seed)):
            network = BarAutoencoder(
                bars.shape[1], bars.shape[2], fitting.latent, kaiming=not fitting.quick
            )
        move_to(network, device)
        inputs = torch.tensor(bars[:, None], dtype=torch.float32, device=device)
        fit(network, inputs, fitting, own.generator)
        with torch.no_grad():
            codes = [network.encoder(part) for part in torch.split(inputs, 64)]
    return torch.cat(codes).cpu().numpy()


def fit(
    network: BarAutoencoder,
    bars: torch.Tensor,
    fitting: Fitting,
    generator: torch.Generator | None = None,
) -> list[float]:
    """Train with Adam, slowing on a plateau and stopping on a long one. Each epoch's loss."""
    optimiser = torch.optim.Adam(network.parameters(), fitting.learning_rate, fused=True)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, patience=_PLATEAU_EPOCHS, min_lr=_LOWEST_RATE
    )
    losses: list[float] = []
    for epoch in range(fitting.epochs):
        order = torch.arange(len(bars))
        if fitting.quick:
            order = torch.randperm(len(bars), generator=generator)
        errors = []
        for rows in torch.split(order.to(bars.device), _BATCH):
            optimiser.zero_grad()
            loss = mse_loss(network(batch := bars[rows]), batch)
            torch.autograd.backward(loss)
            optimiser.step()
            errors.append(loss.detach() * len(rows))
        losses.append(sum(torch.stack(errors).tolist()) / len(bars))
        plateau.step(losses[-1])
        if epoch - np.argmin(losses) >= _PATIENCE_EPOCHS:
            break
    return losses

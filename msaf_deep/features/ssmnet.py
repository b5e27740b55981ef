"""`deep_ssmnet` (Peeters 2023): 128 dimensions every 0.46 s, relative to the song."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..audio.descriptors import Descriptors
from ..audio.spectra import RATE, mel_power
from ..audio.timeline import Array, Embedding, interval_starts, overlapping_windows
from ..base.cache import Arrays
from ..base.errors import SettingsError
from ..models.layers import Network
from ..models.ssmnet import PatchNet
from .encoding import Encoder, GraphEncoder, cut_patches, interpolate
from .song import Song
from .table import network_name

_HOP, _BANDS = 512, 80
_GROUP, _PATCH, _STRIDE = 4, 40, 5  # frames per averaged frame; those per patch, and per step
STEP_SECONDS = _STRIDE * _GROUP * _HOP / RATE
_FIRST_PATCH_SECONDS = 82 * _HOP / RATE
_ATTENTION_WINDOW, _ATTENTION_MARGIN = 2600, 100  # patches: twenty minutes


def compute(song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
    name = network_name("ssmnet", options)

    def own_rows() -> Arrays:
        encoder = ssmnet_encoder(song.network(name))
        inputs = encoder.inputs(song)
        return encoder.rows(inputs, step_times(inputs, song.duration), song.duration)._asdict()

    stored = song.remember("ssmnet rows", own_rows, networks=[name])
    return interpolate(Embedding(**stored), times, song.duration)


def step_times(inputs: Array | Descriptors, duration: float) -> Array:
    """An even grid, or patch centres; the first patch also stands for the two seconds before."""
    if isinstance(inputs, dict):
        return interval_starts(np.arange(0, duration, STEP_SECONDS), duration)
    count = (len(inputs) - _PATCH - 1) // _STRIDE + 1
    return np.concatenate([[0], _FIRST_PATCH_SECONDS + np.arange(1, count) * STEP_SECONDS])


def ssmnet_encoder(network: Network) -> Encoder:
    if feature := network.config.get("feature"):
        raise SettingsError(
            f"these ssmnet weights hold only kernels for the feature {feature['name']}, "
            "and no encoder for deep_ssmnet"
        )
    return SsmPatchEncoder(network) if isinstance(network, PatchNet) else GraphEncoder(network)


class SsmPatchEncoder(Encoder):
    """The paper's input: 3.7 s patches of a log-mel spectrogram, standardised over the song."""

    network: PatchNet

    def inputs(self, song: Song) -> Array:
        mel = np.log1p(100 * mel_power(song.recording, RATE, 2048, _HOP, _BANDS, 8000))
        mel = (mel - mel.mean(axis=0, dtype=float)) / (mel.std(axis=0, dtype=float) + 2.2e-16)
        groups = (len(mel) - 1) // _GROUP
        mel = mel[: groups * _GROUP].reshape(groups, _GROUP, _BANDS).mean(axis=1)
        return np.pad(mel, ((0, max(0, _PATCH + 1 - groups)), (0, 0))).astype(np.float32)

    def encode(self, inputs: Array, starts: Array, ends: Array) -> Tensor:
        steps = np.maximum(np.rint((starts - _FIRST_PATCH_SECONDS) / STEP_SECONDS), 0).astype(int)
        mel, centres = self.network.tensor(inputs), _STRIDE * steps + _PATCH // 2
        rows = self.in_batches(lambda s: cut_patches(mel, centres[s], _PATCH, 0), len(steps), 32)
        windows = overlapping_windows(len(rows), _ATTENTION_WINDOW, _ATTENTION_MARGIN)
        return torch.cat([self.network.attend(rows[a:b])[keep] for a, b, keep in windows])

"""The shipped `deep_mlevel` encoder: convolve the song once, then pool per interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor, nn
from torch.nn import functional

from .._timeline import Array
from ..audio.descriptors import chroma, group_frames, onset_strength
from ..audio.frames import unit_rows
from ..audio.spectra import MEL_BANDS, MELS_PER_PITCH, PITCH_SECONDS, PITCHES, Spectra
from .encoder import Encoder, interval_weights
from .layers import dilated_stack

_PITCH_FRAMES = 2
FRAME_SECONDS = _PITCH_FRAMES * PITCH_SECONDS
_INPUTS = 2 * MEL_BANDS + PITCHES + 24


def frame_inputs(spectra: Spectra) -> Array:
    """Levels, onsets, pitches and chroma every 186 ms, each relative to its mean in the song."""
    size = _PITCH_FRAMES * MELS_PER_PITCH
    pitch = group_frames(spectra.pitch, _PITCH_FRAMES).mean(axis=1)
    rows = np.hstack(
        [
            group_frames(spectra.mel, size).mean(axis=1) / 8,
            group_frames(onset_strength(spectra.mel), size).max(axis=1) / 5,
            np.maximum(pitch, -50) / 10,
            4 * unit_rows(chroma(pitch).reshape(-1, 2, 12) + 1e-3).reshape(-1, 24),
        ]
    )
    return np.asarray(rows - rows.mean(axis=0))


class SongEncoder(Encoder):
    def __init__(self, config: Mapping[str, Any], outputs: int) -> None:
        super().__init__()
        width = config["width"]
        self.frames = nn.Sequential(
            nn.Linear(_INPUTS, width), dilated_stack(width, config["dilations"], config["dropout"])
        )
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, outputs))

    def encode(self, sound: Spectra, starts: Array, ends: Array) -> Tensor:
        def run(first: int, last: int, starts: Array, ends: Array) -> Tensor:
            frames = self.frames(self.tensor(frame_inputs(sound.excerpt(first, last))))
            rows = self.tensor(interval_weights(len(frames), FRAME_SECONDS, starts, ends)) @ frames
            return functional.normalize(self.head(rows).float())

        return self.in_windows(run, len(sound.pitch), PITCH_SECONDS, starts, ends)

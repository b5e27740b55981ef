"""The built-in beat and downbeat tracker."""

import numpy as np
import torch

from .._timeline import Array, Beats
from ..audio.frames import overlapping_windows
from ..audio.pulse import track_bars, track_beats
from ..audio.spectra import MEL_SECONDS, MELS_PER_PITCH, Spectra
from ..models.beats import beat_inputs
from ..models.network import Network

_WINDOW, _MARGIN = 4096, 128  # pitch frames
_BEAT_BONUS = 1.0  # log odds; without it the search prefers half the tempo when unsure
_SURE, _SURE_SHARE, _FEWEST_BEATS = 0.3, 0.1, 4


@torch.no_grad()
def beat_scores(network: Network, spectra: Spectra) -> Array:
    """Mel frames x 2: the log odds of a beat, and of that beat being a downbeat."""
    parts = []
    for start, stop, keep in overlapping_windows(len(spectra.pitch), _WINDOW, _MARGIN):
        scores = network(*map(network.tensor, beat_inputs(spectra.excerpt(start, stop))))
        parts.append(scores[keep.start * MELS_PER_PITCH : keep.stop * MELS_PER_PITCH].cpu().numpy())
    return np.concatenate(parts)


def decode_beats(scores: Array, duration: float) -> Beats | None:
    """None if the music has no pulse."""
    frames = track_beats(np.maximum(scores[:, 0], -4) + _BEAT_BONUS, MEL_SECONDS)
    frames = frames[(frames + 0.5) * MEL_SECONDS < duration]
    around = np.clip(frames[:, None] + np.arange(-1, 2), 0, len(scores) - 1)
    chance = 1 / (1 + np.exp(-np.clip(scores[around, 0], -30, 30)))
    if np.sum(chance.max(axis=1) > _SURE) < max(_FEWEST_BEATS, _SURE_SHARE * len(frames)):
        return None
    times = ((around * chance).sum(axis=1) / chance.sum(axis=1) + 0.5) * MEL_SECONDS
    return Beats(np.minimum(times, duration), track_bars(scores[frames, 1] + 1))


def place_in_bars(scores: Array, times: Array) -> Beats:
    """Bar lines for beats that came without them."""
    frames = np.clip((times / MEL_SECONDS).astype(int), 0, len(scores) - 1)
    return Beats(times, track_bars(scores[frames, 1] + 1))

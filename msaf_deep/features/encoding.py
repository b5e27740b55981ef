"""Running an encoder over a song."""

from typing import Any, cast

import numpy as np
import torch

from .._timeline import Array
from ..audio.frames import pool_intervals, unit_rows
from ..models.encoder import Encoder
from .song import Song

_FINEST_SECONDS = 0.15


def encoder_and_sound(song: Song, method: str) -> tuple[Encoder, Any]:
    encoder = cast(Encoder, song.network(method))
    sound = encoder.front_end(song.recording)
    return encoder, song.spectra if sound is None else sound


@torch.no_grad()
def encode_rows(encoder: Encoder, sound: Any, times: Array, duration: float) -> Array:
    return encoder.encode(sound, times, np.append(times[1:], duration)).cpu().numpy()


def encode_song(song: Song, method: str, times: Array) -> Array:
    """Rows far shorter than a beat are cut from beat-long ones, as the encoders know no others."""
    own = times
    if len(times) > 1 and np.median(np.diff(times)) < _FINEST_SECONDS:
        own = np.arange(0, song.duration, 3 * _FINEST_SECONDS)
    vectors = encode_rows(*encoder_and_sound(song, method), own, song.duration)
    return move_rows(vectors, own, times, song.duration)


def move_rows(vectors: Array, own: Array, times: Array, duration: float) -> Array:
    """Unit rows for the intervals that start at `times`, from those that start at `own`."""
    if np.array_equal(own, times):
        return vectors
    # Interpolating first keeps neighbouring rows distinct, which MSAF's algorithms need.
    middles = (own + np.append(own[1:], duration)) / 2
    fine = np.append(np.arange(0, duration, _FINEST_SECONDS / 2), duration)
    place = np.interp((fine[1:] + fine[:-1]) / 2, middles, np.arange(len(own)))
    low, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
    smooth = vectors[low] * (1 - share) + vectors[np.minimum(low + 1, len(own) - 1)] * share
    return unit_rows(pool_intervals(smooth, fine, np.append(times, duration)))

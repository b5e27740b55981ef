"""`deep_mlevel` (Buisson 2024): self-supervised vectors per beat, pooled over their sections."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from ..audio.descriptors import (
    FRAME_SECONDS,
    PITCHES_PER_FRAME,
    Descriptors,
    audio_descriptors,
    chroma,
    feature_descriptors,
    group_frames,
    onset_strength,
)
from ..audio.repeats import FRAMES_PER_NODE, Similarities
from ..audio.spectra import (
    FLOOR_DB,
    MELS_PER_PITCH,
    PITCH_SECONDS,
    RATE,
    Spectra,
    decibels,
    mel_power,
    relative_level,
)
from ..audio.timeline import Array, Embedding, interval_starts, subdivide, unit_rows
from ..models.layers import Network
from ..models.mlevel import PATCH_BANDS, PATCH_FRAMES, PatchTransformer
from .encoding import Encoder, GraphEncoder, cut_patches, interpolate, interval_weights
from .song import Song
from .table import network_name

_FFT_SIZE, _HOP = 1024, 256
# Most of a row is the song's mean. A trace stays, so that unchanging sound keeps a direction.
_CENTRING = 0.99
_GAUSSIAN = np.exp(-0.5 * (np.arange(-8, 9) / 2) ** 2)  # a deviation of two rows
_DETAIL, _FINE_WEIGHT = 0.5, 0.2
_FAINTEST = 0.005  # less is rounding noise, and is not scaled up


def compute(song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
    name = network_name("mlevel", options)
    if not options["mlevel_pooling"]:
        return encoder_rows(song, times, name)
    own = encoder_rows(song, None, name)
    pooling = PoolingEncoder(song.network("pooling"))
    pooled = pooling.rows(song_descriptors(song, name), own.times, song.duration)
    rows = two_scales(own.vectors, pooled.vectors).astype(np.float32)
    return interpolate(Embedding(rows, own.times), times, song.duration)


def two_scales(rows: Array, pooled: Array) -> Array:
    """The encoder's rows and their section means (both rows x 128) as one unit vector per row.

    The coarse half is the section's mean, and the fine half the mean of the beats around. Both
    keep each beat's own detail, by which a recurrence matrix finds the same place in a repeat.
    """
    rows = rows - _CENTRING * rows.mean(axis=0)
    local = _smoothed(rows)
    coarse_detail, fine_detail = np.hsplit(rows - local, 2)
    coarse_means, fine_means = np.hsplit(pooled, 2)
    lengths = np.linalg.norm(coarse_detail, axis=1, keepdims=True)
    coarse_detail = coarse_detail / np.maximum(lengths, _FAINTEST)
    coarse = unit_rows(_partly_whitened(coarse_means)) + _DETAIL * coarse_detail
    fine = _scaled(np.hsplit(local, 2)[1]) + _DETAIL * (_scaled(fine_means) + _scaled(fine_detail))
    return unit_rows(np.hstack([unit_rows(coarse), _FINE_WEIGHT * unit_rows(fine)]))


def _smoothed(rows: Array) -> Array:
    """Each row as the Gaussian mean of the rows around it."""
    reach = len(_GAUSSIAN) // 2
    padded = np.pad(rows, ((reach, reach), (0, 0)), "symmetric")
    windows = sliding_window_view(padded, len(_GAUSSIAN), axis=0)
    return np.asarray(windows @ (_GAUSSIAN / _GAUSSIAN.sum()))


def _partly_whitened(rows: Array) -> Array:
    """With more even singular values, or the song's largest contrast would hide the others."""
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    values = values / max(values[0], 1e-9)
    return np.asarray(left * (values * (values**2 + 1e-3) ** -0.1) @ right)


def _scaled(rows: Array) -> Array:
    """To a root mean square length of 1."""
    return np.asarray(rows / max(np.linalg.norm(rows) / len(rows) ** 0.5, _FAINTEST))


def beat_rows(song: Song, name: str = "mlevel") -> Array:
    parts = song.network(name).config["rows_per_beat"]
    return interval_starts(subdivide(song.beats.times, parts), song.duration)


def encoder_rows(song: Song, times: Array | None = None, name: str = "mlevel") -> Embedding:
    """The encoder's own rows (rows x 128), before any pooling."""
    starts = beat_rows(song, name) if times is None else times
    stored = song.remember(
        "mlevel rows",
        lambda: mlevel_encoder(song.network(name)).embed(song, starts)._asdict(),
        networks=[name],
        options={"times": starts},
    )
    return Embedding(**stored)


def song_descriptors(song: Song, name: str = "mlevel") -> Descriptors:
    """Every descriptor that the song has, the encoder's rows among them."""
    if rows := song.own_rows:
        return feature_descriptors("chroma", rows, song.duration)

    def compute() -> Descriptors:
        return audio_descriptors(song.spectra, song.beats, encoder_rows(song, None, name))

    return song.remember("descriptors", compute, networks=[name], uses_beats=True)


def mlevel_encoder(network: Network) -> Encoder:
    return (MelPatchEncoder if isinstance(network, PatchTransformer) else SpectraEncoder)(network)


class MelPatchEncoder(Encoder):
    """The paper's input: 1.48 s of a 64-band log-mel spectrogram around each row."""

    def inputs(self, song: Song) -> Array:
        power = mel_power(song.recording, RATE, _FFT_SIZE, _HOP, PATCH_BANDS, RATE / 2)
        return relative_level(decibels(power))

    def encode(self, inputs: Array, starts: Array, ends: Array) -> Tensor:
        mel, centres = self.network.tensor(inputs), (starts + ends) / 2 * RATE / _HOP
        return self.in_batches(
            lambda rows: cut_patches(mel, centres[rows], PATCH_FRAMES, FLOOR_DB), len(starts), 16
        )


class SpectraEncoder(Encoder):
    """Levels, onsets, semitones and chroma every 186 ms, each relative to its mean in the song."""

    def inputs(self, song: Song) -> Spectra:
        return song.spectra

    def encode(self, inputs: Spectra, starts: Array, ends: Array) -> Tensor:
        def run(first: int, last: int, starts: Array, ends: Array) -> Tensor:
            frames = _frame_inputs(inputs.excerpt(first, last))
            pooling = interval_weights(len(frames), FRAME_SECONDS, starts, ends)
            vectors: Tensor = self.network(*map(self.network.tensor, (frames, pooling)))
            return vectors

        return self.cross_faded(run, len(inputs.pitch), PITCH_SECONDS, starts, ends)


class PoolingEncoder(GraphEncoder):
    """Averages the encoder's rows, less the song's mean, over sections and their repeats."""

    def inputs(self, song: Song) -> Descriptors:
        return song_descriptors(song)

    def node_rows(self, descriptors: Descriptors, similarities: Similarities) -> Array:
        rows = group_frames(descriptors["learned"], FRAMES_PER_NODE).mean(axis=1)
        return np.asarray(rows - _CENTRING * rows.mean(axis=0))


def _frame_inputs(spectra: Spectra) -> Array:
    size = PITCHES_PER_FRAME * MELS_PER_PITCH
    pitch = group_frames(spectra.pitch, PITCHES_PER_FRAME).mean(axis=1)
    rows = np.hstack(
        [
            group_frames(spectra.mel, size).mean(axis=1) / 8,
            group_frames(onset_strength(spectra.mel), size).max(axis=1) / 5,
            np.maximum(pitch, -50) / 10,
            4 * unit_rows(chroma(pitch).reshape(-1, 2, 12) + 1e-3).reshape(-1, 24),
        ]
    )
    return np.asarray(rows - rows.mean(axis=0))

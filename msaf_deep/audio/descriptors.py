"""Frame-wise descriptors of harmony, timbre and change, from the shared spectrograms.

`Descriptors` are what `deep` reads: named matrices with one row per frame of 186 ms.
"""

from collections.abc import Sequence

import numpy as np

from .spectra import LOWEST_PITCH, MELS_PER_PITCH, PITCH_SECONDS, PITCHES, Spectra
from .timeline import Array, Beats, Embedding, even_edges, nearest, regrid, unit_rows

_MIDI = LOWEST_PITCH + np.arange(PITCHES)
_FOLD = np.eye(12)[(_MIDI - 9) % 12]  # pitch classes start at A
_BASS = np.interp(_MIDI, (27, 33, 46, 57), (0, 1, 1, 0))
_TREBLE = np.interp(_MIDI, (44, 58, 78, 100), (0, 1, 1, 0))
_CHROMA = np.hstack([_FOLD * _BASS[:, None], _FOLD * _TREBLE[:, None]]).astype(np.float32)
_NEARBY = np.maximum(0, 1 - np.abs(_MIDI[:, None] - _MIDI) / 7)
_NEARBY = (_NEARBY / _NEARBY.sum(axis=0)).astype(np.float32)


def chroma(pitch: Array) -> Array:
    """Frames x 24: twelve bass bins, then twelve treble bins, of the peaks over the background."""
    magnitude = np.exp(pitch * np.float32(np.log(10) / 20))
    background = magnitude @ _NEARBY
    peaks = np.maximum(magnitude - background, 0) / np.sqrt(background + 1e-3)
    return np.asarray(peaks @ _CHROMA)


def onset_strength(mel: Array) -> Array:
    """How far each band rose since the frame before."""
    rise = np.zeros_like(mel)
    np.subtract(mel[1:], mel[:-1], out=rise[1:])
    return np.asarray(np.maximum(rise, 0, out=rise))


def group_frames(rows: Array, size: int) -> Array:
    """Groups x size x columns; the last row fills the last group."""
    if len(rows) % size:
        rows = np.pad(rows, ((0, -len(rows) % size), (0, 0)), "edge")
    return rows.reshape(-1, size, rows.shape[1])


def change(rows: Array, widths: Sequence[int]) -> Array:
    """Frames x widths: the cosine distance between the means before and from each frame."""
    sums = np.concatenate([np.zeros((1, rows.shape[1])), np.cumsum(rows, axis=0, dtype=float)])
    now, columns = np.arange(len(rows)), []
    for width in widths:
        before = (sums[now] - sums[np.maximum(now - width, 0)]).astype(np.float32)
        after = (sums[np.minimum(now + width, len(rows))] - sums[now]).astype(np.float32)
        difference = unit_rows(before) - unit_rows(after)
        columns.append(np.einsum("ij,ij->i", difference, difference) / 2)
    return np.stack(columns, axis=1)


def cepstrum(levels: Array) -> Array:
    """The orthonormal type-II DCT along the last axis: MFCCs, given mel decibels."""
    from scipy.fft import dct  # slow to import, and `deep` needs none

    return np.asarray(dct(levels, norm="ortho"), np.float32)


def fold_octaves(semitones: Array, lowest: int) -> Array:
    """Sum whole octaves of semitones, which start at MIDI pitch `lowest`; C comes first."""
    octaves = semitones.reshape(*semitones.shape[:-1], -1, 12)
    return np.asarray(np.roll(octaves.sum(axis=-2), lowest % 12, axis=-1))


def peak_normalised(chroma: Array) -> Array:
    return np.asarray(chroma / np.maximum(chroma.max(axis=-1, keepdims=True), 1e-20))


def pitch_chroma(pitch: Array, lowest: int) -> Array:
    """Chroma from semitone decibels, compressed so that the bass does not hide the chord."""
    return peak_normalised(fold_octaves(10 ** (pitch / 40), lowest))


# harmony, bass (12 each), level (2), timbre (24), learned (any), sound (13), pulse and voice (2),
# and feature (any).
Descriptors = dict[str, Array]
PITCHES_PER_FRAME = 2
_NARROW_BANDS = 48  # up to 3.7 kHz, which every sample rate and codec keeps
_CHROMA_FLOOR = 0.05  # of the song's mean
FRAME_SECONDS = PITCHES_PER_FRAME * PITCH_SECONDS
CHROMA_GROUPS = ("harmony", "bass", "level")
GROUPS = (*CHROMA_GROUPS, "timbre", "learned", "sound", "pulse")


def spectra_descriptors(spectra: Spectra) -> Descriptors:
    """The descriptors that need no network: chroma, timbre, and relative levels and onsets."""
    size, narrow = PITCHES_PER_FRAME * MELS_PER_PITCH, spectra.mel[:, :_NARROW_BANDS]
    mel = group_frames(narrow, size).mean(axis=1)
    onsets = group_frames(_bands(onset_strength(narrow), 4), size).max(axis=1)
    sound = np.hstack([_bands(mel, 8) / 10, onsets / 4, mel.max(axis=1, keepdims=True) / 8])
    return {
        **chroma_descriptors(group_frames(chroma(spectra.pitch), PITCHES_PER_FRAME).mean(axis=1)),
        "timbre": _bands(mel, 24),
        "sound": np.clip(sound - np.median(sound, axis=0), -4, 4),
    }


def audio_descriptors(
    spectra: Spectra, beats: Beats, learned: Embedding | None = None
) -> Descriptors:
    """Also the nearness of beats and downbeats, and perhaps an embedding."""
    descriptors = spectra_descriptors(spectra)
    edges = even_edges(frame_count(descriptors), FRAME_SECONDS)
    pulse = np.zeros((len(edges) - 1, 2), np.float32)  # 1 at an event, and 0 one frame away
    for column, events in enumerate([beats.times, beats.downbeats]):
        if len(events):
            frames_away = np.abs(edges[:-1] - nearest(events, edges[:-1])) / FRAME_SECONDS
            pulse[:, column] = np.maximum(0, 1 - frames_away)
    if learned is not None:
        descriptors["learned"] = regrid(learned, spectra.duration, edges)
    return descriptors | {"pulse": pulse}


def chroma_descriptors(both: Array) -> Descriptors:
    """From twelve bass bins followed by twelve treble bins."""
    totals = both.reshape(-1, 2, 12).sum(axis=2)
    typical = max(float(np.median(totals.sum(axis=1))), 1e-3 * float(totals.max()), 1e-9)
    level = np.log(2 * totals / typical + 0.05)
    return {"harmony": _floored(both[:, 12:]), "bass": _floored(both[:, :12]), "level": level}


def _floored(chroma: Array) -> Array:
    """So that silence and empty bins have a direction, which training's noise can then vary."""
    return np.asarray(chroma + _CHROMA_FLOOR * chroma.mean())


def feature_frames(embedding: Embedding, duration: float) -> Array:
    edges = even_edges(max(1, int(np.ceil(duration / FRAME_SECONDS))), FRAME_SECONDS)
    return np.nan_to_num(regrid(embedding, duration, edges))


def with_feature(own: Descriptors, frames: Array) -> Descriptors:
    """A song's own descriptors, and a feature whose content the network has learned to read.

    Without own ones, the feature gives the similarities too, in the place of timbre.
    """
    if not own:
        return {"timbre": frames, "feature": frames}
    return own | {"feature": frames.take(np.arange(frame_count(own)), axis=0, mode="clip")}


def feature_descriptors(name: str, embedding: Embedding, duration: float) -> Descriptors:
    """One feature alone, in the group that it resembles."""
    rows = feature_frames(embedding, duration)
    if name.startswith("deep_"):
        return {"learned": rows}
    is_chroma = embedding.vectors.min() >= 0
    if is_chroma and rows.shape[1] == 24:
        return chroma_descriptors(np.maximum(rows, 0))
    if name == "tonnetz" or (is_chroma and rows.shape[1] == 12):
        return {"harmony": _floored(rows) if is_chroma else rows}
    return {"timbre": rows}


def frame_count(descriptors: Descriptors) -> int:
    return len(next(iter(descriptors.values())))


def select(descriptors: Descriptors, rows: Array | slice) -> Descriptors:
    return {name: columns[rows] for name, columns in descriptors.items()}


def between(descriptors: Descriptors, places: Array) -> Descriptors:
    """At fractional frames, by linear interpolation."""
    before = select(descriptors, places.astype(int))
    after = select(descriptors, np.minimum(places.astype(int) + 1, frame_count(descriptors) - 1))
    share = (places % 1).astype(np.float32)[:, None]
    return {name: rows + (after[name] - rows) * share for name, rows in before.items()}


def as_clip(descriptors: Descriptors) -> Descriptors:
    """Some frames of a song, with levels relative to their own, as if the rest were not known."""
    clip = dict(descriptors)
    if "sound" in clip:
        clip["sound"] = clip["sound"] - np.median(clip["sound"], axis=0)
    if "level" in clip:
        clip["level"] = clip["level"] - np.log(np.median(np.exp(clip["level"]).mean(axis=1)))
    return clip


def _bands(mel: Array, count: int) -> Array:
    width = _NARROW_BANDS // count
    return np.asarray(mel @ np.repeat(np.eye(count, dtype=np.float32) / width, width, axis=0))

"""What is known about a song: named groups of columns, one row per 186 ms."""

import numpy as np

from ..._timeline import Array, Beats, Embedding
from ..descriptors import chroma, group_frames, onset_strength
from ..frames import even_edges, nearest, regrid
from ..spectra import MELS_PER_PITCH, PITCH_SECONDS, Spectra

Evidence = dict[str, Array]
_PITCH_FRAMES = 2
_NARROW_BANDS = 48  # up to 3.7 kHz, which every sample rate and codec keeps
TICK_SECONDS = _PITCH_FRAMES * PITCH_SECONDS
CHROMA_GROUPS = ("harmony", "bass", "level")
GROUPS = (*CHROMA_GROUPS, "timbre", "learned", "sound", "pulse")


def spectra_evidence(spectra: Spectra) -> Evidence:
    """The groups that need no network."""
    size, narrow = _PITCH_FRAMES * MELS_PER_PITCH, spectra.mel[:, :_NARROW_BANDS]
    mel = group_frames(narrow, size).mean(axis=1)
    onsets = group_frames(_bands(onset_strength(narrow), 4), size).max(axis=1)
    sound = np.hstack([_bands(mel, 8) / 10, onsets / 4, mel.max(axis=1, keepdims=True) / 8])
    return {
        **chroma_evidence(group_frames(chroma(spectra.pitch), _PITCH_FRAMES).mean(axis=1)),
        "timbre": _bands(mel, 24),
        "sound": np.clip(sound - np.median(sound, axis=0), -4, 4),
    }


def audio_evidence(spectra: Spectra, beats: Beats, learned: Embedding) -> Evidence:
    evidence = spectra_evidence(spectra)
    edges = even_edges(tick_count(evidence), TICK_SECONDS)
    pulse = np.stack([_nearness(t, edges[:-1]) for t in (beats.times, beats.downbeats)], axis=1)
    return evidence | {"learned": regrid(learned, spectra.duration, edges), "pulse": pulse}


def chroma_evidence(both: Array) -> Evidence:
    """From twelve bass bins followed by twelve treble bins."""
    totals = both.reshape(-1, 2, 12).sum(axis=2)
    typical = max(float(np.median(totals.sum(axis=1))), 1e-3 * float(totals.max()), 1e-9)
    level = np.log(2 * totals / typical + 0.05)
    return {"harmony": both[:, 12:], "bass": both[:, :12], "level": level}


def feature_evidence(name: str, embedding: Embedding, duration: float) -> Evidence:
    """One feature alone, in the group that it resembles."""
    edges = even_edges(max(1, int(np.ceil(duration / TICK_SECONDS))), TICK_SECONDS)
    rows = np.nan_to_num(regrid(embedding, duration, edges))
    if name.startswith("deep_"):
        return {"learned": rows}
    is_chroma = embedding.vectors.min() >= 0
    if is_chroma and rows.shape[1] == 24:
        return chroma_evidence(np.maximum(rows, 0))
    if name == "tonnetz" or (is_chroma and rows.shape[1] == 12):
        return {"harmony": rows}
    return {"timbre": rows}


def tick_count(evidence: Evidence) -> int:
    return len(next(iter(evidence.values())))


def select(evidence: Evidence, rows: Array | slice) -> Evidence:
    return {name: columns[rows] for name, columns in evidence.items()}


def _bands(mel: Array, count: int) -> Array:
    width = _NARROW_BANDS // count
    return np.asarray(mel @ np.repeat(np.eye(count, dtype=np.float32) / width, width, axis=0))


def _nearness(events: Array, times: Array) -> Array:
    """1 at an event, falling to 0 one tick away."""
    if not len(events):
        return np.zeros(len(times), np.float32)
    return np.asarray(
        np.maximum(0, 1 - np.abs(times - nearest(events, times)) / TICK_SECONDS), np.float32
    )

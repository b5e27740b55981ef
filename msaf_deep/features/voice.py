"""Where a song is sung, and where its words come again."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from ..audio.descriptors import PITCHES_PER_FRAME, group_frames
from ..audio.spectra import MELS_PER_PITCH
from ..audio.timeline import Array, overlapping_windows, unit_rows
from ..base.cache import Arrays
from .song import Song

# All in pitch frames of 93 ms.
_WINDOW, _MARGIN = 640, 32  # a minute at a time stays in the processor's cache
_SEARCH, _SEARCH_MARGIN = 5200, 600  # words are looked for within eight minutes
_PASSAGE, _PASSAGE_HOP, _SHORTEST_LAG, _MEAN_FRAMES = 88, 16, 130, 61
_RIDGE, _FITTED_SHARE = 0.3, 2 / 3


def song_voice(song: Song) -> Arrays:
    """Per 186 ms: `curves` (the chance of singing, and `word_repetition`), and `adapted_chance`."""
    return song.remember("voice", lambda: _voice(song), networks=["voice"])


@torch.no_grad()
def _voice(song: Song) -> Arrays:
    network, spectra = song.network("voice"), song.spectra
    chances, envelopes, parts = [], [], []
    for start, stop, keep in overlapping_windows(len(spectra.pitch), _WINDOW, _MARGIN):
        logits, envelope = network(network.tensor(spectra.excerpt(start, stop).mel)[None])
        chances.append(logits[0, keep].sigmoid().cpu().numpy())
        envelopes.append(envelope[0, keep].cpu().numpy())
    chance, envelope = np.concatenate(chances), np.concatenate(envelopes)
    levels = group_frames(spectra.mel, MELS_PER_PITCH).mean(axis=1)
    for start, stop, keep in overlapping_windows(len(chance), _SEARCH, _SEARCH_MARGIN):
        words = word_repetition(chance[start:stop], envelope[start:stop])
        adapted = adapted_chance(chance[start:stop], levels[start:stop])
        parts.append(np.column_stack([chance[start:stop], words, adapted])[keep])
    rows = group_frames(np.vstack(parts, dtype=np.float32), PITCHES_PER_FRAME).mean(axis=1)
    return {"curves": rows[:, :2], "adapted": rows[:, 2]}


def adapted_chance(chance: Array, levels: Array) -> Array:
    """The detector's log odds, mixed with their ridge regression on the song's mel `levels`.

    Where the singer is clear, the fit learns which bands this voice fills. It then finds the
    same voice in held notes and loud choruses, where the detector misses it.
    """
    odds = np.log((chance + 1e-4) / (1 - chance + 1e-4))
    levels = (levels - levels.mean(axis=0)) / (levels.std(axis=0) + 1e-3)
    covariance = levels.T @ levels + _RIDGE * len(levels) * np.eye(levels.shape[1])
    fitted = odds.mean() + levels @ np.linalg.solve(covariance, levels.T @ (odds - odds.mean()))
    return np.asarray(1 / (1 + np.exp(-odds - _FITTED_SHARE * (fitted - odds))))


def word_repetition(chance: Array, envelope: Array) -> Array:
    """Per frame, from 0 to 1: how well the vowels of the 8 s around it match any other 8 s.

    A verse repeats its melody to other words, and a chorus repeats both. Unsung frames give 0.
    """
    if len(chance) <= _PASSAGE + _SHORTEST_LAG:
        return np.zeros(len(chance))
    bands = envelope[:, ::2] + envelope[:, 1::2]
    padded = np.pad(bands, ((_MEAN_FRAMES // 2,) * 2, (0, 0)), "edge")
    vowels = bands - sliding_window_view(padded, _MEAN_FRAMES, axis=0).mean(axis=-1)
    vowels = unit_rows(vowels / (vowels.std(axis=0) + 0.3 * vowels.std() + 1e-6)) * chance[:, None]
    passages = sliding_window_view(vowels, _PASSAGE, axis=0)[..., ::2]
    passages = passages.reshape(len(passages), -1)
    # The constant keeps passages with hardly any voice from matching.
    passages = passages / np.sqrt((passages**2).sum(axis=1, keepdims=True) + _PASSAGE / 20)
    starts = np.arange(len(passages))
    asked = starts[::_PASSAGE_HOP]
    matches = passages[asked] @ passages.T
    matches[np.abs(asked[:, None] - starts) < _SHORTEST_LAG] = 0
    return np.asarray(np.interp(np.arange(len(chance)), asked + _PASSAGE / 2, matches.max(axis=1)))

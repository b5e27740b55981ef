"""Where a song is sung, and where its words come again."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from ..audio.descriptors import PITCHES_PER_FRAME, group_frames
from ..audio.timeline import Array, overlapping_windows, unit_rows
from ..base.cache import Arrays
from .song import Song

# All in pitch frames of 93 ms.
_WINDOW, _MARGIN = 640, 32  # a minute at a time stays in the processor's cache
_SEARCH, _SEARCH_MARGIN = 5200, 600  # words are looked for within eight minutes
_PASSAGE, _PASSAGE_HOP, _SHORTEST_LAG, _MEAN_FRAMES = 88, 16, 130, 61
_SMOOTHED_FRAMES = 11


def song_voice(song: Song) -> Array:
    """Per 186 ms, the chance of singing that results show. Its log odds are means of a second."""

    def compute() -> Arrays:
        padded = np.pad(_detect(song)[0], _SMOOTHED_FRAMES // 2, "edge")
        odds = sliding_window_view(padded, _SMOOTHED_FRAMES).mean(axis=1)
        return {"chance": _per_frame(_chance(odds))[:, 0]}

    return song.remember("singing", compute, networks=["voice"])["chance"]


def voice_curves(song: Song) -> Array:
    """Per 186 ms, `deep`'s input `voice`: the chance of singing, and `word_repetition`."""

    def compute() -> Arrays:
        odds, envelope = _detect(song)
        chance, words = _chance(odds), []
        for start, stop, keep in overlapping_windows(len(chance), _SEARCH, _SEARCH_MARGIN):
            words.append(word_repetition(chance[start:stop], envelope[start:stop])[keep])
        return {"curves": _per_frame(chance, np.concatenate(words))}

    return song.remember("voice curves", compute, networks=["voice"])["curves"]


@torch.no_grad()
def _detect(song: Song) -> tuple[Array, Array]:
    """Per pitch frame: the log odds of singing, and the voice's envelope."""
    network, spectra = song.network("voice"), song.spectra
    logits, envelopes = [], []
    for start, stop, keep in overlapping_windows(len(spectra.pitch), _WINDOW, _MARGIN):
        odds, envelope = network(network.tensor(spectra.excerpt(start, stop).mel)[None])
        logits.append(odds[0, keep].cpu().numpy())
        envelopes.append(envelope[0, keep].cpu().numpy())
    # Training chooses the log odds from which a frame counts as sung.
    return np.concatenate(logits) - network.config.get("threshold", 0.0), np.concatenate(envelopes)


def _per_frame(*columns: Array) -> Array:
    rows = np.column_stack(columns).astype(np.float32)
    return np.asarray(group_frames(rows, PITCHES_PER_FRAME).mean(axis=1))


def _chance(log_odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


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

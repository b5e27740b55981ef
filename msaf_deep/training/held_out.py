"""Scoring fine-tuned weights against the starting ones, on songs that they did not learn from."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..evaluation.metrics import flat_scores
from ..models.layers import Network
from ..pipeline.runner import SongRunner
from ..pipeline.system import System
from .checkpoint import save_network
from .corpus import TrainingSong

# By metric, one value per song, or a single one for all of them.
SongScores = dict[str, list[float]]

_METRICS = ("HR.5F", "HR3F", "PWF")
_SONG_NOISE = 0.05  # how far one song's mean score moves by chance in a fine-tuning run


def system_scores(
    method: str, network: Network, system: System, songs: Sequence[TrainingSong], level: str
) -> SongScores:
    """What a user gets from `system` with these weights. Nothing is tuned on the songs."""
    with tempfile.TemporaryDirectory() as folder:
        save_network(path := Path(folder, "weights.safetensors"), method, network, {})
        system = system.changed({"weights": {method: path}})
        rows = [flat_scores(s.sections(level), SongRunner(s).run(system).flat) for s in songs]
    columns = {name: [float(row[name]) for row in rows] for name in _METRICS}
    return {name: values for name, values in columns.items() if np.isfinite(values).all()}


def mean_score(scores: SongScores) -> float:
    return float(np.mean(list(scores.values())))


def needed_gain(songs: Sequence[TrainingSong]) -> float:
    """One standard error. It is not estimated from the songs, which may be one or two."""
    return float(_SONG_NOISE / np.sqrt(len({song.files.work for song in songs})))

"""Scoring weights on songs that they did not learn from."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..algorithms.structure import Structure
from ..datasets.functions import function_of, named_sections, names_for
from ..evaluation.confusion import confuse
from ..evaluation.metrics import Scores, flat_scores
from ..models.layers import Network
from ..pipeline.runner import SongRunner
from ..pipeline.system import System
from .checkpoint import save_network
from .corpus import TrainingSong

# By metric, a value for each song and annotator that has one, or a single one for all of them.
SongScores = dict[str, list[float]]

_METRICS = ("HR.5F", "HR3F", "PWF", "ACC")
_SONG_NOISE = 0.05  # how far one song's mean score moves by chance in a fine-tuning run


def system_scores(
    method: str, network: Network, system: System, songs: Sequence[TrainingSong]
) -> SongScores:
    """What a user gets from `system` with these weights. Nothing is tuned on the songs."""
    device, rows = str(next(network.parameters()).device), []
    with tempfile.TemporaryDirectory() as folder:
        save_network(path := Path(folder, "weights.safetensors"), method, network, {})
        system = system.changed({"weights": {method: path}})
        for song in songs:
            runner = SongRunner(song.with_settings(replace(song.settings, device=device)))
            rows.append(song_scores(song, runner.run(system)))
    return by_metric(rows)


def song_scores(song: TrainingSong, estimate: Structure) -> Scores:
    scores = flat_scores(song.sections(), estimate.flat)
    if estimate.flat.functions:
        naming = partial(function_of, names=names_for(estimate.vocabulary))
        scores |= confuse(named_sections(song.reference), estimate.flat, naming).scores()
    return scores


def by_metric(rows: Sequence[Scores]) -> SongScores:
    columns = {name: [row.get(name, np.nan) for row in rows] for name in _METRICS}
    known = {name: [float(x) for x in values if np.isfinite(x)] for name, values in columns.items()}
    return {name: values for name, values in known.items() if values}


def means(scores: SongScores) -> Scores:
    return {name: float(np.mean(values)) for name, values in scores.items()}


def mean_score(scores: SongScores) -> float:
    return float(np.mean(list(means(scores).values())))


def needed_gain(songs: Iterable[TrainingSong]) -> float:
    """One standard error. It is not estimated from the songs, which may be one or two."""
    return float(_SONG_NOISE / np.sqrt(len({song.files.work for song in songs})))

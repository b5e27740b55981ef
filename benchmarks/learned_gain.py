"""Is the gain of `deep_mlevel` learned? Tune scluster equally for it and for its controls.

Usage: python benchmarks/learned_gain.py data/band-valid data/band-test
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from tune_defaults import METRICS, load, scores, search

from msaf_deep._settings import Settings
from msaf_deep._timeline import Embedding
from msaf_deep.audio.frames import even_edges, pool_intervals
from msaf_deep.audio.spectra import MEL_SECONDS
from msaf_deep.evaluation.metrics import flat_scores
from msaf_deep.features.evidence import song_evidence
from msaf_deep.features.extract import extract
from msaf_deep.features.mlevel_rows import row_times
from msaf_deep.pretrained.catalog import weights_path
from msaf_deep.pretrained.loader import build_network, load_network, save_network
from msaf_deep.training.guessed_sections import guess_sections

UNPOOLED = {"mlevel_pooling": False}
# Each row's untrained networks and options; log-mel has no network.
ROWS = {
    "trained": ((), {}),
    "untrained": (("mlevel", "pooling"), {}),
    "untrained encoder": (("mlevel",), {}),
    "unpooled": ((), UNPOOLED),
    "untrained, unpooled": (("mlevel",), UNPOOLED),
    "log-mel": (None, UNPOOLED),
}
USUAL_COST = 1.9


def untrained_file(method, folder):
    torch.manual_seed(0)
    config = load_network(method, weights_path(method, Settings())).config
    save_network(folder / method, method, build_network(method, config), {})
    return str(folder / method)


def with_weights(weights, options, song):
    song.settings = replace(song.settings, weights=weights)
    return extract(song, "deep_mlevel", options)


def log_mel(song):
    mel, times = song.spectra.mel, row_times(song)
    edges = np.append(times, song.duration)
    return Embedding(pool_intervals(mel, even_edges(len(mel), MEL_SECONDS), edges), times)


def guessed(song):
    return guess_sections(song_evidence(song), song.beats.downbeats, USUAL_COST)


def compare(valid, test, folder):
    for name, (untrained, options) in ROWS.items():
        weights = {method: untrained_file(method, folder) for method in untrained or ()}
        embed = log_mel if untrained is None else partial(with_weights, weights, options)
        songs = load(valid, embed)
        # From the defaults of both kinds of rows, so that neither start favours a row.
        searches = [search(songs, "deep_mlevel", "scluster", start) for start in ({}, UNPOOLED)]
        best, _ = max(searches, key=lambda found: found[1].sum())
        result = scores(load(test, embed), "deep_mlevel", "scluster", options | best)
        print(f"{name:20}", *result.round(3), best, flush=True)
    rows = [flat_scores(sections, guess) for _, guess, sections in load(test, guessed)]
    print(f"{'the rule alone':20}", *(np.mean([row[m] for row in rows]).round(3) for m in METRICS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("valid", type=Path)
    parser.add_argument("test", type=Path)
    arguments = parser.parse_args()
    print(f"{'':20}", *METRICS)
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments.valid, arguments.test, Path(folder))


if __name__ == "__main__":
    main()

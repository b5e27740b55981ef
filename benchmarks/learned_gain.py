"""Is the gain of `deep_mlevel` learned? Tune scluster equally for it and for two controls.

Usage: python benchmarks/learned_gain.py data/band-valid data/band-test
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from tune_defaults import METRICS, load, scores, search

from msaf_deep._timeline import Embedding
from msaf_deep.audio.frames import even_edges, pool_intervals
from msaf_deep.audio.spectra import MEL_SECONDS
from msaf_deep.features.encoding import encode_rows
from msaf_deep.features.extract import extract
from msaf_deep.features.mlevel import grid
from msaf_deep.pretrained.loader import build_network


def trained(song):
    return extract(song, "deep_mlevel")


def untrained(song):
    torch.manual_seed(0)
    network, times = build_network("mlevel", song.network("mlevel").config).eval(), grid(song, {})
    return Embedding(encode_rows(network, song.spectra, times, song.duration), times)


def log_mel(song):
    mel, times = song.spectra.mel, grid(song, {})
    edges = np.append(times, song.duration)
    return Embedding(pool_intervals(mel, even_edges(len(mel), MEL_SECONDS), edges), times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("valid", type=Path)
    parser.add_argument("test", type=Path)
    arguments = parser.parse_args()
    print(f"{'':10}", *METRICS)
    for embed in (trained, untrained, log_mel):
        best, _ = search(load(arguments.valid, embed), "deep_mlevel", "scluster")
        result = scores(load(arguments.test, embed), "deep_mlevel", "scluster", best)
        print(f"{embed.__name__:10}", *result.round(3), best, flush=True)


if __name__ == "__main__":
    main()

"""Choose a deep feature's defaults for the stock algorithms, and store them in the package.

Usage: python benchmarks/tune_defaults.py data/band-valid deep_mlevel [--algorithms sf ...]
One setting at a time takes its best value, twice round, starting from the stored defaults.
"""

import argparse
import json
from functools import cache
from pathlib import Path

import numpy as np

from msaf_deep._files import write_text
from msaf_deep._settings import resolve_settings
from msaf_deep._timeline import Segmentation
from msaf_deep.audio.recording import find_audio
from msaf_deep.datasets.references import read_reference
from msaf_deep.evaluation.metrics import flat_scores
from msaf_deep.features.extract import extract
from msaf_deep.features.song import Song
from msaf_deep.features.table import FEATURES
from msaf_deep.host import defaults
from msaf_deep.host.pipeline import System, full_config
from msaf_deep.host.plugin.decoders import find_sections, label_sections

STORE = Path(defaults.__file__).with_name("tuned.json")
# The values for features with a row per beat, then for those with a row per bar.
CHOICES = {
    "scluster": {
        "scluster_neighbours": ([0.06, 0.08, 0.1, 0.14, 0.2, 0.3, 0.4], [0.1, 0.15, 0.2, 0.3, 0.4]),
        "scluster_min_distance": ([0.0, 0.002, 0.01, 0.05, 0.1, 0.2],) * 2,
        "scluster_k": ([4, 5, 6, 7, 8], [3, 4, 5, 6, 7]),
        "rec_smooth": ([3, 9, 19], [1, 3, 5]),
        "evec_smooth": ([3, 9, 19], [1, 3]),
        "scluster_min_frames": ([4, 8, 11, 16], [1, 2, 3, 4]),
        "rec_width": ([3, 8], [1, 2]),
    },
    "foote": {
        "M_gaussian": ([16, 24, 32, 48], [4, 6, 8, 12]),
        "L_peaks": ([25, 33, 49, 81], [7, 9, 13, 21]),
        "m_median": ([1, 5, 9], [1, 3]),
    },
    "sf": {
        "sf_whiten": ([False, True],) * 2,
        "M_gaussian": ([7, 9, 13], [2, 3, 5]),
        "offset_thres": ([0.1, 0.15, 0.25], [0.05, 0.15, 0.25]),
        "k_nearest": ([0.1], [0.06, 0.1, 0.2]),
        "Mp_adaptive": ([45], [9, 15]),
    },
    "cnmf": {
        "rank": ([4, 5, 6], [3, 4, 5, 6]),
        "R": ([15, 23], [3, 5]),
        "h": ([9, 17], [1, 3]),
        "rank_labels": ([3, 4], [3, 4, 5]),
    },
    "fmc2d": {"label_norm_feats": ([None, "min_max"],) * 2, "k": ([3, 4, 5], [3, 4, 5, 6])},
}
METRICS = "HR.5F", "HR3F", "PWF"


def load(collection, embed):
    """(song, its embedding, its sections) for every song."""
    songs = []
    for path in find_audio(collection):
        song = Song(path, settings=resolve_settings(cache=True))
        sections = read_reference(collection / "references" / f"{path.stem}.jams").find()
        songs.append((song, embed(song), sections))
        _ = song.beats, song.duration
        vars(song).pop("spectra", None)
    return songs


def scores(songs, feature, algorithm, changes):
    """The means of METRICS. fmc2d labels foote's boundaries; no labels count as a PWF of 0."""
    finder, labeller = ("foote", "fmc2d") if algorithm == "fmc2d" else (algorithm, None)
    config, rows = full_config(System(feature, finder, labeller, changes)), []
    for song, embedding, sections in songs:
        found = find_sections(finder, embedding, song, config, finder in ("scluster", "cnmf"))[0]
        if labeller:
            labels = label_sections(labeller, embedding, song, config, found.boundaries)
            found = Segmentation(found.boundaries, labels)
        rows.append([flat_scores(sections, found)[metric] for metric in METRICS])
    return np.nan_to_num(rows).mean(axis=0)


def search(songs, feature, algorithm, options):
    """The best settings, and their scores."""
    measure = cache(lambda items: scores(songs, feature, algorithm, options | dict(items)))
    finder, labeller = ("foote", "fmc2d") if algorithm == "fmc2d" else (algorithm, None)
    start = full_config(System(feature, finder, labeller, options))
    best = {key: start[key] for key in CHOICES[algorithm]}
    for key in [*best, *best]:
        values = [best[key], *CHOICES[algorithm][key][FEATURES[feature].row_seconds > 1]]
        best = max((best | {key: v} for v in values), key=lambda c: measure(tuple(c.items())).sum())
    return best, measure(tuple(best.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collection", type=Path)
    parser.add_argument("feature", choices=FEATURES)
    parser.add_argument("--algorithms", nargs="+", choices=CHOICES, default=list(CHOICES))
    parser.add_argument("--unpooled", action="store_true", help="deep_mlevel without its pooling")
    arguments = parser.parse_args()
    feature, options = arguments.feature, {"mlevel_pooling": False} if arguments.unpooled else {}
    songs = load(arguments.collection, lambda song: extract(song, feature, options))
    for algorithm in arguments.algorithms:
        best, result = search(songs, feature, algorithm, options)
        print(
            algorithm, best, dict(zip(METRICS, result.round(3).tolist(), strict=True)), flush=True
        )
        stored = json.loads(STORE.read_text())
        stored[defaults.tuned_name({"feature": feature, **options})][algorithm].update(best)
        write_text(STORE, json.dumps(stored, indent=1) + "\n")
        defaults._tuned.cache_clear()


if __name__ == "__main__":
    main()

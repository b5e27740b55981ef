"""Are `deep`'s boundaries right as often as their confidences say?

Usage: python benchmarks/calibration.py COLLECTION ... [--weights deep=FILE]
A boundary of the main level is right if the reference has one within a second. The calibration
error is the mean gap between confidence and share right, over the rows, weighted by boundaries.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from msaf_deep import analyze
from msaf_deep.datasets.collection import open_collection

EDGES, WINDOW = (0, 0.5, 0.6, 0.7, 0.8, 0.9, 1), 1.0


def boundaries(folder, weights):
    """Rows of a confidence, and whether that boundary is right."""
    for files in open_collection(folder):
        truth = files.read_reference().structure().flat.boundaries[1:]
        for section in analyze(files.audio, weights=weights, cache=True).sections[1:]:
            yield section.confidence, np.abs(truth - section.start).min() <= WINDOW


def column(rows):
    confidence, right = np.array(list(rows)).T
    bins, cells, error = np.digitize(confidence, EDGES[1:-1]), [], 0
    for inside in (bins == index for index in range(len(EDGES) - 1)):
        if inside.any():
            stated, found = confidence[inside].mean(), right[inside].mean()
            error += abs(stated - found) * inside.mean()
            cells.append(f"{stated:.2f} | {found:.2f} | {inside.sum()}")
        else:
            cells.append("| | 0")
    return [*cells, f"| {error:.3f} | {len(right)}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("collections", nargs="+", type=Path)
    parser.add_argument("--weights", nargs="+", default=[], metavar="METHOD=FILE")
    arguments = parser.parse_args()
    weights = dict(pair.split("=", 1) for pair in arguments.weights)
    warnings.filterwarnings("ignore", ".*no pulse found")
    columns = [column(boundaries(folder, weights)) for folder in arguments.collections]
    titles = [f"`{folder.name}` mean | Right | Boundaries" for folder in arguments.collections]
    print(f"| Confidence | {' | '.join(titles)} |\n" + "|---" * (1 + 3 * len(columns)) + "|")
    names = [*(f"{low:g} to {high:g}" for low, high in pairwise(EDGES)), "Calibration error"]
    for cells in zip(names, *columns, strict=True):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

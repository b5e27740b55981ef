"""Fine-tune `deep` on a few songs, and score it before and after on songs that the run never read.

Usage: python benchmarks/fine_tuning.py DATA
DATA holds the collections that docs/training.md describes. Each seed draws its own songs.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from msaf_deep import run_collection, train
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.references import Annotation, write_reference


def cases(data):
    """(What, songs to draw from, how many, songs to test on, their level, seeds)."""
    names = "band-valid", "band-test", "billboard-valid", "billboard-test"
    band, band_test, chroma, chroma_test = (open_collection(data / name) for name in names)
    yield "`band` sections", band, 8, band_test, "upper", 3
    yield "`billboard` phrases", chroma, 20, chroma_test[:50], "lower", 1


def relabelled(songs, level, folder):
    """A collection of the songs, with `level` as their only one."""
    for song in songs:
        link = folder / song.audio.parent.name / song.audio.name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(song.audio.resolve())
        reference = song.read_reference()
        reference = replace(reference, annotations=(Annotation(reference.find(level)),))
        write_reference(folder / "references" / f"{song.name}.jams", reference)
    return folder


def measure(work, what, pool, count, test, level, seeds):
    systems, minutes, kept = ["deep"], [], 0
    for seed in range(seeds):
        songs = np.random.default_rng(seed).choice(pool, count, replace=False)
        folder, output = relabelled(songs, level, work / str(seed)), work / f"{seed}.safetensors"
        start = time.process_time()
        kept += train("deep", folder, output, init="shipped", seed=seed).step > 0
        minutes.append((time.process_time() - start) / 60)
        systems.append(f"deep,weights.deep={output}")
    rows = run_collection(relabelled(test, level, work / "test"), systems).rows
    cells = [what, f"{count} / {len(test)}"]
    for metric in ("HR3F", "PWF"):
        before, *after = (f"{row.scores[metric].mean:.3f}" for row in rows)
        cells += [before, ", ".join(after)]
    return [*cells, f"{kept} of {seeds}", f"{max(minutes):.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    print("| Labels | Songs / tested on | HR3F | After | PWF | After | Runs kept | CPU minutes |")
    print("|---" * 8 + "|")
    for case in cases(data):
        with tempfile.TemporaryDirectory() as work:
            print(f"| {' | '.join(measure(Path(work), *case))} |", flush=True)


if __name__ == "__main__":
    main()

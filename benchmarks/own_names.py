"""Fine-tune `deep` on 24 `band` songs under other names, and score it on `band` test under them.

Usage: python benchmarks/own_names.py
Run it in the data folder.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from msaf_deep import run_collection, train
from msaf_deep.algorithms.structure import FUNCTIONS
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.functions import function_of
from msaf_deep.datasets.references import write_reference

INVENTED = dict(zip(FUNCTIONS, ["zib", "wug", "dax", "fep", "blick", "toma", "gorp"], strict=True))
CASES = {
    "Every name replaced by an invented one": (INVENTED, sorted(INVENTED.values())),
    "Verse and chorus swapped": ({"verse": "chorus", "chorus": "verse"}, None),
}


def renamed(songs, names, folder):
    (folder / "audio").mkdir(parents=True)
    for song in songs:
        (folder / "audio" / song.audio.name).symlink_to(song.audio.resolve())
        reference, annotations = song.read_reference(), []
        for annotation in reference.annotations:
            sections = annotation.segmentation
            labels = tuple(names.get(function_of(label), label) for label in sections.labels)
            annotations.append(replace(annotation, segmentation=replace(sections, labels=labels)))
        path = folder / "references" / f"{song.name}.jams"
        write_reference(path, replace(reference, annotations=tuple(annotations)))
    return folder


def accuracy(collection, weights=None):
    system = f"deep,weights.deep={weights}" if weights else "deep"
    with tempfile.TemporaryDirectory() as output:
        (row,) = run_collection(collection, system, metrics=["ACC"], output=output).rows
        return row.scores["ACC"].mean


few, test = open_collection(Path("band-train"))[:24], open_collection(Path("band-test"))
print("| Names | Weights | ACC |\n|---|---|---|")
print(f"| As annotated | Shipped | {accuracy('band-test'):.3f} |", flush=True)
for case, (names, functions) in CASES.items():
    with tempfile.TemporaryDirectory() as work:
        folder, output = renamed(few, names, Path(work, "train")), Path(work, "deep.safetensors")
        train("deep", folder, output, init="shipped", functions=functions, scratch="runs/scratch")
        score = accuracy(renamed(test, names, Path(work, "test")), output)
        print(f"| {case} | Fine-tuned | {score:.3f} |", flush=True)

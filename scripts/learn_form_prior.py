"""Count the order and the lengths of functions in annotated songs, for `deep`'s decoder.

Usage: python scripts/learn_form_prior.py COLLECTION... [-o FILE]
Only the references are read, so the collections need no audio.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msaf_deep.algorithms.deep_form import PRIOR_FILE, PRIOR_VERSION
from msaf_deep.algorithms.structure import FUNCTIONS
from msaf_deep.base.atomic import write_text
from msaf_deep.datasets.collection import open_collection
from msaf_deep.training.form_prior import Form, count_prior, form_of

STAGES = np.array([{"verse": 1, "chorus": 2}.get(name, 0) for name in FUNCTIONS])


def song_forms(folder: Path) -> Iterator[Form]:
    """Of each annotation that names a verse or a chorus."""
    for files in open_collection(folder):
        reference = files.read_reference()
        for annotator in reference.annotators:
            upper, named = (reference.find(level, annotator) for level in ("upper", "function"))
            if (
                upper
                and named
                and STAGES[(form := form_of(upper, named, FUNCTIONS)).functions].any()
            ):
                yield form


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=PRIOR_FILE)
    arguments = parser.parse_args()
    forms = []
    for folder in arguments.collections:
        found = list(song_forms(folder))
        print(f"{folder}: {len(found)} annotations of songs")
        forms += found
    prior = count_prior(forms, STAGES, exclusive=True)
    write_text(arguments.output, json.dumps({"version": PRIOR_VERSION, **prior.stored()}) + "\n")


if __name__ == "__main__":
    main()

from dataclasses import replace

import numpy as np
import pytest

import msaf_deep
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.datasets.annotations import Annotation
from msaf_deep.datasets.references import read_reference, write_reference

TINY = {"width": 4, "link_width": 4, "section_width": 4, "rounds": [[1]]}


@pytest.fixture(scope="session")
def six_songs(tmp_path_factory, write_collection):
    """song0 to song5, each of two sections of 4 s."""
    forms = "AB", "BC", "CA", "BA", "CB", "AC"
    return write_collection(tmp_path_factory.mktemp("six"), forms, 4)


@pytest.fixture
def described(six_songs, tmp_path):
    """`described(field=values)` is `six_songs` with that metadata; a value of "" is left out.

    `more` lists annotations that each song gets besides its own, as (annotator, level, boundary).
    """

    def write(more=(), **fields):
        folder = tmp_path / "music"
        (folder / "audio").mkdir(parents=True)
        for index, path in enumerate(sorted(six_songs.glob("audio/*"))):
            (folder / "audio" / path.name).symlink_to(path)
            reference = read_reference(six_songs / "references" / f"{path.stem}.jams")
            metadata = {name: values[index] for name, values in fields.items() if values[index]}
            added = tuple(
                Annotation(Segmentation(np.array([0, time, 8.0]), ("verse", "chorus")), level, name)
                for name, level, time in more
            )
            annotations = reference.annotations + added
            reference = replace(reference, annotations=annotations, metadata=metadata)
            write_reference(folder / "references" / f"{path.stem}.jams", reference)
        return folder

    return write


@pytest.fixture
def train_tiny(six_songs, tmp_path):
    """`msaf_deep.train` for a tiny `deep`, by default one step, with songs prepared only once."""

    def train(collections, name="mine", settings=None, **options):
        usual = {"steps": 1, "scratch": six_songs.with_name("scratch"), "overwrite": True}
        output, settings = tmp_path / f"{name}.safetensors", TINY | (settings or {})
        return msaf_deep.train("deep", collections, output, settings=settings, **usual | options)

    return train

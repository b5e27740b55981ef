import shutil

import numpy as np
import pytest

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference

FORMS = {"one.wav": "ABAB", "Two.v1.2.FLAC": "ABCA", "três.ogg": "BACB", "four.wav": "CABA"}


def _annotate(path, *annotations, **metadata):
    """Each annotation is (boundaries, labels[, level[, annotator]])."""
    parts = tuple(
        Annotation(Segmentation(np.array(boundaries, float), tuple(labels)), *rest)
        for boundaries, labels, *rest in annotations
    )
    end = float(parts[0].segmentation.boundaries[-1])
    write_reference(path, Reference(end, parts, metadata=metadata))


@pytest.fixture
def annotate():
    return _annotate


@pytest.fixture(scope="session")
def pristine_collection(tmp_path_factory, write_song):
    """Four songs of 24 seconds. Tests must not write to it."""
    folder = tmp_path_factory.mktemp("collection")
    for seed, (name, form) in enumerate(FORMS.items()):
        path = folder / "audio" / name
        write_reference(
            folder / "references" / f"{path.stem}.jams", write_song(path, form, 6, seed)
        )
    return folder


@pytest.fixture(scope="session")
def feature_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("features")


@pytest.fixture
def songs(pristine_collection, feature_cache, tmp_path, monkeypatch):
    """A fresh copy of the collection. The features are shared, to keep the tests quick."""
    monkeypatch.setenv("MSAF_DEEP_CACHE", str(feature_cache))
    return shutil.copytree(pristine_collection, tmp_path / "songs")


@pytest.fixture
def own_weights(tmp_path):
    """Of `deep`, with thresholds so low that its sections change."""
    from msaf_deep.features.song import Settings
    from msaf_deep.pretrained.loader import load_network
    from msaf_deep.training.checkpoint import save_network

    network = load_network("deep", Settings().weights_file("deep"))
    network.config.update({key: 0.0 for key in network.config if key.endswith("threshold")})
    save_network(tmp_path / "mine.safetensors", "deep", network, {})
    return tmp_path / "mine.safetensors"


@pytest.fixture
def analysed(monkeypatch):
    """The file name of each song that a system is run on, in this process."""
    from msaf_deep.pipeline.runner import SongRunner

    names, start, run = [], SongRunner.__init__, SongRunner.run

    def starting(self, song, *arguments):
        start(self, song, *arguments)
        self.file_name = song.recording.path.name

    def running(self, *arguments):
        names.append(self.file_name)
        return run(self, *arguments)

    monkeypatch.setattr(SongRunner, "__init__", starting)
    monkeypatch.setattr(SongRunner, "run", running)
    return names

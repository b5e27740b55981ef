"""`train deep` and `train ssmnet` with a user's embedding, and `deep` with a user's names."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from msaf_deep import MsafDeepError, analyze, embed, register_feature, run_collection, train
from msaf_deep.algorithms.structure import FUNCTIONS, Segmentation
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.cli.main import main
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.pretrained.loader import load_network
from msaf_deep.training.checkpoint import save_network

NAMES = ("intro", "buildup", "drop", "breakdown", "outro")
MIREX = ("intro", "verse", "pre-chorus", "chorus", "bridge", "inst", "outro", "silence")
pytestmark = pytest.mark.filterwarnings("ignore:.*name no function")


def write_one_hot_songs(folder, count, seed, names=NAMES):
    """References without audio, in any order of names, and in `rows/` a noisy one-hot of those."""
    rng, rows = np.random.default_rng(seed), folder.parent / "rows"
    rows.mkdir(exist_ok=True)
    for song in (f"{folder.name}{index}" for index in range(count)):
        ids = np.cumsum(rng.integers(1, len(names), 7)) % len(names)
        edges = np.cumsum([0, *rng.uniform(8, 20, len(ids))])
        sections = Segmentation(edges, tuple(names[index] for index in ids))
        reference = Reference(edges[-1], (Annotation(sections),))
        write_reference(folder / "references" / f"{song}.jams", reference)
        times = np.arange(0, edges[-1], 0.25)
        vectors = np.eye(len(names))[ids[sections.section_at(times)]]
        np.savez(rows / f"{song}.npz", vectors=rng.normal(vectors, 0.4), times=times)
    return folder


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-hot")
    write_one_hot_songs(folder / "train", 8, seed=0)
    write_one_hot_songs(folder / "test", 6, seed=1)
    return folder


@pytest.fixture(scope="module")
def learned(data):
    words = f"--features w={data}/rows --functions {','.join(NAMES)} -o {data}/mine.safetensors"
    assert main(["train", "deep", str(data / "train"), "--init", "shipped", *words.split()]) == 0
    return data / "mine.safetensors"


def scores(folder, *systems, **options):
    rows = run_collection(folder, systems, **options).rows
    assert not any(row.failed for row in rows)
    return [{name: score.mean for name, score in row.scores.items()} for row in rows]


def test_a_noisy_one_hot_is_learned_from_eight_songs_without_audio(data, learned):
    register_feature("w", data / "rows")
    (found,) = scores(data / "test", f"deep,weights.deep={learned}", metrics=["ACC"])
    assert found["ACC"] >= 0.85
    config = load_network("deep", learned).config
    assert config["feature"] == {"name": "w", "origin": "", "dimensions": len(NAMES)}
    assert (config["functions"], config["inputs"]) == (list(NAMES), [])


def test_the_weights_refuse_other_dimensions_and_keep_their_feature_and_names(
    data, learned, tmp_path
):
    wider = write_one_hot_songs(tmp_path / "wider", 2, seed=2, names=MIREX)
    with pytest.raises(MsafDeepError, match="w with 5 dimensions, and these songs have 8"):
        train("deep", wider, tmp_path / "a", init=learned, features={"w": tmp_path / "rows"})
    register_feature("w", lambda samples, sr: (np.ones((73, 3)), np.arange(73)))
    with pytest.raises(MsafDeepError, match="with 5 dimensions, and this one has 3"):
        analyze(DEMO_SONG, weights={"deep": learned})
    register_feature("w", data / "rows")
    again = train("deep", data / "test", tmp_path / "b", init=learned, steps=1)
    assert again.scores["ACC"] >= 0.85


def test_training_from_scratch_reads_the_feature_too(data, tmp_path):
    options = {"features": {"w": data / "rows"}, "functions": NAMES, "valid": data / "test"}
    result = train("deep", data / "train", tmp_path / "new", steps=30, **options)
    assert result.scores["ACC"] > 2 / len(NAMES)


def test_ssmnet_learns_its_kernels_on_a_feature(data, tmp_path):
    """This one changes 1.5 s late, which the shipped kernels cannot know."""
    for file in (data / "rows").iterdir():
        with np.load(file) as rows:
            late = np.pad(rows["vectors"], ((6, 0), (0, 0)), "edge")[:-6]
            np.savez(tmp_path / file.name, vectors=late, times=rows["times"])
    path = tmp_path / "kernels.safetensors"
    train("ssmnet", data / "train", path, init="shipped", features={"w": tmp_path})
    systems = "w:ssmnet", f"ssmnet,weights.ssmnet={path}"
    untrained, trained = scores(data / "test", *systems)
    assert trained["HR.5F"] > untrained["HR.5F"] + 0.3
    assert all(name.startswith("novelty.") for name in load_network("ssmnet", path).state_dict())
    with pytest.raises(MsafDeepError, match="only kernels for the feature w"):
        embed(DEMO_SONG, "deep_ssmnet", weights={"ssmnet": path})


@pytest.fixture(scope="module")
def demo():
    return analyze(DEMO_SONG)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """Five songs that are all the demo."""
    folder = tmp_path_factory.mktemp("copies")
    (folder / "audio").mkdir()
    for index in range(5):
        shutil.copy(DEMO_SONG, folder / "audio" / f"song{index}.mp3")
    return folder


@pytest.fixture
def fine_tune(copies, demo, scratch, tmp_path):
    """`fine_tune(names)` learns the shipped model's own sections of the demo, under those names."""

    def run(names, **options):
        labels = tuple(names.get(s.function, s.function) for s in demo.sections)
        sections = Annotation(Segmentation(demo.boundaries, labels))
        for song in (copies / "audio").iterdir():
            path = copies / "references" / f"{song.stem}.jams"
            write_reference(path, Reference(demo.duration, (sections,)))
        output = tmp_path / "mine.safetensors"
        train("deep", copies, output, init="shipped", steps=1, scratch=scratch, **options)
        return output, labels

    return run


def test_invented_names_reach_the_analysis(fine_tune, demo):
    words = "zib", "wug", "dax", "fep", "blick", "toma", "gorp"
    invented = dict(zip(FUNCTIONS, words, strict=True))
    vocabulary = sorted(invented.values())
    with pytest.warns(UserWarning, match="no training section is called blick, fep, gorp"):
        weights, labels = fine_tune(invented, functions=vocabulary)
    result = analyze(DEMO_SONG, weights={"deep": weights})
    assert tuple(section.function for section in result.sections) == labels
    assert result.vocabulary == tuple(vocabulary)
    stages = load_network("deep", weights).config["prior"]["stages"]
    assert [vocabulary[stages.index(stage)] for stage in (1, 2)] == ["wug", "dax"]


def test_a_swap_of_verse_and_chorus_is_learned_with_its_prior(fine_tune):
    weights, labels = fine_tune({"verse": "chorus", "chorus": "verse"})
    result = analyze(DEMO_SONG, weights={"deep": weights})
    assert tuple(section.function for section in result.sections) == labels
    config = load_network("deep", weights).config
    assert (config["prior"]["stages"][:3], "functions" in config) == ([0, 2, 1], False)


def test_letters_with_one_name_among_them_leave_the_other_names_alone(fine_tune, demo):
    letters = {"intro": "silence", "verse": "A", "chorus": "B", "outro": "C"}
    weights, _ = fine_tune(letters)
    trained = torch.load(f"{weights}.checkpoint", weights_only=True)["network"]
    network = load_network("deep", weights)
    network.load_state_dict(trained)
    save_network(weights, "deep", network, {})
    result = analyze(DEMO_SONG, weights={"deep": weights})
    assert [s.function for s in result.sections[1:]] == [s.function for s in demo.sections[1:]]


def test_mirex_names_tell_a_pre_chorus_from_a_verse(tmp_path):
    spelled = ("Intro", "Verse 1", "prechorus", "Refrain", "bridge", "solo", "coda", "silence")
    folder = write_one_hot_songs(tmp_path / "songs", 8, seed=3, names=spelled)
    options = {"features": {"w": tmp_path / "rows"}, "functions": MIREX, "steps": 1}
    result = train("deep", folder, tmp_path / "mine", init="shipped", **options)
    (found,) = scores(folder, f"deep,weights.deep={result.weights}", metrics=["IoU"])
    assert min(found[f"IoU_{name}"] for name in ("verse", "pre-chorus", "inst")) > 0.6


def test_a_feature_beside_the_own_inputs_starts_as_the_shipped_network(fine_tune, demo):
    def noise(samples, sr):
        times = np.arange(0, len(samples) / sr, 0.1)
        return np.random.default_rng(0).normal(size=(len(times), 20)), times

    weights, _ = fine_tune({}, features={"noise": noise})
    result = analyze(DEMO_SONG, weights={"deep": weights})
    assert [replace(section, confidence=0) for section in result.sections] == [
        replace(section, confidence=0) for section in demo.sections
    ]
    np.testing.assert_allclose(result.curve, demo.curve, atol=1e-6)
    trained = torch.load(f"{weights}.checkpoint", weights_only=True)["network"]
    assert all(trained[f"feature.{name}.weight"].any() for name in ("frames", "sections", "pairs"))


def test_labels_that_name_no_function_are_reported(data, tmp_path):
    options = {"init": "shipped", "features": {"w": data / "rows"}, "steps": 1}
    with pytest.warns(UserWarning, match=r"\d+\.\d% of the annotated time .*'drop'.*--functions"):
        train("deep", data / "train", tmp_path / "a", **options)
    with pytest.raises(MsafDeepError, match="no section is called fast, slow; the labels are '"):
        train("deep", data / "train", tmp_path / "b", functions="fast,slow", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"inputs": ["harmony", "tambre"]}}, "no input of deep is called 'tambre'"),
        ({"settings": {"inputs": ["pulse"]}}, "inputs needs one of harmony"),
        ({"functions": "drop"}, "give from 2 to 50 functions, not 1"),
        ({"functions": "drop,intro,drop"}, "name drop twice"),
        ({"functions": "drop,,intro"}, "every function needs a name"),
    ],
)
def test_wrong_inputs_and_vocabularies_are_refused(data, tmp_path, options, message):
    with pytest.raises(MsafDeepError, match=message):
        train("deep", data / "train", tmp_path / "a", features={"w": data / "rows"}, **options)


def test_songs_without_audio_need_a_feature(data, tmp_path):
    with pytest.raises(MsafDeepError, match="with audio or chroma, or --features"):
        train("deep", data / "train", tmp_path / "a")

"""`msaf-deep train`, for every method and preset, on a tiny collection."""

import json
import shutil
import subprocess
import sys
import time
import tracemalloc
from importlib import import_module

import numpy as np
import pytest
import safetensors
import safetensors.numpy
import torch

import msaf_deep
from msaf_deep import MsafDeepError, analyze, embed
from msaf_deep.audio.recording import Recording
from msaf_deep.cli.main import main
from msaf_deep.features.song import Settings
from msaf_deep.pretrained.header import network_config
from msaf_deep.training.corpus import Corpus


@pytest.fixture(scope="module")
def collection(tmp_path_factory, write_collection):
    return write_collection(tmp_path_factory.mktemp("music"), ("ABA", "BCB", "CAC"), 6)


def arguments(method, folder, output, *options, **changes):
    settings = [word for k, v in changes.items() for word in ("--set", f"{k}={v}")]
    return ["train", method, str(folder), "-o", str(output), *map(str, options), *settings]


def train(*words, **changes):
    return main(arguments(*words, **changes))


def losses(output):
    history = torch.load(f"{output}.checkpoint", weights_only=True)["progress"]["history"]
    return [loss for _, loss, _ in history]


def same_weights(first, second):
    a, b = map(safetensors.numpy.load_file, (first, second))
    return all(np.array_equal(a[name], b[name]) for name in a)


@pytest.mark.parametrize(
    ("method", "preset", "steps", "changes"),
    [
        ("mlevel", "default", 20, {}),
        ("mlevel", "default", 20, {"flat": "true", "loss": "triplet"}),
        ("mlevel", "paper", 8, {"channels": [4, 8, 8], "rows_per_beat": 2}),
        ("mlevel", "paper-triplet", 8, {"channels": [4, 8, 8], "accumulate": 1}),
        ("pooling", "default", 20, {}),
        ("msim", "default", 20, {"grid": "beats"}),
        ("msim", "paper", 30, {"channels": 4}),
        ("msim", "paper-resnet", 30, {"channels": 2}),
        ("ssmnet", "default", 20, {"kernels": "random", "alpha": 0}),
        ("ssmnet", "paper", 8, {"accumulate": 1}),
        ("ssmnet", "paper", 8, {"accumulate": 1, "attention": 0, "alpha": 1, "kernels": "fixed"}),
        ("beats", "default", 20, {"batch": 1}),
        ("deep", "default", 20, {}),
    ],
)
def test_training_lowers_the_loss_and_the_weights_work(
    collection, tmp_path, monkeypatch, method, preset, steps, changes
):
    output, song = tmp_path / "mine.safetensors", collection / "audio" / "song0.wav"
    options = "--preset", preset, "--steps", steps
    assert train(method, collection, output, *options, validate_every=steps // 2, **changes) == 0
    first, last = losses(output)
    assert last < first

    def result():
        if method == "deep":
            return np.array([section.confidence for section in analyze(song).levels[-1]])
        feature = f"deep_{method}" if method in ("msim", "ssmnet") else "deep_mlevel"
        return embed(song, feature).vectors

    shipped = result()
    monkeypatch.setenv(f"MSAF_DEEP_WEIGHTS_{method.upper()}", str(output))
    assert not np.array_equal(result(), shipped)


def test_fine_tuning_starts_from_the_shipped_weights(collection, tmp_path, capsys):
    output = tmp_path / "tuned.safetensors"
    assert train("mlevel", collection, output, "--preset", "fine-tune") == 1
    assert "--init shipped" in capsys.readouterr().err
    assert (
        train(
            "mlevel", collection, output, "--preset", "fine-tune", "--init", "shipped", "--steps", 5
        )
        == 0
    )
    trained = torch.load(f"{output}.checkpoint", weights_only=True)["network"]
    shipped = safetensors.numpy.load_file(Settings().weights_file("mlevel"))
    assert 0 < max(np.abs(trained[name].numpy() - shipped[name]).max() for name in shipped) < 1e-3


def test_a_killed_run_resumes_to_the_same_weights(collection, tmp_path):
    whole, killed = tmp_path / "whole.safetensors", tmp_path / "killed.safetensors"
    words = {
        path: arguments("mlevel", collection, path, "--steps", 60, "--resume", validate_every=3)
        for path in (whole, killed)
    }
    assert main(words[whole]) == 0
    with subprocess.Popen([sys.executable, "-m", "msaf_deep", *words[killed]]) as process:
        while not killed.exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.05)
        process.kill()
    assert len(losses(killed)) < 20
    embed(collection / "audio" / "song0.wav", weights={"mlevel": killed})
    assert main(words[killed]) == 0
    assert losses(killed) == pytest.approx(losses(whole), rel=1e-4)


def test_the_seed_decides_the_weights(collection, tmp_path):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        train("mlevel", collection, tmp_path / name, "--steps", 2, "--seed", seed)
    assert same_weights(tmp_path / "a", tmp_path / "b")
    assert not same_weights(tmp_path / "a", tmp_path / "c")
    with safetensors.safe_open(tmp_path / "c", "np") as file:
        assert json.loads(file.metadata()["msaf_deep"])["training"]["seed"] == 2


def test_mistakes_get_a_message_and_lose_nothing(collection, tmp_path, capsys):
    output = tmp_path / "mine.safetensors"
    train("mlevel", collection, output, "--steps", 1)
    before = output.read_bytes()
    for options, cause in (
        ([], "it exists"),
        (["--resume", "--seed", 5], "differs in: seed"),
        (["--overwrite", "--set", "wdith=3"], "no setting 'wdith'"),
        (["--overwrite", "--device", "abacus"], "device 'abacus'"),
    ):
        assert train("mlevel", collection, output, "--steps", 1, *options) == 1
        assert cause in capsys.readouterr().err
    assert output.read_bytes() == before
    assert (
        train("msim", shutil.copytree(collection / "audio", tmp_path / "a/b"), tmp_path / "x") == 1
    )
    assert "two songs with upper-level references" in capsys.readouterr().err


def test_a_bad_song_is_skipped(collection, tmp_path, capsys):
    folder = shutil.copytree(collection / "audio", tmp_path / "music")
    (folder / "broken.mp3").write_text("no audio here")
    assert train("mlevel", folder, tmp_path / "out", "--steps", 1) == 0
    assert "broken.mp3: not an audio file" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_corpus(collection, tmp_path):
    peaks = []
    for count in (3, 3, 30):  # the first run pays for imports
        folder = tmp_path / f"songs{len(peaks)}"
        folder.mkdir()
        for index in range(count):
            shutil.copy(collection / "audio" / "song0.wav", folder / f"{index}.wav")
        tracemalloc.start()
        train("mlevel", folder, folder / "out", "--steps", count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_second_run_on_one_output_is_refused_at_once(six_songs, train_tiny, monkeypatch):
    draw, refusals = Corpus.draw, []

    def draw_and_start_another(*arguments):
        for options in ({"overwrite": True}, {"resume": True}):
            with pytest.raises(MsafDeepError, match="another run is writing it") as refusal:
                train_tiny(six_songs.with_name("never read"), **options)
            refusals.append(refusal)
        return draw(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Corpus, "draw", draw_and_start_another)
        train_tiny(six_songs)
    assert refusals
    assert train_tiny(six_songs).step == 1


@pytest.mark.parametrize("target", ["references/song0.jams", "audio/song0.wav", "start"])
def test_no_input_is_replaced(collection, tmp_path, capsys, target):
    folder = shutil.copytree(collection, tmp_path / "music")
    start = shutil.copy(Settings().weights_file("deep"), folder / "start")
    before = (folder / target).read_bytes()
    assert train("deep", folder, folder / target, "--overwrite", "--init", start) == 1
    assert "never replaced" in capsys.readouterr().err
    assert (folder / target).read_bytes() == before


def test_jobs_prepare_all_that_the_steps_read(six_songs, train_tiny, tmp_path, monkeypatch):
    def decode(*_):
        raise AssertionError("audio was decoded outside the workers")

    songs = ["song0", "song1"]
    alone = train_tiny(six_songs, "alone", songs=songs)
    monkeypatch.setattr("msaf_deep.base.workers.cpu_count", lambda: 2)
    monkeypatch.setattr(Recording, "blocks", decode)
    two = train_tiny(six_songs, "two", songs=songs, n_jobs=2, scratch=tmp_path / "scratch")
    assert same_weights(alone.weights, two.weights)


@pytest.mark.parametrize(("songs", "steps"), [(2, [1, 2, 3]), (4, [2, 4, 6])])
def test_a_papers_schedule_counts_passes_over_the_songs(six_songs, tmp_path, songs, steps):
    names = [f"song{index}" for index in range(songs)]
    result = msaf_deep.train(
        "sslm_cnn",
        six_songs,
        tmp_path / "mine.safetensors",
        songs=names,
        valid_songs=["song5"],
        preset="paper",
        epochs=3,
        settings={"inputs": ["mls"], "accumulate": 2},
    )
    assert [step for step, _, _ in result.history] == steps


@pytest.mark.parametrize(
    ("method", "songs", "steps"),
    [
        ("beats", 466, 7000),
        ("mlevel", 991, 10000),
        ("pooling", 751, 8000),
        ("sslm_cnn", 706, 3000),
        ("msim", 1227, 2400),
        ("ssmnet", 1227, 2400),
        ("deep", 1227, 12000),
    ],
)
def test_a_cards_songs_get_the_cards_steps_and_more_songs_get_more(method, songs, steps):
    preset = import_module(f"msaf_deep.training.recipes.{method}").RECIPE.presets["default"]
    losses = songs / preset.options["batch"] if method in ("beats", "sslm_cnn") else songs
    assert preset.schedule.counted(losses).steps == steps
    assert preset.schedule.counted(10 * losses).steps > 7 * steps


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("mlevel", ["--functions", "a,b"], "takes no --functions"),
        ("msim", ["--features", "w=."], "takes no --features"),
        ("deep", ["--features", "v=.", "--features", "w=."], "choose among v, w with --feature"),
        ("deep", ["--feature", "absent"], "no feature is called 'absent'"),
    ],
)
def test_features_and_names_that_cannot_be_used_are_refused(
    collection, tmp_path, capsys, method, options, cause
):
    assert train(method, collection, tmp_path / "mine", *options) == 1
    assert cause in capsys.readouterr().err


PLUGIN = """
import numpy as np
import msaf_deep

def levels(samples, sr):
    frames = samples[: len(samples) // 4096 * 4096].reshape(-1, 4096)
    return np.log1p(np.abs(np.fft.rfft(frames))[:, :16]), np.arange(len(frames)) * 4096 / sr

msaf_deep.register_feature("levels", levels)
"""


def test_a_plugins_feature_and_the_names_reach_the_recipe(six_songs, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    options = (
        "--plugin",
        plugin,
        "--functions",
        "A, B,C",
        "--scratch",
        six_songs.with_name("scratch"),
    )
    assert train("deep", six_songs, tmp_path / "mine", "--steps", 1, *options, width=4) == 0
    config = network_config(tmp_path / "mine")
    assert (config["feature"]["name"], config["functions"]) == ("levels", ["A", "B", "C"])


def test_songs_without_audio_train_in_folds(six_songs, tmp_path, capsys):
    folder, rows = tmp_path / "silent", tmp_path / "rows"
    shutil.copytree(six_songs / "references", folder / "references")
    rows.mkdir()
    for index in range(5):
        np.save(rows / f"song{index}.npy", np.random.default_rng(index).normal(size=(40, 3)))
    options = "--features", f"w={rows},rate=5", "--folds", 2, "--steps", 1
    assert train("deep", folder, tmp_path / "mine.safetensors", *options, width=4) == 0
    said = capsys.readouterr()
    assert "On 5 songs, each by the fold that never saw it" in said.out
    assert "has no song5.npz" in said.err
    assert len(list(tmp_path.glob("mine.folds/estimations/*.jams"))) == 5

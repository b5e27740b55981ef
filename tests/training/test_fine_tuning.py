"""`train --init` and `train --folds`."""

import shutil

import numpy as np
import pytest

from msaf_deep import run_collection, train
from msaf_deep.cli.main import main
from msaf_deep.features.song import Settings
from msaf_deep.pretrained.loader import checksum, load_network
from msaf_deep.training import loop
from msaf_deep.training.checkpoint import save_network


@pytest.fixture(scope="module")
def collection(tmp_path_factory, write_collection):
    return write_collection(tmp_path_factory.mktemp("music"), ("ABA", "BCB", "CAC"), 6)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "mine.safetensors"


@pytest.fixture
def script(monkeypatch):
    """`script(*scores)` makes those the held-out scores, from step 0 on."""

    def set_scores(*scores):
        left = iter(scores)
        monkeypatch.setattr(loop.Recipe, "fine_tuning_scores", lambda *_: {"HR3F": [next(left)]})

    return set_scores


def fine_tune(folder, output, words="", method="deep"):
    options = f"--init shipped --steps 2 {words}".split()
    return main(["train", method, str(folder), "-o", str(output), *options])


def is_shipped(path):
    own, shipped = (load_network("deep", file) for file in (path, Settings().weights_file("deep")))
    same = checksum(own.state_dict()) == checksum(shipped.state_dict())
    return same and own.config == shipped.config


@pytest.mark.parametrize(
    ("scores", "step"),
    [((0.8, 0.6, 0.7), 0), ((0.8, 0.81, 0.83), 0), ((0.8, 0.9, 0.85), 1), ((0.8, 0.9, 0.91), 2)],
    ids=["worse", "within chance", "better", "better again"],
)
def test_the_starting_weights_compete(collection, output, script, capsys, scores, step):
    script(*scores)
    assert fine_tune(collection, output) == 0
    said = capsys.readouterr().out
    assert f" at step {step}," in said
    assert f"on 1 held-out song:\n  HR3F   0.800 -> {max(scores[1:]):.3f}" in said
    assert ("Use it" in said, "holds the starting weights" in said) == (step > 0, step == 0)
    assert is_shipped(output) == (step == 0)


@pytest.mark.parametrize(
    ("method", "system"),
    [
        ("deep", "deep"),
        ("ssmnet", "ssmnet"),
        ("sslm_cnn", "sslm_cnn"),
        ("msim", "deep_msim:scluster"),
        ("mlevel", "deep_mlevel:scluster"),
    ],
)
def test_before_is_what_the_shipped_system_scores(collection, output, method, system):
    before = train(method, collection, output, valid=collection, steps=1, init="shipped").before
    (row,) = run_collection(collection, system, output=output.parent).rows
    assert before["HR3F"] == pytest.approx(row.scores["HR3F"].mean, abs=0.02)


@pytest.mark.parametrize("method", ["beats", "mlevel"])
def test_without_sections_to_score_the_recipe_validates(collection, output, method):
    folder = shutil.copytree(collection / "audio", output.with_name("songs"))
    folder = collection if method == "beats" else folder
    result = train(method, folder, output, steps=1, init="shipped")
    assert result.before.keys() == result.scores.keys() == {"validation"}
    assert result.before["validation"] == pytest.approx(result.history[0][2], abs=0.1)


def test_one_annotated_song_trains_but_is_not_recommended(collection, output, script, capsys):
    folder = shutil.copytree(collection, output.with_name("few"))
    for name in ("song1", "song2"):
        (folder / "references" / f"{name}.jams").unlink()
    script(0.5, 0.7, 0.9)
    assert fine_tune(folder, output) == 0
    said = capsys.readouterr().out
    assert "No song was held out" in said
    assert "Use it" not in said
    assert not is_shipped(output)


def test_a_resumed_run_remembers_step_zero_and_its_file(collection, output, script, capsys):
    script(0.8, 0.7, 0.7, 0.75)
    assert fine_tune(collection, output) == 0
    assert fine_tune(collection, output, "--resume --steps 3") == 0
    assert "0.800 -> 0.750" in capsys.readouterr().out
    assert is_shipped(output)
    other = shutil.copy(output, output.with_name("other.safetensors"))
    assert fine_tune(collection, output, f"--resume --init {other}") == 1
    assert "differs in: init" in capsys.readouterr().err


def test_the_schedule_grows_with_the_songs(six_songs, train_tiny):
    start = train_tiny(six_songs, "start").weights
    for count, steps in (1, [4, 8, 10]), (2, [7, 14, 20]):
        songs = [f"song{index}" for index in range(count)]
        result = train_tiny(six_songs, init=start, steps=None, songs=songs, valid_songs=["song5"])
        assert [step for step, _, _ in result.history] == steps


def test_function_accuracy_is_reported_and_counts_in_the_choice(described, train_tiny):
    result = train_tiny(described(more=[("1", "function", 4)]), init="shipped")
    assert list(result.before) == list(result.scores) == ["HR.5F", "HR3F", "PWF", "ACC"]
    mean = np.mean(list(result.scores.values()))
    assert f"validation score {mean:.4f}" in str(result)
    assert f"  ACC    {result.before['ACC']:.3f} -> " in str(result)


def test_extend_says_which_threshold_it_chose_for_the_starting_weights(collection, output, capsys):
    start = load_network("deep", Settings().weights_file("deep"))
    start.config |= {key: 0.99 for key in start.config if key.endswith("_threshold")}
    save_network(path := output.with_name("start"), "deep", start, {})
    words = f"--preset extend --init {path} --set learning_rate=1e-9"
    assert fine_tune(collection, output, words) == 0
    said, own = capsys.readouterr().out, load_network("deep", output)
    assert checksum(own.state_dict()) == checksum(start.state_dict())
    (key,) = [key for key in own.config if own.config[key] != start.config[key]]
    assert f"the starting network with new {key}={own.config[key]}." in said
    assert "holds the starting weights" not in said
    assert "Use it with" in said
    assert "On 1 held-out song: HR.5F" in said

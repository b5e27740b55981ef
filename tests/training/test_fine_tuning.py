"""`train --init` and `train --folds`."""

import shutil

import numpy as np
import pytest

from msaf_deep import analyze, run_collection
from msaf_deep.cli.main import main
from msaf_deep.datasets.references import read_reference
from msaf_deep.features.song import Settings
from msaf_deep.pretrained.loader import checksum, load_network
from msaf_deep.training import loop, run
from msaf_deep.training.run import Run, train
from msaf_deep.training.schedule import Schedule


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
    asked = Run(method, [collection], output, [collection], changes={"steps": 1}, init="shipped")
    before = train(asked).before
    (row,) = run_collection(collection, system, output=output.parent).rows
    assert np.mean(before["HR3F"]) == pytest.approx(row.scores["HR3F"].mean, abs=0.02)


@pytest.mark.parametrize("method", ["beats", "mlevel"])
def test_without_sections_to_score_the_recipe_validates(collection, output, method):
    folder = shutil.copytree(collection / "audio", output.with_name("songs"))
    folder = collection if method == "beats" else folder
    progress = train(Run(method, [folder], output, changes={"steps": 1}, init="shipped"))
    assert progress.before.keys() == progress.after.keys() == {"validation"}
    assert progress.before["validation"] == pytest.approx(progress.after["validation"], abs=0.1)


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


def test_the_schedule_grows_with_the_songs_up_to_the_presets():
    scratch = Schedule(3000, 1000, 1e-3)
    few, many = scratch.for_fine_tuning(6), scratch.for_fine_tuning(5000)
    assert (few.steps, few.validate_every, many.steps) == (60, 20, 3000)
    assert few.learning_rate == pytest.approx(2e-4)


def test_a_resumed_run_remembers_step_zero_and_its_file(collection, output, script, capsys):
    script(0.8, 0.7, 0.7, 0.75)
    assert fine_tune(collection, output) == 0
    assert fine_tune(collection, output, "--resume --steps 3") == 0
    assert "0.800 -> 0.750" in capsys.readouterr().out
    assert is_shipped(output)
    assert fine_tune(collection, output, f"--resume --init {output}") == 1
    assert "differs in: init" in capsys.readouterr().err


def test_folds_leave_each_song_out_and_resume(collection, output, monkeypatch, capsys):
    folder = shutil.copytree(collection, output.with_name("varied"))
    for part, suffix in ("audio", "wav"), ("references", "jams"):
        shutil.copy(folder / part / f"song0.{suffix}", folder / part / f"song0~1.{suffix}")
    seen, stopped, fit = {}, [], run.fit

    def watched(recipe, path, *arguments, **keywords):
        if len(seen) == 1 and not stopped:
            stopped.append(path)
            raise KeyboardInterrupt
        seen[path] = {song.files.name for song in [*recipe.corpus.train, *recipe.corpus.valid]}
        return fit(recipe, path, *arguments, **keywords)

    monkeypatch.setattr(run, "fit", watched)
    words = ["train", "deep", str(folder), "-o", str(output), "--steps", "2", "--folds", "3"]
    assert main(words) == 130
    assert main(words) == 1
    first = next(iter(seen))
    written = first.stat().st_mtime_ns
    assert main([*words, "--resume"]) == 0
    assert first.stat().st_mtime_ns == written

    estimations = output.with_suffix(".folds") / "estimations"
    assert f"--estimations {estimations}" in capsys.readouterr().out
    for song in (folder / "audio").iterdir():
        (blind,) = [path for path, names in seen.items() if song.stem not in names]
        assert song.stem.split("~")[0] not in seen[blind]
        stored = read_reference(estimations / f"{song.stem}.jams").find()
        assert stored.boundaries == pytest.approx(analyze(song, weights={"deep": blind}).boundaries)
        assert blind.name in (estimations / f"{song.stem}.jams").read_text()
    (row,) = run_collection(folder, estimations=estimations).rows
    assert (row.scored, row.failed) == (4, 0)


def test_more_folds_than_songs_are_refused(collection, output, capsys):
    assert fine_tune(collection, output, "--folds 4") == 1
    assert "cannot make 4 folds" in capsys.readouterr().err

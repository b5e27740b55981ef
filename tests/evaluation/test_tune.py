import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import run_collection
from msaf_deep.algorithms.table import ALGORITHMS
from msaf_deep.cli.main import main
from msaf_deep.datasets.collection import SongFiles
from msaf_deep.evaluation.tuning import assign_folds, default_grid
from msaf_deep.pipeline.system import System, full_config

FOOTE = "pcp:foote,m_median=2,L_peaks=12"


@pytest.fixture
def tune(songs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: main(["tune", str(songs), *words, "-q"])


def test_the_tuned_config_works_in_msaf_and_as_a_system(tune, songs, tmp_path, capsys):
    import msaf

    assert tune(FOOTE, "--grid", "M_gaussian=12,44", "--objective", "HR3F") == 0
    config = json.loads((tmp_path / "tuned.json").read_text())
    assert (config["M_gaussian"], config["m_median"]) == (12, 2)
    tuned, untuned = run_collection(songs, ["tuned.json", FOOTE]).rows
    assert tuned.scores["HR3F"].mean > untuned.scores["HR3F"].mean
    assert f"({tuned.scores['HR3F'].mean:.3f}, on the songs" in capsys.readouterr().out
    path = str(songs / "audio" / "one.wav")
    boundaries, _ = msaf.process(path, boundaries_id="foote", config=config)
    assert len(boundaries) > len(msaf.process(path, boundaries_id="foote")[0])


def test_a_fold_is_scored_with_what_the_other_folds_chose(tune, songs, annotate, capsys):
    # No setting suits both songs: "four" is now annotated where only the wide kernel cuts.
    for name in ("três.ogg", "Two.v1.2.FLAC"):
        (songs / "audio" / name).unlink()
    run_collection(songs, FOOTE + ",M_gaussian=44")
    (songs / "estimations" / "four.jams").replace(songs / "references" / "four.jams")
    tune(FOOTE + ",M_gaussian=12", "--grid", "M_gaussian=44", "--folds", "2", "--objective", "HR3F")
    output = capsys.readouterr().out
    held_out = float(re.search(r"Cross-validated HR3F: ([\d.]*\d)", output)[1])
    assert held_out < float(re.search(r"\(([\d.]+), on the songs", output)[1])


def test_a_search_resumes_and_outlives_a_bad_song(tune, songs, analysed, capsys):
    (songs / "audio" / "four.wav").write_text("not audio")
    for _ in range(2):
        assert tune("sf", "--grid", "M_gaussian=5,7", "--overwrite") == 1
        assert len(analysed) == 3 * 3
        assert "four.wav" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sf", "--grid", "typo=1,2"], "typo"),
        (["sf", "--grid", "M_gaussian"], "NAME=V1,V2"),
        (["sf", "--folds", "5"], "cannot make 5 folds"),
        (["sf", "--objective", "DevR2E"], "cannot be the objective"),
        (["sf", "--objective", "PWF", "--grid", "M_gaussian=9"], "zero for every setting"),
        (["scluster,hier"], "scores one level"),
        (["sf", "-o", "songs/references/one.jams", "--overwrite"], "never replaced"),
    ],
)
def test_impossible_searches_are_refused(tune, tmp_path, capsys, words, message):
    assert tune(*words) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "tuned.json").exists()


@pytest.mark.parametrize("name", [*ALGORITHMS, "scluster", "sf", "foote", "cnmf", "olda", "vmo"])
def test_every_algorithm_has_a_default_grid_of_its_own_settings(name):
    config = full_config(System(None, name))
    grid = default_grid(System(None, name))
    assert grid
    assert all(key in config and len(values) > 1 for key, values in grid.items())


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 4), min_size=4, max_size=20), st.integers(0, 99))
def test_renderings_of_a_song_share_a_fold(renderings, seed):
    names = [f"song{song}~{take}" for song, count in enumerate(renderings) for take in range(count)]
    folds = assign_folds([SongFiles(name, None, None).work for name in names], 4, seed)
    pairs = {(name.split("~")[0], fold) for name, fold in zip(names, folds, strict=True)}
    assert len(pairs) == len(renderings)
    assert set(folds) == {0, 1, 2, 3}


def test_a_config_finds_its_weights_without_naming_their_folder(tune, songs, own_weights, tmp_path):
    for name in ("três.ogg", "Two.v1.2.FLAC"):
        (songs / "audio" / name).unlink()
    words = "--grid", "deep_granularity=0.5", "--folds", "2", "-o", "configs/mine.json"
    assert tune(f"deep,weights.deep={own_weights}", *words) == 0
    config = json.loads((tmp_path / "configs" / "mine.json").read_text())
    assert config["weights"] == {"deep": "../mine.safetensors"}
    (row,) = run_collection(songs, tmp_path / "configs" / "mine.json", songs=["one"]).rows
    assert (row.system, "mine.safetensors (sha256:" in row.description) == ("mine.json", True)


def test_oldas_models_are_named_without_their_folder():
    default = Path(full_config(System(None, "olda"))["transform"])
    other = min(set(default_grid(System(None, "olda"))["transform"]) - {default.name})
    assert "/" not in other
    config = full_config(System(None, "olda", config={"transform": other}))
    assert Path(config["transform"]) == default.with_name(other)

"""A researcher's own features and algorithms."""

import sys
import textwrap
from pathlib import Path

import msaf
import numpy as np
import pytest

from msaf_deep import (
    MsafDeepError,
    analyze,
    embed,
    register_algorithm,
    register_feature,
    run_collection,
)
from msaf_deep.cli.main import main

SONG = "c/audio/song0.wav"
PLUGIN = """
    import numpy as np
    import msaf_deep

    def helper(duration):
        return np.arange(STEP, duration, STEP)

    def bands(samples, sr):
        frames = samples[: len(samples) // 2048 * 2048].reshape(-1, 2048)
        levels = GAIN * np.log1p(np.abs(np.fft.rfft(frames))[:, :200])
        return levels, np.arange(len(frames)) * 2048 / sr

    msaf_deep.register_feature("mine", bands)
    msaf_deep.register_algorithm("even", lambda vectors, times, duration: helper(duration))
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch, write_collection):
    monkeypatch.chdir(tmp_path)
    write_collection(tmp_path / "c", ["ABAC", "BCAB"])


def plugin(step=8, gain=1):
    Path("methods.py").write_text(
        textwrap.dedent(PLUGIN).replace("STEP", str(step)).replace("GAIN", str(gain))
    )
    return "--plugin", "methods.py"


def table(capsys, *words):
    assert main(["run-collection", "c", *words, "--metrics", "HR3F", "--format", "csv", "-q"]) == 0
    return [float(line.split(",")[1]) for line in capsys.readouterr().out.splitlines()[1:]]


def spectrum(samples, sr):
    frames = samples[: len(samples) // 2048 * 2048].reshape(-1, 2048)
    return np.log1p(np.abs(np.fft.rfft(frames))[:, :200]), np.arange(len(frames)) * 2048 / sr


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_editing_either_method_changes_the_table(capsys, jobs):
    systems = "mine:foote", "mine:even", "-j", jobs
    feature, algorithm = table(capsys, *systems, *plugin())
    assert (feature > 0.8, algorithm) == (True, 1)
    edited = table(capsys, *systems, *plugin(step=12, gain=0))
    assert (edited[0] != feature, edited[1] < 0.5) == (True, True)


def test_a_dask_cluster_gets_the_methods(capsys, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert table(capsys, "mine:even", *plugin(), "--scheduler", cluster.scheduler_address) == [
            1
        ]


def test_an_unchanged_method_is_not_run_again():
    def noted(samples, sr):
        with open("calls", "a") as file:
            file.write("x")
        return spectrum(samples, sr)

    register_feature("noted", noted)
    for _ in range(2):
        run_collection("c", ["noted:foote", "noted:cbm"])
    assert Path("calls").read_text() == "xx"


@pytest.mark.parametrize("name", ["scluster", "foote", "sf", "cnmf", "deep", "ssmnet", "cbm"])
def test_every_algorithm_uses_the_feature(name):
    register_feature("mine", spectrum)
    register_feature("flat", lambda samples, sr: (np.ones((64, 3)), np.arange(64) / 2))
    mine, flat = (msaf.process(SONG, feature=f, boundaries_id=name)[0] for f in ("mine", "flat"))
    assert mine.tolist() != flat.tolist()
    assert analyze(SONG, feature="mine", boundaries_id=name).boundaries.tolist() == mine.tolist()


def test_precomputed_embeddings(capsys):
    assert main(["embed", "c/audio", "-o", "npz"]) == 0
    Path("npy").mkdir()
    for index in range(2):
        np.save(f"npy/song{index}.npy", np.eye(4)[np.arange(320) // 80])
    words = "a:foote", "b:foote", "--features", "a=npz", "--features", "b=npy,rate=10"
    capsys.readouterr()
    assert min(table(capsys, *words)) > 0.8
    np.save("npy/song0.npy", np.ones((320, 4)))
    assert table(capsys, *words)[1] == 0.5
    register_feature("b", "npy", frame_rate=100)
    with pytest.raises(MsafDeepError, match=r"song0.*end at 3.2 s.*frame rate"):
        embed(SONG, "b")


def test_subclasses_of_msafs_classes_reach_workers(monkeypatch):
    class Spectrum(msaf.base.Features):
        def __init__(self, file_struct, feat_type):
            super().__init__(file_struct, 22050, 2048, feat_type)

        @classmethod
        def get_id(cls):
            return "subclass"

        def compute_features(self):
            return spectrum(self._audio, self.sr)[0]

    def halves(at):
        class Segmenter(msaf.algorithms.interface.SegmenterInterface):
            def processFlat(self):
                row = np.searchsorted(self.features.frame_times, at)
                return np.array([0, row, len(self._preprocess()) - 1]), [0, 1]

        return Segmenter

    monkeypatch.setattr(msaf.algorithms, "halves", None, raising=False)
    monkeypatch.setattr(msaf.algorithms, "__all__", list(msaf.algorithms.__all__))
    scores = []
    for at in (16, 12):
        register_algorithm("halves", halves(at))
        rows = run_collection("c", ["subclass:foote", "subclass:halves"], n_jobs=2).rows
        scores += [row.scores["HR3F"].mean for row in rows]
    assert (scores[0] > 0.8, scores[1], scores[3]) == (True, 0.5, 0)


def test_an_installed_package_registers_through_an_entry_point(tmp_path, run_python):
    plugin()
    Path("theirs-1.dist-info").mkdir()
    Path("theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    Path("theirs-1.dist-info/entry_points.txt").write_text(
        "[msaf_deep.methods]\ntheirs = methods\n"
    )
    code = f"""
        from msaf_deep import analyze
        print(analyze({SONG!r}, feature="mine", boundaries_id="even").boundaries.tolist())
    """
    assert run_python(code, tmp_path, sys.executable) == [0, 8, 16, 24, 32]


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (np.ones((64, 3)), "expected .vectors, times."),
        ((np.ones((3, 64)), np.arange(64) / 2), r"rows x dimensions.*\(3, 64\)"),
        ((np.full((64, 3), np.nan), np.arange(64) / 2), "NaN"),
        ((np.ones((64, 3)), np.arange(64)[::-1] / 2), "times must rise"),
        ((np.ones((64, 3)), np.arange(64) * 500), "are they seconds"),
    ],
)
def test_wrong_rows_are_named(result, cause):
    register_feature("wrong", lambda samples, sr: result)
    with pytest.raises(MsafDeepError, match=f"song0.wav: feature wrong: .*{cause}"):
        embed(SONG, "wrong")


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ([8, 4], "must rise"),
        ([8, 99], "must rise"),
        ([np.nan], "NaN"),
        (([8], "ABC"), "3 labels for 2"),
    ],
)
def test_wrong_sections_are_named(result, cause):
    register_algorithm("wrong", lambda *_: result)
    with pytest.raises(MsafDeepError, match=f"song0.wav: algorithm wrong: .*{cause}"):
        analyze(SONG, boundaries_id="wrong")


def test_tune_takes_an_own_feature(capsys):
    words = "tune c mine:foote --grid M_gaussian=4,16 --folds 2 -q"
    assert main([*words.split(), *plugin()]) == 0
    assert "Best of 3 settings" in capsys.readouterr().out


def test_built_in_names_are_kept():
    for register, name in ((register_feature, "pcp"), (register_algorithm, "deep")):
        with pytest.raises(MsafDeepError, match="built-in"):
            register(name, spectrum)

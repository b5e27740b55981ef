"""Stock systems give what MSAF gives with only its import repaired."""

import json
import os
import shutil
import subprocess

import librosa
import msaf
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from msaf_deep import run_collection
from msaf_deep.cli.main import main
from msaf_deep.features.song import Song
from msaf_deep.host import hpss
from msaf_deep.host.compilation import announce_compilation
from msaf_deep.pipeline.runner import SongRunner
from msaf_deep.pipeline.settings import resolve_settings
from msaf_deep.pipeline.system import System

SYSTEMS = [
    ("pcp", "scluster", None, {}),
    ("pcp", "scluster", "fmc2d", {"hier": True}),
    ("mfcc", "foote", "fmc2d", {"framesync": True}),
    ("pcp", "cnmf", "cnmf", {}),
    ("pcp", "olda", "scluster", {}),
    # Unrepaired, sf fails on librosa 1.
    *([("pcp", "sf", "fmc2d", {})] if librosa.__version__.startswith("0.") else []),
]
UNMODIFIED = f"""
    import json, random, shutil, sys, scipy.signal
    scipy.inf, scipy.signal.gaussian = float("inf"), scipy.signal.windows.gaussian
    import msaf

    files = []
    for feature, finder, labeller, options in {SYSTEMS}:
        random.seed(123)
        files.append(msaf.process("audio/song0.wav", feature=feature, boundaries_id=finder,
                                  labels_id=labeller, **options))
    msaf.io.get_dataset_files(".")
    shutil.copy(msaf.config.features_tmp_file, "features/song0.json")
    folder = msaf.process(".", boundaries_id="scluster", n_jobs=1)
    assert "msaf_deep" not in sys.modules
    print(json.dumps(dict(files=files, folder=folder), default=lambda array: array.tolist()))
"""


def plain(result):
    return json.loads(json.dumps(result, default=lambda array: array.tolist()))


@pytest.fixture(scope="module")
def collection(tmp_path_factory, write_collection):
    return write_collection(tmp_path_factory.mktemp("stock"), ["ABAC", "BCB"], seconds=5)


@pytest.fixture(scope="module")
def unmodified(collection, run_python):
    return run_python(UNMODIFIED, collection, MSAF_DEEP_NO_HOOK="1")


@pytest.fixture
def cached(collection, unmodified, tmp_path, monkeypatch):
    """A copy of the collection with its features, which are the slow part."""
    shutil.copytree(collection, tmp_path / "copy", ignore=shutil.ignore_patterns("estimations"))
    monkeypatch.chdir(tmp_path / "copy")
    os.utime(msaf.config.features_tmp_file)
    return tmp_path / "copy"


def test_single_files_are_unchanged_and_load_no_torch(cached, unmodified, run_python):
    code = f"""
        import json, sys, msaf
        files = [
            msaf.process("audio/song0.wav", feature=f, boundaries_id=b, labels_id=l, **options)
            for f, b, l, options in {SYSTEMS}
        ]
        print(json.dumps([files, "torch" in sys.modules], default=lambda array: array.tolist()))
    """
    assert run_python(code, cached) == [unmodified["files"], False]


def test_a_folder_is_unchanged_and_separates_each_song_once(cached, unmodified, monkeypatch):
    expected = json.loads((cached / "features/song1.json").read_text())
    (cached / "features/song1.json").write_text('{"damaged')
    calls, separate = [], hpss.separate
    monkeypatch.setattr(hpss, "separate", lambda audio: calls.append(1) or separate(audio))
    with threadpool_limits(1):  # as in the other process: BLAS rounds by its thread count
        assert plain(msaf.process(".", boundaries_id="scluster", n_jobs=1)) == unmodified["folder"]
    assert len(calls) == 1
    found = json.loads((cached / "features/song1.json").read_text())
    assert [found[key] == expected[key] for key in ("pcp", "mfcc", "est_beats")] == [True] * 3
    assert plain(msaf.process(".", boundaries_id="scluster", n_jobs=2)) == unmodified["folder"]
    assert len(msaf.eval.process(".", "scluster", n_jobs=2)) == 2


def test_the_runner_gives_the_same_boundaries(collection, unmodified, monkeypatch):
    for _ in ("computed", "from the cache"):
        runner = SongRunner(
            Song(collection / "audio/song0.wav", None, resolve_settings(cache=True))
        )
        for (*ids, options), (boundaries, _) in zip(SYSTEMS, unmodified["files"], strict=True):
            levels = [
                level.boundaries.tolist() for level in runner.run(System(*ids, **options)).levels
            ]
            assert levels == (boundaries if "hier" in options else [boundaries])
        monkeypatch.setattr(hpss, "separate", None)


def test_cached_stock_features_serve_a_new_process(collection, run_python):
    song = Song(collection / "audio/song1.wav", None, resolve_settings(cache=True))
    code = """
        from msaf_deep.pipeline.settings import resolve_settings
        from msaf_deep.features.song import Song
        from msaf_deep.pipeline.runner import SongRunner
        song = Song("audio/song1.wav", None, resolve_settings(cache=True))
        print(SongRunner(song).embedding("mfcc").times.tolist())
    """
    assert SongRunner(song).embedding("mfcc").times.tolist() == run_python(code, collection)


def test_stock_rows_start_at_their_times(collection):
    runner = SongRunner(Song(collection / "audio/song0.wav"), collection / "references/song0.jams")
    rows, times = runner.embedding("mfcc", {"annot_beats": True})
    assert times[0] == 0
    change = np.linalg.norm(np.diff(rows[:15], axis=0), axis=1).argmax() + 1
    assert times[change] == 5
    (level,) = runner.run(System("mfcc", "gt", "fmc2d")).levels
    assert np.abs(level.boundaries[:, None] - [5, 10, 15]).min(axis=0).max() < 0.6


@pytest.mark.parametrize("samples", [3000, 20000])
def test_fast_separation_is_bit_for_bit(samples, monkeypatch):
    audio = np.random.default_rng(0).normal(size=samples).astype(np.float32)
    audio[samples // 2 :] = 0
    expected = librosa.effects.hpss(audio)
    np.testing.assert_array_equal(hpss.separate(audio), expected)
    if samples == 20000:  # and not by falling back on librosa
        monkeypatch.setattr(librosa.effects, "hpss", None)
        np.testing.assert_array_equal(hpss.separate(audio), expected)


def test_a_namesake_does_not_get_cached_features(cached, write_song):
    write_song(cached / "other/song0.wav", "A", seconds=3)
    assert msaf.process("other/song0.wav", feature="mfcc")[0][-1] == 3
    write_song(cached / "other/song0.wav", "B", seconds=2)
    assert msaf.process("other/song0.wav", feature="mfcc")[0][-1] == 2


def test_calls_that_fail_in_msaf(cached, assert_valid):
    song = "audio/song0.wav"
    assert_valid(*msaf.process(song, boundaries_id="gt"), 20)
    assert_valid(*msaf.process(song, boundaries_id="foote", config={"M_gaussian": 8}), 20)
    config = {"hier_num_layers": 2}
    levels = msaf.process(song, boundaries_id="vmo", hier=True, config=config, sonify_bounds=True)
    for level in zip(*levels, strict=True):
        assert_valid(*level, 20)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg to write an M4A file")
def test_m4a_without_a_back_end_in_librosa(tmp_path, write_song, run_python):
    write_song(tmp_path / "song.wav", "A", seconds=2)
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", "song.wav", "song.m4a"], check=True, cwd=tmp_path
    )
    code = "import msaf; print(msaf.process('song.m4a', feature='mfcc')[0][-1])"
    assert run_python(code, tmp_path, PATH="") == pytest.approx(2, abs=0.1)


def test_the_first_compilation_is_announced_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for compiled in (False, True):
        if compiled:
            (tmp_path / "function.nbi").touch()
        announce_compilation.cache_clear()  # as in a new process
        announce_compilation()
        announce_compilation()
        assert caplog.text.count("librosa is compiling") == 1


def test_a_saved_table_is_not_served_once_it_is_stale(cached):
    options = {"boundaries_id": "foote", "n_jobs": 1, "config": {"M_gaussian": 8}}
    msaf.process(".", **options)
    before = msaf.eval.process(".", save=True, **options)
    assert "Unnamed: 0" in msaf.eval.process(".", **options)  # the index column of the saved file
    (cached / "references/song0.jams").write_text((cached / "references/song1.jams").read_text())
    assert msaf.eval.process(".", **options)["DevE2R"][0] != before["DevE2R"][0]


def test_a_later_msafs_feature_that_holds_another(cached, monkeypatch, capsys):
    """Its development branch has log_mel, which keeps a Mel object among its parameters."""
    monkeypatch.setitem(msaf.features_registry, "log_mel", None)

    class LogMel(msaf.base.Features):
        __module__ = "msaf.features"

        def __init__(self, file_struct, feat_type):
            super().__init__(file_struct, 22050, 1024, feat_type)
            self.mel = msaf.features.MFCC(file_struct, msaf.base.FeatureTypes.framesync)

        @classmethod
        def get_id(cls):
            return "log_mel"

        def compute_features(self):
            return self.mel.features

    for _ in range(2):
        (row,) = run_collection(".", "log_mel:deep").rows
        assert (row.scored, row.failed) == (2, 0)
    assert len(list(cached.glob("results/*.npz"))) == 2
    assert main(["list"]) == 0
    assert "log_mel" in capsys.readouterr().out

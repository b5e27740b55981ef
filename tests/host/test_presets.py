"""`preset`, and that MSAF's algorithms are MSAF's code."""

import json
import warnings
from pathlib import Path

import msaf
import numpy as np
import pytest
import soundfile
from msaf.algorithms.scluster import main2

from msaf_deep import MsafDeepError
from msaf_deep.pipeline.description import describe_system
from msaf_deep.pipeline.system import System, full_config

pytestmark = pytest.mark.filterwarnings("ignore:.*no pulse")
HEADLINE = {"feature": "deep_mlevel", "boundaries_id": "scluster"}


@pytest.fixture
def rows(tmp_path, monkeypatch, plant, sectioned_rows):
    monkeypatch.chdir(tmp_path)
    Path("audio").mkdir()
    soundfile.write("audio/song.wav", np.zeros(96_000), 1000)
    plant(rows := sectioned_rows("ABCADC", noise=0.8).astype(np.float32))
    return rows.astype(float)


def process(**options):
    return msaf.process("audio/song.wav", **HEADLINE | options)


def test_stock_is_msafs_clustering_and_nothing_else(rows):
    np.random.seed(123)
    config = {**msaf.algorithms.scluster.config, "hier": False}
    edges, _, _ = main2.do_segmentation(rows.T, rows.T, config)
    assert process(config={"preset": "stock"})[0][:-1].tolist() == [0.5 * e for e in edges[:-1]]


@pytest.mark.parametrize(
    ("name", "owner", "function"),
    [
        ("scluster", main2, "do_segmentation"),
        ("cnmf", msaf.algorithms.cnmf.segmenter, "get_segmentation"),
    ],
)
def test_the_default_runs_msafs_code(rows, monkeypatch, name, owner, function):
    calls, stock = [], getattr(owner, function)
    monkeypatch.setattr(owner, function, lambda *a, **k: calls.append(1) or stock(*a, **k))
    process(boundaries_id=name)
    assert calls == [1]


def test_an_edit_of_the_modules_config_wins_over_our_defaults(rows, monkeypatch):
    assert len(set(process()[1])) > 2
    monkeypatch.setitem(msaf.algorithms.scluster.config, "scluster_k", 2)
    assert len(set(process()[1])) == 2
    assert len(set(process(config={"scluster_k": 3})[1])) == 3


def test_a_users_segmenter_gets_a_real_features_object(rows, monkeypatch):
    class Segmenter(msaf.algorithms.interface.SegmenterInterface):
        def processFlat(self):
            assert isinstance(self.features, msaf.base.Features)
            assert (self.features.get_id(), self.features.dur) == ("deep_mlevel", 96)
            middle = np.searchsorted(self.features.frame_times, 30)
            return self._postprocess(np.array([0, middle, len(self._preprocess()) - 1]), [0, 1])

    monkeypatch.setattr(msaf.algorithms.example, "Segmenter", Segmenter)
    assert process(boundaries_id="example")[0].tolist() == [0, 30, 96]


def test_the_papers_decoder_settings():
    def config(feature, algorithm="scluster"):
        return full_config(System(feature, algorithm, config={"preset": "paper"}))

    wang, buisson = config("deep_msim"), config("deep_mlevel")
    assert [wang[key] for key in ("evec_smooth", "rec_smooth", "rec_width")] == [5, 3, 2]
    assert (buisson["scluster_balance"], buisson["num_layers"]) == ("frobenius", 20)
    assert not any(buisson[key] for key in ("mlevel_pooling", "scluster_bars", "snap_to_bars"))
    marmoret = config("deep_ssae", "cbm")
    assert (marmoret["preset"], marmoret["cbm_preset"]) == ("paper", "2022")
    with pytest.raises(MsafDeepError, match="preset must be one of default, stock, paper"):
        full_config(System("deep_msim", "foote", config={"preset": "best"}))


def test_a_dropped_section_goes_to_the_one_before(rows, monkeypatch):
    found = [0, 2, 40, 44, 100, 191], [0, 1, 2, 0, 1], None
    monkeypatch.setattr(main2, "do_segmentation", lambda *_: found)
    boundaries, labels = process(config={"preset": "stock", "scluster_min_seconds": 2})
    assert (boundaries.tolist(), labels) == ([0, 22, 50, 96], [0, 1, 0])


def test_each_preset_keeps_its_own_estimation(rows):
    for preset in ("stock", "default"):
        config = {"preset": preset}
        boundaries, _ = process(config=config)
        wanted = full_config(System("deep_mlevel", "scluster", config=config))
        stored, _ = msaf.io.read_estimations("estimations/song.jams", "scluster", **wanted)
        np.testing.assert_allclose(stored[:, 0], boundaries[:-1])
    assert len(json.loads(Path("estimations/song.jams").read_text())["annotations"]) == 2


def stored_systems():
    annotations = json.loads(Path("estimations/song.jams").read_text())["annotations"]
    return [each["sandbox"] for each in annotations if "level" not in each["sandbox"]]


@pytest.mark.parametrize(
    ("in_vain", "message"),
    [
        ({"feature": "deep_mlevel"}, "do not use deep_mlevel"),
        ({"config": {"mlevel_pooling": False}}, "do not use deep_mlevel"),
        ({"config": {"preset": "paper"}}, "deep has no paper preset"),
        ({"config": {"preset": "stock"}}, "deep has no stock preset"),
    ],
)
def test_deep_names_only_what_it_read(tmp_path, monkeypatch, write_song, in_vain, message):
    monkeypatch.chdir(tmp_path)
    write_song(Path("audio/song.wav"))
    with warnings.catch_warnings(action="error", category=UserWarning):
        plain = msaf.process("audio/song.wav", boundaries_id="deep")
    with pytest.warns(UserWarning, match=message):
        named = msaf.process("audio/song.wav", boundaries_id="deep", **in_vain)
    assert named[0].tolist() == plain[0].tolist()
    (system,) = stored_systems()
    assert "mlevel" not in json.dumps(system)
    assert "preset" not in system
    config = msaf.io.get_configuration("deep_mlevel", False, False, "deep", None)
    assert len(msaf.io.read_estimations("estimations/song.jams", "deep", hier=False, **config)[0])


def test_a_feature_that_only_the_labeller_reads_is_named(rows):
    msaf.process("audio/song.wav", boundaries_id="deep", labels_id="scluster")
    assert stored_systems()[0]["feature"] == "deep_mlevel"


def test_a_description_names_our_steps():
    default, stock = (
        describe_system(System("deep_mlevel", "scluster", config={"preset": p}))
        for p in ("default", "stock")
    )
    assert "snapping to bars" in default
    assert "MSAF's scluster alone; we first cut out pauses" in stock

"""Stock algorithms on a deep feature whose sections are known."""

import random

import msaf
import numpy as np
import pytest
import soundfile

from msaf_deep import MsafDeepError
from msaf_deep.features.song import Settings
from msaf_deep.features.table import FEATURES
from msaf_deep.pipeline.runner import system_key
from msaf_deep.pipeline.system import System, full_config

FORM, SECONDS = "ABCABC", 16
TRUTH = np.arange(len(FORM) + 1) * SECONDS


@pytest.fixture
def song(tmp_path, monkeypatch, plant, sectioned_rows):
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.wav", np.zeros(TRUTH[-1] * 1000), 1000)
    plant(sectioned_rows(FORM))
    return "song.wav"


def process(path, boundaries_id, labels_id=None, **options):
    return msaf.process(
        path, feature="deep_mlevel", boundaries_id=boundaries_id, labels_id=labels_id, **options
    )


@pytest.mark.parametrize(
    ("algorithm", "config"),
    [
        ("scluster", {"scluster_k": 3, "evec_smooth": 1}),
        ("foote", {"M_gaussian": 32, "m_median": 1, "L_peaks": 33}),
        ("cnmf", {"rank": 3, "h": 1, "R": 3}),
    ],
)
def test_boundaries_are_exact_and_leave_no_sliver(song, algorithm, config):
    assert process(song, algorithm, config=config)[0].tolist() == TRUTH.tolist()


@pytest.mark.parametrize("algorithm", ["scluster", "foote", "cnmf", "sf", "vmo"])
def test_the_result_follows_the_embedding(song, plant, sectioned_rows, algorithm):
    before = process(song, algorithm)[0]
    plant(sectioned_rows("ABAC", length=48))
    assert process(song, algorithm)[0].tolist() != before.tolist()


@pytest.mark.parametrize(
    ("labeller", "key"), [("scluster", "scluster_k"), ("fmc2d", "k"), ("cnmf", "rank_labels")]
)
def test_repeats_share_a_label(song, labeller, key):
    config = {"M_gaussian": 32, "m_median": 1, "L_peaks": 33, key: 3}
    assert process(song, "foote", labeller, config=config)[1] == [0, 1, 2, 0, 1, 2]


def test_foote_survives_a_constant_dimension_and_sees_near_the_ends(song, plant, sectioned_rows):
    rows = sectioned_rows("ABBBBBBBBBBC", length=16)
    rows[:, 0] = 0
    plant(rows)
    boundaries, _ = process(song, "foote", config={"M_gaussian": 66, "m_median": 1, "L_peaks": 64})
    assert np.abs(boundaries[:, None] - [8, 88]).min(axis=0).max() <= 1


def test_the_callers_random_state_is_neither_used_nor_changed(song, plant):
    plant(np.random.default_rng(0).normal(size=(192, 128)))
    results = []
    for seed in (1, 2):
        random.seed(seed)
        np.random.seed(seed)
        boundaries, labels = process(song, "cnmf", "fmc2d")
        results.append((boundaries.tolist(), labels))
        assert random.random() == random.Random(seed).random()
        assert np.random.random() == np.random.RandomState(seed).random()
    assert results[0] == results[1]


def test_a_partial_config_wins_and_is_not_changed(song):
    config = {"scluster_k": 2}
    assert len(set(process(song, "scluster", config=config)[1])) == 2
    assert config == {"scluster_k": 2}


def test_a_complete_config_carries_the_tuned_defaults(song):
    config = msaf.io.get_configuration("deep_mlevel", False, False, "scluster", None)
    assert (config["scluster_k"], config["snap_to_bars"]) == (8, True)
    by_config = msaf.process(song, boundaries_id="scluster", config=config)
    assert by_config[0].tolist() == process(song, "scluster")[0].tolist()


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("algorithm", ["scluster", "foote", "sf", "cnmf", "fmc2d"])
def test_each_feature_has_defaults_that_a_user_may_pass_back(feature, algorithm):
    ids = ("gt", algorithm) if algorithm == "fmc2d" else (algorithm, None)
    tuned = msaf.io.get_configuration(feature, False, False, *ids)
    stock = full_config(System(feature, *ids, {"preset": "stock"}))
    assert not tuned.items() <= stock.items()
    assert tuned.items() <= full_config(System(feature, *ids, tuned)).items()


def test_a_tuned_config_names_its_whole_system(song):
    config = {"msaf_deep_config_version": 1, "feature": "deep_mlevel", "boundaries_id": "scluster"}
    levels, _ = msaf.process(song, config={**config, "hier": True, "num_layers": 3})
    assert len(levels) == 3


def test_counts_of_rows_follow_the_frame_rate():
    beats, frames = (full_config(System("deep_mlevel", "sf", framesync=f)) for f in (False, True))
    assert frames["Mp_adaptive"] == pytest.approx(2 * beats["Mp_adaptive"], abs=1)
    assert frames["k_nearest"] == beats["k_nearest"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundaries_id": "olda"}, "olda cannot use deep_mlevel"),
        ({"boundaries_id": "nothing"}, "no algorithm is called 'nothing'"),
        ({"boundaries_id": "fmc2d"}, "cannot find boundaries"),
        ({"labels_id": "foote"}, "cannot label"),
        ({"boundaries_id": "sf", "hier": True}, "no hierarchy"),
        ({"boundaries_id": "gt"}, "needs a reference file"),
        ({"annot_beats": True}, "needs a reference file"),
        ({"annot_beats": True, "framesync": True}, "exclude each other"),
        ({"config": {"scluster_kk": 3}}, "no setting 'scluster_kk'"),
        ({"config": {"scluster_k": 0}}, "scluster_k must be a whole number"),
        ({"config": {"scluster_balance": "even"}}, "scluster_balance must be"),
        ({"config": {"weights": "mine"}}, "weights must map"),
        ({"config": {"weights": {"mlevel": "absent"}}}, "no such weight file"),
        ({"config": {"msaf_deep_config_version": 2}}, "upgrade"),
        ({"in_path": "absent.wav"}, "absent.wav: no such file"),
    ],
)
def test_impossible_calls_are_refused(song, options, message):
    call = {"in_path": song, "feature": "deep_mlevel", "boundaries_id": "scluster", **options}
    with pytest.raises(MsafDeepError, match=message):
        msaf.process(**call)


def test_the_key_follows_config_beats_and_weights(tmp_path):
    (tmp_path / "other").write_bytes(b"other weights")
    configs = [{}, {"scluster_k": 17}, {"beats": [0.5, 1.0]}]
    configs.append({"weights": {"mlevel": tmp_path / "other"}})
    keys = [system_key(System("deep_mlevel", "scluster", None, c), Settings()) for c in configs * 2]
    assert len(set(keys)) == len(configs)


def test_msafs_lower_level_interface(song):
    files = msaf.io.FileStruct(song)
    config = msaf.io.get_configuration("deep_mlevel", False, False, "scluster", "fmc2d")
    features = msaf.base.Features.select_features("deep_mlevel", files, False, False)
    config.update(features=features, hier=False, scluster_k=3, evec_smooth=1)
    assert msaf.run.run_algorithms(files, "scluster", "fmc2d", config)[0].tolist() == list(TRUTH)
    indices, _ = msaf.algorithms.scluster.Segmenter(files, **config).processFlat()
    assert features.frame_times[indices[:-1]].tolist() == list(TRUTH[:-1])

    untouched = features.features.copy()
    msaf.algorithms.foote.Segmenter(files, **config, **msaf.algorithms.foote.config).processFlat()
    np.testing.assert_array_equal(features.features, untouched)
    with pytest.raises(MsafDeepError, match="olda cannot use"):
        msaf.algorithms.olda.Segmenter(files, **config).processFlat()


@pytest.mark.parametrize(
    ("finder", "labeller", "config"),
    [
        ("scluster", None, {"scluster_k": 6, "evec_smooth": 1}),
        ("foote", "scluster", {"M_gaussian": 32, "m_median": 1, "L_peaks": 33, "scluster_k": 6}),
    ],
)
def test_a_concert_is_decoded_in_windows(song, plant, sectioned_rows, finder, labeller, config):
    form = "ABC" * 8 + "DEF" * 8 + "GHI" * 8 + "ABC" * 8
    soundfile.write(song, np.zeros(len(form) * SECONDS * 100), 100)
    plant(sectioned_rows(form))
    boundaries, labels = process(song, finder, labeller, config=config)
    truth = np.arange(len(form) + 1) * SECONDS
    assert (np.abs(boundaries[:, None] - truth).min(axis=0) <= 3).mean() > 0.95
    assert len(boundaries) < 3 * len(truth)
    first, second, last = (
        set(np.array(labels)[(boundaries[:-1] > a) & (boundaries[1:] < a + 150)])
        for a in (0, 580, 1380)
    )
    assert first & last
    assert not first & second

"""Plain `import msaf` in a new interpreter, with the shipped weights."""

import numpy as np
import pytest
import soundfile

CALLS = """
    import json, os, shutil, warnings
    import matplotlib.pyplot as plt
    import msaf

    def process(path="set/audio/song0.wav", **options):
        options = {"feature": "deep_mlevel", "boundaries_id": "scluster", **options}
        return msaf.process(path, **options)

    out = {"pairs": [
        process(boundaries_id=finder, labels_id=labeller)
        for finder in ("scluster", "cnmf", "foote", "sf")
        for labeller in (None, "fmc2d", "scluster", "cnmf")
    ]}
    out["framesync"] = process(framesync=True, labels_id="fmc2d")
    out["annot_beats"] = process(annot_beats=True)
    out["gt"] = process(boundaries_id="gt", labels_id="scluster")
    process(plot=True, sonify_bounds=True, out_bounds="flat.wav", labels_id="fmc2d")
    out["hier"] = process(hier=True, plot=True, sonify_bounds=True, labels_id="cnmf")
    out["figures"] = len(plt.get_fignums())

    out["namesakes"] = [process(f"{folder}/song.wav") for folder in ("one", "two")]

    shifted = {"beats": [0.2 + 0.5 * beat for beat in range(64)]}
    system = {"feature": "deep_mlevel", "boundaries_id": "cnmf", "labels_id": "fmc2d"}
    out["jobs"] = [process("set", n_jobs=jobs, config=shifted, **system) for jobs in (1, 2)]
    table = msaf.eval.process("set", n_jobs=2, config=shifted, save=True, **system)
    out["scores"] = table.to_dict("list")
    process("set", n_jobs=2, hier=True)
    table = msaf.eval.process("set", "scluster", feature="deep_mlevel", hier=True, n_jobs=2)
    out["hier_scores"] = table.to_dict("list")
    out["written"] = sorted(os.listdir()) + os.listdir("set/features")
    print(json.dumps(out, default=lambda array: array.tolist()))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, write_collection, write_song):
    folder = tmp_path_factory.mktemp("process")
    collection = write_collection(folder / "set")
    audio = collection / "audio" / "song2.wav"
    soundfile.write(audio.with_name("é v1.wav [2].FLAC"), *soundfile.read(audio))
    audio.unlink()
    (collection / "references/song2.jams").rename(collection / "references/é v1.wav [2].jams")
    write_song(folder / "one" / "song.wav", "ABAB")
    write_song(folder / "two" / "song.wav", "CCCB")
    return folder


@pytest.fixture(scope="module")
def calls(folder, run_python):
    return run_python(CALLS, folder)


def test_every_pair_of_algorithms(calls, assert_valid):
    for result in [*calls["pairs"], calls["framesync"], calls["annot_beats"]]:
        assert_valid(*result, 32)
        assert min(np.diff(result[0])[[0, -1]]) >= 1


@pytest.mark.parametrize("name", ["framesync", "annot_beats"])
def test_other_grids_find_the_sections(calls, name):
    boundaries = np.array(calls[name][0])
    assert np.abs(boundaries[:, None] - [8, 16, 24]).min(axis=0).max() <= 3
    assert not (boundaries % {"framesync": 0.25, "annot_beats": 0.5}[name]).any()


def test_reference_boundaries_stay_as_they_are(calls):
    assert calls["gt"][0] == [0, 8, 16, 24, 32]


def test_levels_plots_and_clicks(calls, folder, assert_valid):
    assert len(calls["hier"][0]) > 2
    for level in zip(*calls["hier"], strict=True):
        assert_valid(*level, 32)
    assert calls["figures"] == 2
    plain, _ = soundfile.read(folder / "set/audio/song0.wav")
    clicked, rate = soundfile.read(folder / "out_bounds.wav")
    clicks = np.abs(clicked[: len(plain)] - plain)
    assert all(clicks[int(time * rate) :][:200].max() > 0.5 for time in calls["hier"][0][-1][:-1])


def test_files_of_one_name_get_their_own_results(calls):
    assert calls["namesakes"][0] != calls["namesakes"][1]
    assert calls["namesakes"][0] == calls["pairs"][0]


def test_a_folder_gives_the_same_for_any_job_count(calls):
    assert len(calls["jobs"][0]) == 3
    assert calls["jobs"][0] == calls["jobs"][1]
    inner = np.concatenate([boundaries[1:-1] for boundaries, _ in calls["jobs"][1]])
    assert len(inner)
    np.testing.assert_allclose(inner % 0.5, 0.2)


def test_a_folder_is_evaluated(calls):
    assert calls["scores"]["track_id"] == ["song0", "song1", "é v1.wav [2]"]
    assert min(calls["scores"]["PWF"]) > 0.4
    assert np.isfinite(calls["hier_scores"]["t_measure10"]).all()


def test_no_json_features_are_written(calls):
    assert not [name for name in calls["written"] if name.endswith(".json")]

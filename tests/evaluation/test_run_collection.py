import errno
import json
import os
import shutil

import numpy as np
import pytest

from msaf_deep import MsafDeepError, analyze, register_algorithm, run_collection
from msaf_deep.algorithms.table import ALGORITHMS
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.base.cache import file_digest
from msaf_deep.base.workers import Pool
from msaf_deep.cli.main import main
from msaf_deep.datasets.collection import open_collection
from msaf_deep.features.table import FEATURES

FOOTE = "pcp:foote:fmc2d,M_gaussian=12,m_median=2,L_peaks=12"


def test_scores_equal_msafs_own_on_the_estimations_that_we_wrote(songs):
    import msaf

    result = run_collection(songs, ["pcp:sf:fmc2d", FOOTE], songs=["one"])
    config = msaf.io.get_configuration("pcp", False, False, "foote", "fmc2d")
    config.update(M_gaussian=12, m_median=2, L_peaks=12)
    theirs = msaf.eval.process(
        str(songs / "audio" / "one.wav"), "foote", "fmc2d", config=config, n_jobs=1
    ).iloc[0]
    ours = result.songs[1].scores
    assert 0 < ours["HR3F"] < 1
    names = {"HR3F": "HitRate_t3F", "HR.5F_untrimmed": "HitRate_0.5F", "PWF": "PWF", "Sf": "Sf"}
    assert [ours[name] for name in names] == pytest.approx(list(theirs[[*names.values()]]), 1e-3)


def test_every_spelling_of_a_system_is_the_same_system(songs, analysed):
    config = {"M_gaussian": 12, "m_median": 2, "L_peaks": 12}
    fields = {"feature": "pcp", "boundaries_id": "foote", "labels_id": "fmc2d", "config": config}
    tables = [
        run_collection(songs, FOOTE).table(),
        run_collection(songs, [("pcp", "foote", "fmc2d", config)]).table(),
        run_collection(songs, fields).table(),
        run_collection(songs, "pcp:foote:fmc2d", config=config).table(),
    ]
    assert len(set(tables)) == 1
    assert len(analysed) == 4


def test_the_default_system_is_deep(songs, capsys):
    assert main(["run-collection", str(songs)]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("deep ")


def test_every_feature_and_algorithm_runs(songs):
    systems = [*ALGORITHMS, *(f"{feature}:foote" for feature in FEATURES)]
    result = run_collection(songs, systems, songs=["one"], metrics=["HR3F", "Sseg"])
    assert [song.error for song in result.songs] == [None] * len(systems)
    assert all(0 < row.scores["Sseg"].mean < 1 for row in result.rows[len(ALGORITHMS) :])


def test_a_hierarchy_gets_its_flat_scores_unless_an_oracle_picks_a_level(songs):
    flat, deep = run_collection(songs, ["scluster", "scluster,hier"]).rows
    assert deep.scores["HR3F"].mean == flat.scores["HR3F"].mean
    assert deep.scores["L-measure"].mean != flat.scores["L-measure"].mean
    (best,) = run_collection(songs, "scluster,hier", best_level=True).rows
    assert (best.oracle, deep.oracle) == (True, False)
    assert best.scores["PWF"].mean > flat.scores["PWF"].mean


def test_bad_songs_are_counted_and_the_rest_go_on(songs, capsys):
    sound = run_collection(songs, FOOTE).rows[0].scores["HR3F"].mean
    audio, references = songs / "audio", songs / "references"
    (audio / "text.mp3").write_text("not audio")
    (audio / "gone.wav").symlink_to(songs / "nowhere.wav")
    (audio / "unlabelled.wav").symlink_to(audio / "one.wav")
    for name in ("text", "gone", "silent"):
        shutil.copy(references / "one.jams", references / f"{name}.jams")
    result = run_collection(songs, FOOTE)
    (row,) = result.rows
    assert (row.scored, row.failed, row.unscored) == (6, 2, 1)
    assert row.scores["HR3F"].mean == pytest.approx(sound * 4 / 6)
    assert "without audio, left out of the systems' rows: 1" in result.protocol
    assert (songs / "estimations" / "unlabelled.jams").exists()
    assert main(["run-collection", str(songs), "-q", FOOTE]) == 1
    output, errors = capsys.readouterr()
    assert output == result.table()
    assert ["gone.wav" in errors, "text.mp3" in errors, len(errors.splitlines())] == [1, 1, 2]


def test_only_what_changed_is_analysed_again(songs, analysed):
    run_collection(songs, FOOTE)
    analysed.clear()
    run_collection(songs, FOOTE, protocol="wang")
    assert analysed == []
    with (songs / "audio" / "one.wav").open("r+b") as file:
        file.seek(1000)
        file.write(b"\1\2\3\4")
    run_collection(songs, FOOTE)
    assert analysed == ["one.wav"]
    run_collection(songs, FOOTE, config={"k": 2})
    assert len(analysed) == 5


def test_other_weights_under_the_same_name_are_not_served_old_results(songs, analysed, tmp_path):

    from msaf_deep.features.song import Settings
    from msaf_deep.pretrained.loader import load_network
    from msaf_deep.training.checkpoint import save_network

    network, path = (
        load_network("sslm_cnn", Settings().weights_file("sslm_cnn")),
        tmp_path / "mine",
    )
    for _ in range(2):
        next(network.parameters()).data += 0.01
        save_network(path, "sslm_cnn", network, {})
        result = run_collection(songs, "sslm_cnn", weights={"sslm_cnn": path}, songs=["one"])
    assert (len(analysed), result.rows[0].failed) == (2, 0)
    assert "Weights for sslm_cnn: mine (sha256:" in result.protocol
    path.write_bytes(b"damaged")
    with pytest.raises(MsafDeepError, match="mine: damaged"):
        run_collection(songs, "sslm_cnn", weights={"sslm_cnn": path})


def test_one_table_holds_several_weight_files(songs, own_weights):
    mine = f"deep,weights.deep={own_weights}"
    result = run_collection(songs, ["deep", mine], songs=["one"])
    flagged = run_collection(songs, "deep", weights={"deep": own_weights}, songs=["one"])
    assert result.rows[1].system == "deep,weights.deep=mine.safetensors"
    assert result.songs[0].estimate != result.songs[1].estimate == flagged.songs[0].estimate
    with pytest.raises(MsafDeepError, match="no method 'depe' takes weights"):
        run_collection(songs, "deep,weights.depe=mine.safetensors")


@pytest.mark.parametrize("route", ["flag", "environment", "msaf"])
def test_own_weights_leave_the_shipped_systems_estimations(songs, own_weights, monkeypatch, route):
    import msaf

    def stored():
        entries = json.loads((songs / "estimations" / "one.jams").read_text())["annotations"]
        return [entry for entry in entries if "level" not in entry["sandbox"]]

    def scored(**config):
        with monkeypatch.context() as patch:
            patch.setattr(msaf.eval, "compute_results", lambda _, found, *__: {"at": found[:, 0]})
            return list(msaf.eval.process(song, "deep", config=config)["at"][0])

    song = str(songs / "audio" / "one.wav")
    monkeypatch.chdir(own_weights.parent)
    run_collection(songs, "deep", songs=["one"], weights={"msim": "unused.safetensors"})
    (shipped,) = stored()
    with monkeypatch.context() as patch:
        if route != "flag":
            patch.setenv("MSAF_DEEP_WEIGHTS_DEEP", own_weights.name)
        if route == "msaf":
            msaf.process(song, boundaries_id="deep")
        else:
            weights = {"deep": own_weights} if route == "flag" else None
            run_collection(songs, "deep", songs=["one"], weights=weights)
        found = scored() if route != "flag" else scored(weights={"deep": own_weights.name})
    kept, own = stored()
    assert kept == shipped
    assert own["sandbox"]["weights"] == {"deep": f"sha256:{file_digest(own_weights)[:16]}"}
    assert found == [row["time"] for row in own["data"]] != scored()


def test_other_beats_make_another_estimation(songs):
    (songs / "beats").mkdir()
    np.savetxt(songs / "beats" / "one.txt", np.arange(0, 24, 0.375), "%.3f")
    for beats in (None, songs / "beats"):
        run_collection(songs, "pcp:cbm", songs=["one"], beats=beats)
    entries = json.loads((songs / "estimations" / "one.jams").read_text())["annotations"]
    assert [entry["sandbox"].get("beats") for entry in entries] == [None, "beats"]


def test_the_notes_say_what_each_system_is(songs):
    result = run_collection(songs, ["deep_mlevel:foote", "pcp:foote"], songs=["one"])
    assert [bool(row.description) for row in result.rows] == [True, False]
    assert f"deep_mlevel:foote = {result.rows[0].description}" in result.table()
    assert "MSAF's foote" in result.table("latex")


def test_a_system_that_reads_the_reference_follows_it(songs, annotate):
    for edges in ([0, 6, 12, 18, 24], [0, 9, 15, 20, 24]):
        annotate(songs / "references" / "one.jams", (edges, "ABAB"))
        (row,) = run_collection(songs, "pcp:gt:fmc2d", songs=["one"], metrics=["DevR2E"]).rows
        assert row.scores["DevR2E"].mean < 0.5
        assert row.oracle


def test_each_song_takes_its_own_beats_from_a_folder(songs, tmp_path):
    import jams

    (tmp_path / "beats").mkdir()
    np.savetxt(tmp_path / "beats" / "one.txt", np.arange(0, 24, 0.375), "%.3f")
    result = run_collection(songs, "pcp:cbm", beats=tmp_path / "beats", songs=["one", "four"])
    assert "no file of beats for four" in result.songs[0].error
    assert "ORACLE" in result.protocol
    (estimation,) = jams.load(str(songs / "estimations" / "one.jams")).annotations
    starts = estimation.to_interval_values()[0][:, 0] / 0.375
    assert starts.max() > 0
    assert starts == pytest.approx(starts.round(), abs=0.05)


def test_with_an_output_folder_the_collection_is_untouched(songs, tmp_path):
    before = sorted(songs.rglob("*"))
    run_collection(songs, FOOTE, output=tmp_path / "out")
    assert sorted(songs.rglob("*")) == before
    assert (tmp_path / "out" / "estimations" / "Two.v1.2.jams").exists()
    for output in (tmp_path / "out" / "estimations" / "one.jams", songs / "references"):
        with pytest.raises(MsafDeepError, match="choose an output folder"):
            run_collection(songs, FOOTE, output=output)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"systems": "pcp:nope"}, "nope"),
        ({"systems": "sf", "config": {"scluster_k": 3}}, "scluster_k"),
        (
            {"systems": "sslm_cnn", "weights": {"sslm_cnn": "absent.safetensors"}},
            "absent.safetensors",
        ),
    ],
)
def test_a_wrong_system_stops_the_run_before_any_song(songs, analysed, options, message):
    with pytest.raises(MsafDeepError, match=message):
        run_collection(songs, **options)
    assert analysed == []


def test_an_impossible_value_stops_the_run_before_the_first_song(songs, analysed):
    with pytest.raises(MsafDeepError, match="cbm_similarity must be one of"):
        run_collection(songs, "pcp:cbm,cbm_similarity=typo")
    assert not analysed


def test_damaged_results_and_lost_estimations_are_made_again(songs, analysed):
    expected = run_collection(songs, FOOTE)
    cut, flipped, *_ = sorted((songs / "results").iterdir())
    cut.write_bytes(cut.read_bytes()[:100])
    stored = bytearray(flipped.read_bytes())
    stored[stored.index("24.0".encode("utf-32-le"))] ^= 1
    flipped.write_bytes(stored)
    shutil.rmtree(songs / "estimations")
    assert run_collection(songs, FOOTE) == expected
    assert (len(analysed), len(list((songs / "estimations").glob("*.jams")))) == (6, 4)


def test_a_full_disk_keeps_earlier_results_and_still_gives_the_table(songs, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def files():
        return {path: path.read_bytes() for path in songs.rglob("*") if path.is_file()}

    run_collection(songs, "sf")
    before = files()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        with pytest.warns(UserWarning, match="not saved.*No space left"):
            result = run_collection(songs, ["sf", FOOTE])
    assert files() == before
    assert run_collection(songs, ["sf", FOOTE]) == result


def test_a_full_disks_error_names_the_file(songs, tmp_path, monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_text", full)
    command = ["run-collection", str(songs), "--estimations", str(songs / "references")]
    assert main([*command, "--save", str(tmp_path / "table.md")]) == 1
    assert f"No space left on device: '{tmp_path / 'table.md'}'" in capsys.readouterr().err


def test_only_the_system_that_kills_its_worker_fails(songs, monkeypatch):
    real = Pool.map

    def crashing(self, function, tasks):
        for index, result in real(self, function, tasks):
            task = tasks[index]
            fatal = hasattr(task, "entry") and task.entry.name == "one" and "sf" in task.sources
            yield index, None if fatal else result

    monkeypatch.setattr(Pool, "map", crashing)
    result = run_collection(songs, [FOOTE, "sf"])
    assert [(row.scored, row.failed) for row in result.rows] == [(4, 0), (4, 1)]
    assert any("one.wav: its worker process died" in str(song.error) for song in result.songs)


@pytest.mark.parametrize("system", ["pcp:gt", "deep_mlevel:gt:fmc2d"])
def test_gt_takes_the_boundaries_that_it_is_scored_against(songs, annotate, system):
    levels = [([0, 12, 24], "AB", "upper", "1"), ([0, 6, 18, 24], "ABA", "upper", "2")]
    annotate(songs / "references" / "one.jams", *levels, ([0, 3, 21, 24], "aba", "lower", "2"))
    for options in ({"annotator": "2"}, {"annotator": "each"}, {"level": "lower"}):
        (row,) = run_collection(songs, system, songs=["one"], metrics="HR.5R", **options).rows
        assert row.scores["HR.5R"].mean == 1, options


def test_deep_is_scored_by_all_its_levels_and_by_its_finer_one(tmp_path, annotate):
    (tmp_path / "audio").mkdir()
    shutil.copy(DEMO_SONG, tmp_path / "audio")
    analysis = analyze(DEMO_SONG)
    assert len(analysis.levels[2]) > len(analysis.levels[1])
    levels = [
        ([0, *(it.end for it in level)], [it.label for it in level], name)
        for level, name in zip(analysis.levels, ("level0", "upper", "lower"), strict=True)
    ]
    annotate(tmp_path / "references" / "demo.jams", *levels)
    result = run_collection(tmp_path, ["deep", "deep,hier"], level="lower")
    for row in result.rows:
        assert (row.scores["HR.5F"].mean, row.scores["L-measure"].mean) == pytest.approx((1, 1))
    assert "deep_mlevel" not in result.table()


def test_a_table_on_salami_says_where_the_form_prior_comes_from(songs, annotate):
    assert "SALAMI" not in run_collection(songs, "deep", songs=["one"]).table()
    annotate(songs / "references" / "one.jams", ([0, 12, 24], "AB"), dataset="salami")
    table = run_collection(songs, ["deep", "sf"], songs=["one"]).table()
    assert (table.count("SALAMI"), "prior of deep was counted from SALAMI" in table) == (1, True)


def test_a_users_feature_is_computed_once_for_all_systems(songs, tmp_path):
    def levels(samples, sr):
        with open(tmp_path / "calls", "a") as calls:
            calls.write("+")
        frames = samples[: len(samples) // 4096 * 4096].reshape(-1, 4096)
        return np.log1p(abs(np.fft.rfft(frames))[:, :64]), np.arange(len(frames)) * 4096 / sr

    register_algorithm("halves", lambda vectors, times, duration: [duration / 2])
    systems = ["w:foote", "w:scluster,hier", "w:cbm", "w:deep", "w:foote,framesync", "w:halves"]
    result = run_collection(songs, [*systems, "halves"], features={"w": levels}, songs=["one"])
    assert [row.failed for row in result.rows] == [0] * 7
    assert (tmp_path / "calls").read_text() == "+"
    assert "Buisson" not in result.table()


def test_a_table_counts_the_songs_that_the_weights_saw(songs, own_weights):
    from msaf_deep.pipeline.seen_songs import song_hashes
    from msaf_deep.pretrained.loader import load_network
    from msaf_deep.training.checkpoint import save_network

    (seen,) = open_collection(songs, ["one"])
    network = load_network("deep", own_weights)
    save_network(own_weights, "deep", network, {"seen": sorted(song_hashes(seen, {}))})
    systems = ["deep", f"deep,weights.deep={own_weights},name=mine"]
    result = run_collection(songs, systems, songs=["one", "four"])
    assert [row.trained_on for row in result.rows] == [0, 1]
    for format in ("text", "latex", "csv"):
        assert result.table(format).count("mine was trained on 1 of these songs") == 1

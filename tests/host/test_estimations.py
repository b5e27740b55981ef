"""Estimation files: exact matches, and nothing lost."""

import errno
import hashlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import jams
import msaf
import numpy as np
import pytest
from msaf.exceptions import NoEstimationsError

from msaf_deep import MsafDeepError, pretrained
from msaf_deep.algorithms.structure import Segmentation, Structure
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import write_reference
from msaf_deep.pipeline.estimations import system_parameters, write_estimation
from msaf_deep.pipeline.system import System, full_config


def write(path, system, middle):
    structure = Structure([Segmentation(np.array([0, middle, 30]), ("A", "B"))])
    write_estimation(path, structure, system_parameters(system))


def read(path, system):
    ids = system.boundaries_id, system.labels_id
    return msaf.io.read_estimations(str(path), *ids, **full_config(system))[0][0, 1]


def test_similar_systems_keep_their_own_estimations(tmp_path):
    path = tmp_path / "song.jams"
    systems = [
        System("deep_mlevel_fine", "deep_cbm"),
        System("deep_mlevel", "deep", config={"beats": np.array([0.5, 1.0])}),
        System("deep_mlevel_fine", "deep"),
        System("deep_mlevel", "deep", "deep"),
        System("deep_mlevel", "deep"),
    ]
    write(path, systems[0], 20)
    with pytest.raises(NoEstimationsError):
        read(path, systems[-1])
    for middle, system in enumerate(systems, 1):
        write(path, system, middle)
    assert [read(path, system) for system in systems] == [1, 2, 3, 4, 5]
    assert len(jams.load(str(path)).annotations) == len(systems)


def test_simultaneous_writers_lose_nothing(tmp_path):
    systems = [System("pcp", "scluster", config={"scluster_k": k}) for k in range(1, 17)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, [tmp_path / "song.jams"] * 16, systems, range(1, 17)))
    assert [read(tmp_path / "song.jams", system) for system in systems] == list(range(1, 17))


def test_a_damaged_file_is_kept_and_a_newer_one_refused(tmp_path):
    path = tmp_path / "song.jams"
    path.write_text('{"annotations": [')
    with pytest.warns(UserWarning, match="was damaged"):
        write(path, System("pcp", "sf"), 7)
    assert read(path, System("pcp", "sf")) == 7
    assert next(tmp_path.glob("*.damaged")).read_text() == '{"annotations": ['
    path.write_text('{"annotations": [], "sandbox": {"msaf_deep_estimation_version": 2}}')
    with pytest.raises(MsafDeepError, match="newer msaf-deep"):
        write(path, System("pcp", "sf"), 7)


@pytest.mark.parametrize("feature", ["deep_mlevel", "mfcc"])
@pytest.mark.parametrize("target", ["audio/song0.wav", "."])
def test_a_read_only_folder_still_gives_the_result(
    tmp_path, monkeypatch, write_collection, feature, target
):
    """Permissions do not bind root, so the system's refusal is simulated."""

    def refuse(path, *_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))

    monkeypatch.chdir(write_collection(tmp_path, ["AB"], seconds=1.5))
    monkeypatch.setenv("MSAF_DEEP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(msaf.config, "features_tmp_file", "features/tmp.json")
    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.warns(UserWarning, match="not saved|not cached") as caught:
        result = msaf.process(target, feature=feature, n_jobs=1)
    assert "estimation is not saved" in str(caught[-1].message)
    assert (result[0] if target == "." else result)[0][-1] == 3


@pytest.mark.parametrize("estimate_end", [29.7, 30, 45])
@pytest.mark.parametrize("hier", [False, True])
def test_msafs_scores_survive_empty_sections_and_ragged_ends(tmp_path, hier, estimate_end):
    def score(name, upper, lower):
        reference = jams.JAMS(file_metadata={"duration": 31})
        for level, edges in (("upper", upper), ("lower", lower)):
            reference.annotations.append(entry := jams.Annotation(f"segment_salami_{level}"))
            for start, end in pairwise(edges):
                label = "Silence" if start == end else "AB"[start > 5]
                value = label if level == "upper" else label.lower()
                entry.append(time=start, duration=end - start, value=value)
        for folder in ("audio", "references"):
            (tmp_path / name / folder).mkdir(parents=True)
        (audio := tmp_path / name / "audio" / "song.wav").touch()
        reference.save(str(tmp_path / name / "references" / "song.jams"))
        levels = [[0, 11, estimate_end], [0, 4, 11, 29, estimate_end]]
        structure = Structure(
            [Segmentation(np.array(x), tuple("ABCD")[: len(x) - 1]) for x in levels]
        )
        parameters = system_parameters(System("pcp", "scluster", hier=hier))
        write_estimation(tmp_path / name / "estimations" / "song.jams", structure, parameters)
        return msaf.eval.process(str(audio), "scluster", hier=hier).iloc[0].to_dict()

    clean = score("clean", [0, 10, 30], [0, 5, 10, 30])
    assert 0 < clean["t_measure10" if hier else "PWF"] < 1
    assert score("ragged", [0, 0, 10, 30], [0, 5, 5, 10, 29.96]) == clean


def test_importing_adds_no_boundary_to_msafs_scores(tmp_path):
    upper = Segmentation(np.array([4.0, 10, 30]), ("A", "B"))
    levels = Annotation(upper), Annotation(Segmentation(np.array([0.0, 36]), ("a",)), "lower")
    write_reference(tmp_path / "references" / "song.jams", Reference(36, levels))
    write(tmp_path / "estimations" / "song.jams", System("pcp", "sf"), 10)
    (tmp_path / "audio").mkdir()
    (tmp_path / "audio" / "song.wav").touch()
    assert msaf.eval.process(str(tmp_path), "sf", n_jobs=1)["HitRate_t3F"][0] == 1


@pytest.mark.parametrize("system", [{"boundaries_id": "deep"}, {"feature": "mfcc"}])
def test_namesakes_keep_their_own_estimations(tmp_path, monkeypatch, write_song, system):
    monkeypatch.chdir(tmp_path)
    for folder, form in ("A", "AABB"), ("B", "CBBB"):
        write_song(Path(folder, "01.wav"), form, seconds=5)
    first, _ = msaf.process("A/01.wav", **system)
    with pytest.warns(UserWarning, match=r"B/01.wav: another song has its name"):
        second, _ = msaf.process("B/01.wav", **system)
    msaf.process("A/01.wav", **system)
    assert len(list(Path("estimations").glob("01*.jams"))) == 2
    assert first.tolist() != second.tolist()
    for song, boundaries in ("A/01.wav", first), ("B/01.wav", second):
        path, name = msaf.io.FileStruct(song).est_file, system.get("boundaries_id", "sf")
        stored, _ = msaf.io.read_estimations(path, name, hier=False)
        assert stored[:, 0] == pytest.approx(boundaries[:-1])


def test_weights_are_filed_by_checksum_wherever_they_lie(tmp_path, monkeypatch, write_song):
    monkeypatch.chdir(tmp_path)
    write_song(Path("audio/song.wav"))
    Path("client").mkdir()
    for copy in ("client/mine.safetensors", "moved.safetensors"):
        shutil.copy(Path(pretrained.__file__).with_name("deep.safetensors"), copy)
    config = {"weights": {"deep": "client/mine.safetensors"}}
    boundaries, _ = msaf.process("audio/song.wav", boundaries_id="deep", config=config)
    text = Path("estimations/song.jams").read_text()
    assert hashlib.sha256(Path("moved.safetensors").read_bytes()).hexdigest()[:16] in text
    assert "client" not in text
    wanted = {"hier": False, "weights": {"deep": "moved.safetensors"}}
    stored, _ = msaf.io.read_estimations("estimations/song.jams", "deep", **wanted)
    assert stored[:, 0] == pytest.approx(boundaries[:-1])

"""JAMS references: other people's, and ours in stock MSAF."""

import json

import jams
import msaf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from msaf_deep import MsafDeepError
from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.audio.timeline import Beats
from msaf_deep.datasets.annotations import Annotation, Reference
from msaf_deep.datasets.references import read_reference, read_segmentation, write_reference


def level(name, annotator, times, labels):
    return Annotation(Segmentation(np.array(times, float), labels), name, annotator)


# Out of order, with labels that no SALAMI namespace allows, and ends that disagree.
REFERENCE = Reference(
    30.0,
    (
        level("function", "Ann", [0, 10, 29.9], ("opening", "big finish")),
        level("lower", "Ann", [0, 5, 10, 20, 29.85], ("Verse 1", "é", "Verse 1", "B")),
        level("upper", "Ann", [0, 10, 29.9], ("verse", "chorus")),
        level("upper", "Bob", [0, 20, 30], ("A", "B")),
        level("lower", "Bob", [0, 10, 20, 30], ("a", "a'", "b")),
    ),
    Beats(np.array([0.0, 0.5, 1.0]), np.array([1, 2, 0])),
    {"class": "popular"},
)


def foreign(folder, *entries):
    document = jams.JAMS(file_metadata={"duration": 30, "title": "Song"})
    for namespace, rows in entries:
        document.annotations.append(annotation := jams.Annotation(namespace))
        for time, duration, value in rows:
            annotation.append(time=time, duration=duration, value=value)
    document.save(str(folder / "song.jams"))
    return folder / "song.jams"


def test_a_reference_is_valid_jams_and_reads_back(tmp_path):
    write_reference(tmp_path / "song.jams", REFERENCE)
    assert jams.load(str(tmp_path / "song.jams"), validate=False).validate()
    back = read_reference(tmp_path / "song.jams")
    assert (back.duration, back.annotators) == (30, ["Ann", "Bob"])
    assert back.metadata == {"class": "popular"}
    assert back.beats.positions.tolist() == [1, 2, 0]
    for written in REFERENCE.annotations:
        read = back.find(written.level, written.annotator)
        assert read.labels == written.segmentation.labels
        assert read.boundaries == pytest.approx(written.segmentation.boundaries, abs=0.06)


@pytest.mark.parametrize(
    ("annotator", "levels"),
    [(0, [[0, 10, 29.9], [0, 5, 10, 20, 29.9]]), (1, [[0, 20, 30], [0, 10, 20, 30]])],
)
def test_msaf_scores_each_annotator_flat_and_hierarchical(tmp_path, annotator, levels):
    write_reference(tmp_path / "references" / "song.jams", REFERENCE)
    for folder in ("audio", "features", "estimations"):
        (tmp_path / folder).mkdir()
    (tmp_path / "audio" / "song.wav").touch()
    (tmp_path / "features" / "song.json").write_text('{"globals": {"dur": 30}}')
    files = msaf.io.FileStruct(str(tmp_path / "audio" / "song.wav"))
    times = [np.array(times, float) for times in levels]
    labels = [np.arange(len(level) - 1) for level in times]
    for hier, score in ((False, "HitRate_t0.5F"), (True, "t_measure10")):
        config = msaf.io.get_configuration("pcp", False, False, "sf", None) | {"hier": hier}
        estimate = (times, labels) if hier else (times[0], labels[0])
        msaf.io.save_estimations(files, *estimate, "sf", None, **config)
        options = {"hier": hier, "annotator_id": annotator, "config": config, "n_jobs": 1}
        assert msaf.eval.process(str(tmp_path), "sf", None, **options)[score].tolist() == [1]


@given(st.floats(0.1, 100), st.floats(0.1, 100), st.floats(101, 400))
def test_levels_end_on_the_very_same_float(tmp_path, upper, lower, end):
    levels = level("upper", "1", [0, upper, end], None), level("lower", "1", [0, lower, end], None)
    write_reference(tmp_path / "song.jams", Reference(end, levels))
    entries = json.loads((tmp_path / "song.jams").read_text())["annotations"]
    assert [e["data"][-1]["time"] + e["data"][-1]["duration"] for e in entries] == [end, end]


def test_namespaces_become_levels_and_annotators(tmp_path):
    layered = [(0, 30, ("A", 0)), (0, 15, ("a", 1)), (15, 15, ("b", 1)), (0, 30, ("x", 2))]
    position = {"position": 3, "measure": 0, "num_beats": 4, "beat_units": 4}
    path = foreign(
        tmp_path,
        ("segment_salami_function", [(0, 30, "intro")]),
        ("chord", [(0, 30, "C:maj")]),
        ("segment_tut", [(0, 12, "Intro"), (10, 20, "Refrain")]),
        ("multi_segment", [(t, d, {"label": x, "level": n}) for t, d, (x, n) in layered]),
        ("beat_position", [(0.5, 0, position)]),
    )
    reference = read_reference(path)
    assert [(a.level, a.annotator, a.segmentation.labels) for a in reference.annotations] == [
        ("function", "1", ("intro",)),
        ("upper", "1", ("Intro", "Refrain")),
        ("upper", "2", ("A",)),
        ("lower", "2", ("a", "b")),
        ("level3", "2", ("x",)),
    ]
    assert (reference.beats.positions.tolist(), reference.metadata) == ([3], {"title": "Song"})
    assert read_segmentation(path).boundaries.tolist() == [0, 10, 30]


def test_an_estimation_that_msaf_left_unlabelled_has_no_labels(tmp_path):
    path = foreign(tmp_path, ("segment_open", [(0, 10, "@"), (10, 20, "@")]))
    assert read_segmentation(path).labels is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"annotations": [,]}', "line 2: not JSON"),
        ("[]", "not a JAMS file"),
        ("[" * 100_000, "nested too deeply"),
        ('{"annotations": []}', "no segment annotation"),
        ('{"annotations": [], "file_metadata": {"duration": 1e6}}', "the limit is 12 hours"),
        ('{"annotations": [], "sandbox": {"msaf_deep_reference_version": 2}}', "newer msaf-deep"),
        ('{"annotations": [{"namespace": "segment_open", "data": [{}]}]}', "observation 1: exp"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "bad.jams").write_text(text)
    with pytest.raises(MsafDeepError, match=f"bad.jams.*{message}"):
        read_reference(tmp_path / "bad.jams")


def test_published_files(outside_data):
    spam = read_reference(outside_data / "formats/jams/SPAM_SALAMI_830.jams")
    assert (len(spam.annotators), len(spam.annotations)) == (5, 10)
    salami = read_reference(outside_data / "formats/jams/SALAMI_1003.jams")
    assert salami.find("upper", "7").labels[0] == "Z"
    assert salami.find("function").labels[-1] == "no_function"
    harmonix = read_reference(outside_data / "formats/jams/harmonix_0001_12step.jams")
    assert (len(harmonix.find().labels), len(harmonix.beats.times)) == (9, 261)

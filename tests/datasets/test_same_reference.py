"""A reference is the same however it arrives: plain, imported, or written by us."""

import json
import unicodedata
import warnings

import numpy as np
import pytest
import soundfile

from msaf_deep import analyze, run_collection
from msaf_deep.audio.demo import DEMO_SONG
from msaf_deep.cli.main import main
from msaf_deep.datasets.collection import open_collection, own_reference
from msaf_deep.datasets.references import read_annotations, read_reference
from msaf_deep.datasets.rows import read_names

LATE = "0.5\t10\tA\n10\t20\tB\n20\t30\tA\n"


def collection(folder, labels, name="a.lab", audio="a.wav"):
    for part in ("audio", "references"):
        (folder / part).mkdir(parents=True)
    soundfile.write(folder / "audio" / audio, np.zeros(30 * 1000), 1000)
    (folder / "references" / name).write_text(labels, encoding="utf-8")
    return folder


def imported(source, target, *options):
    assert main(["import", str(source), str(target), *options]) == 0
    return target


def scores(folder, estimations):
    (row,) = run_collection(folder, estimations=estimations).rows
    return {name: round(row.scores[name].mean, 6) for name in ("HR.5F", "HR3F", "PWF")}


PERFECT = {"HR.5F": 1, "HR3F": 1, "PWF": 1}


@pytest.mark.parametrize("phrases", [False, True])
def test_importing_adds_no_boundary(tmp_path, phrases):
    for part, text in [("sections", LATE), *[("phrases", "0\t5\ta\n5\t32\tb\n")] * phrases]:
        (tmp_path / "data" / part).mkdir(parents=True)
        (tmp_path / "data" / part / "a.lab").write_text(text)
    (tmp_path / "data" / "index.csv").write_text("id\na\n")
    made = imported(tmp_path / "data", tmp_path / "made")
    assert scores(made, tmp_path / "data" / "sections") == PERFECT


def test_the_padding_of_an_earlier_import_is_no_boundary(tmp_path):
    plain = collection(tmp_path / "plain", LATE)
    path = imported(plain, tmp_path / "made") / "references" / "a.jams"
    document = json.loads(path.read_text())
    (entry,) = document["annotations"]
    del entry["sandbox"]["padded"]
    entry["data"].insert(0, {"time": 0.0, "duration": 0.5, "value": "unlabelled"})
    path.write_text(json.dumps(document))
    assert scores(tmp_path / "made", plain / "references") == PERFECT
    imported(plain, tmp_path / "made")  # which finds nothing to replace


def test_a_users_own_unlabelled_section_stays(tmp_path):
    plain = collection(tmp_path / "plain", "0\t0.5\tunlabelled\n" + LATE)
    assert scores(imported(plain, tmp_path / "made"), plain / "references") == PERFECT


@pytest.mark.parametrize(
    ("labels", "note"),
    [
        ("0\t0\tA\n8\t8\tB\n16\t16\tA\n", "line 3: no end row; 'A' lasts to 30 s"),
        ("0\t0.2\tA\n0.2\t0.5\tB\n", "the labels run to 0.5 s, far short of the audio's 30 s"),
        ("0\t20\tA\n20\t90\tB\n", "the labels run to 90 s, past the audio's 30 s"),
    ],
)
def test_a_plain_reference_reads_as_its_import_does(tmp_path, capsys, labels, note):
    plain = collection(tmp_path / "plain", labels, "a.txt")
    made = imported(plain / "references", tmp_path / "made", "--audio", str(plain / "audio"))
    printed = capsys.readouterr().out.splitlines()[:-1]
    with warnings.catch_warnings(record=True, action="always") as said:
        sections = open_collection(plain)[0].read_reference().find()
    assert [str(warning.message) for warning in said] == printed
    assert note in printed[0]
    assert sections.sections == read_reference(made / "references" / "a.jams").find().sections


def test_the_last_point_label_is_scored(tmp_path):
    plain = collection(tmp_path / "plain", "0\t0\tA\n8\t8\tB\n16\t16\tA\n", "a.txt")
    whole = collection(tmp_path / "whole", "0\t8\tA\n8\t16\tB\n16\t30\tA\n")
    with pytest.warns(UserWarning, match="no end row"):
        assert scores(plain, whole / "references") == PERFECT


@pytest.mark.parametrize(("audio", "labels"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_pair_however_their_accents_are_stored(tmp_path, audio, labels):
    song, name = unicodedata.normalize(audio, "été.wav"), unicodedata.normalize(labels, "été.lab")
    (tmp_path / "songs.txt").write_bytes(f'"{song[:-4]}";\r\n'.encode("utf-16"))
    (files,) = open_collection(
        collection(tmp_path, LATE, name, song), read_names(tmp_path / "songs.txt")
    )
    assert files.reference == own_reference(files.audio) == tmp_path / "references" / name


@pytest.fixture(scope="module")
def analysis():
    return analyze(DEMO_SONG)


@pytest.mark.parametrize("suffix", ["lab", "txt", "csv", "jams", "json"])
def test_an_export_imports_with_all_that_it_holds(tmp_path, analysis, suffix):
    made = imported(analysis.save(tmp_path / f"a.{suffix}"), tmp_path / "made")
    reference = read_reference(made / "references" / "a.jams")
    structure, wanted = reference.structure(), analysis.sections
    assert reference.annotators == ["1"]
    assert structure.flat.boundaries == pytest.approx(analysis.boundaries, abs=1e-6)
    assert structure.flat.labels == analysis.labels
    if suffix != "lab":
        assert structure.flat.functions == tuple(section.function for section in wanted)
    if suffix not in ("lab", "txt"):
        confidences = [section.confidence for section in wanted]
        assert structure.flat.confidences == pytest.approx(confidences, abs=1e-3)
    if suffix in ("jams", "json"):
        assert structure.main_level == analysis.main_level
        labels = [tuple(section.label for section in level) for level in analysis.levels]
        assert [level.labels for level in structure.levels] == labels
        assert reference.beats.downbeats.tolist() == analysis.bars.tolist()


@pytest.mark.parametrize(
    ("name", "text", "labels"),
    [
        ("a.txt", "# corrected\n0\t5\tRiff | verse\n5\t9\tpre chorus\n", ("Riff", "pre chorus")),
        ("a.csv", "# corrected\nstart,end,label,function\n0,5,'=A,verse\n5,9,B,\n", ("=A", "B")),
    ],
)
def test_a_corrected_file_may_leave_a_function_out(tmp_path, name, text, labels):
    (tmp_path / name).write_text(text)
    made = imported(tmp_path / name, tmp_path / "made", "--where", "corrected=true")
    sections = read_reference(made / "references" / "a.jams").structure().flat.sections
    assert [(s.label, s.function) for s in sections] == [*zip(labels, ("verse", None), strict=True)]


def test_each_estimation_keeps_its_own_functions(tmp_path):
    def entry(system, value, **level):
        rows = [{"time": 0, "duration": 9, "value": value}]
        return {
            "namespace": "segment_open",
            "data": rows,
            "sandbox": {"boundaries_id": system, **level},
        }

    entries = [entry("sf", "A"), entry("deep", "B"), entry("deep", "verse", level="function")]
    (tmp_path / "a.jams").write_text(json.dumps({"annotations": entries}))
    reference = read_annotations(tmp_path / "a.jams", [])
    assert [reference.structure(name).flat.functions for name in "12"] == [None, ("verse",)]

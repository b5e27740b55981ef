import json

import numpy as np
import pytest

from msaf_deep.algorithms.structure import Segmentation
from msaf_deep.base.errors import AnnotationError
from msaf_deep.cli.main import main
from msaf_deep.datasets.layouts.mirex import read_submission, write_submission
from msaf_deep.datasets.references import read_reference

ROWS = [[0.5, "intro"], [4, "pre-chorus"], [9, "end"]]


def line(name="a", rows=ROWS, **more):
    return json.dumps({"data_id": name, "msa_info": rows, **more}) + "\n"


def test_import_takes_the_ground_truth_with_its_splits_and_no_submission_beside_it(tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "truth.jsonl").write_text(line("a", split="test") + line("b", split="val"))
    (source / "mine.jsonl").write_text(line("a", [[0, "verse"], [9, "end"]]))
    assert main(["import", str(source), str(tmp_path / "out"), "--split", "test"]) == 0
    (path,) = (tmp_path / "out" / "references").iterdir()
    song = read_reference(path)
    assert (path.stem, song.metadata["split"]) == ("a", "test")
    assert song.find("function").boundaries.tolist() == [0.5, 4, 9]
    assert song.find("function").labels == ("intro", "pre-chorus")


def test_an_id_cannot_lead_out_of_the_collection(tmp_path, capsys):
    (tmp_path / "truth.jsonl").write_text(line("../../a", split="test"))
    assert main(["import", str(tmp_path / "truth.jsonl"), str(tmp_path / "out")]) == 1
    assert "is not a file name" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_both_forms_of_a_submission_read_alike(tmp_path, encoding):
    # The first section's own end does not count.
    array = [{"id": "a.v1.wav", "result": [[[0.5, 3], "intro"], [[4, 9], "pre-chorus"]]}]
    for text in (json.dumps(array, indent=1), line("a.v1") + "\n" + line("empty", [])):
        (tmp_path / "entry.json").write_text(text, encoding, newline="\r\n")
        ((name, sections),) = read_submission(tmp_path / "entry.json").items()
        assert (name, sections.boundaries.tolist()) == ("a.v1", [0.5, 4, 9])
        assert sections.functions == ("intro", "pre-chorus")


def test_an_early_end_starts_no_section(tmp_path):
    (tmp_path / "entry.jsonl").write_text(line(rows=[*ROWS, [11, "silence"], [12, "end"]]))
    sections = read_submission(tmp_path / "entry.jsonl")["a"]
    assert sections.labels == ("intro", "pre-chorus", "unlabelled", "silence")


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("entry.jsonl", {"data_id": "é", "msa_info": [[0, "intro"], [2.5, "verse"], [7, "end"]]}),
        ("entry.json", [{"id": "é.wav", "result": [[[0, 2.5], "intro"], [[2.5, 7], "verse"]]}]),
    ],
)
def test_a_submission_is_written_in_the_form_of_its_suffix(tmp_path, name, first):
    sections = Segmentation(np.array([0, 2.5, 7]), ("A", "B"), ("intro", "verse"))
    write_submission(tmp_path / name, {"é": sections})
    assert json.loads((tmp_path / name).read_text()) == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (line() + line("b")[:30], "line 2: damaged, or not JSON"),
        (line() + line(), "'a' is in the file twice"),
        ('{"song": "a"}', "line 1: expected data_id and msa_info"),
        (line(rows=[[0, 4, "verse"]]), "section 1: expected .start, name."),
        (line(rows=[[5, "verse"], [1, "end"]]), "section 2: the time 1 s is earlier"),
        (line(rows=[["soon", "verse"], [1, "end"]]), "section 1"),
    ],
)
def test_a_bad_submission_is_refused_with_the_place(tmp_path, text, cause):
    (tmp_path / "entry.jsonl").write_text(text)
    with pytest.raises(AnnotationError, match=f"entry.jsonl.*{cause}"):
        read_submission(tmp_path / "entry.jsonl")

"""A reference that the player saves differs only in what was edited."""

import json
import shutil
from itertools import pairwise

import jams
import numpy as np
import pytest
from editing import adopt, drag, press, rows, saved
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from msaf_deep import Analysis
from msaf_deep.cli.main import main
from msaf_deep.datasets.references import read_reference

pytestmark = pytest.mark.filterwarnings("ignore:.*(labels run to|gap|no end row|dropped)")


def annotation(namespace, times, values, annotator="Ann", **more):
    data = [
        {"time": float(start), "duration": float(end - start), "value": value, "confidence": None}
        for (start, end), value in zip(pairwise(times), values, strict=False)
    ]
    about = {"annotator": {"name": annotator}, "corpus": "Ours"}
    return {"namespace": namespace, "annotation_metadata": about, "data": data, **more}


def whole(functions=(0, 3, 4.5, 12)):
    """Three levels, a second annotator, beats, a tag and metadata."""
    beats = annotation("beat", np.arange(25) / 2, [1, 2, 3, 4] * 6, "")
    return {
        "annotations": [
            annotation("segment_salami_upper", [0, 3, 9, 12], "ABA"),
            annotation("segment_salami_lower", [0, 3, 6, 9, 12], "abca"),
            annotation("segment_salami_function", functions, ["intro", "verse", "chorus"]),
            annotation("segment_salami_upper", [0, 3, 9, 12], "ABA", "Bø"),
            beats,
            annotation("tag_open", [0, 12], ["live"]),
        ],
        "file_metadata": {"title": "Song", "duration": 12.0, "identifiers": {"id": 2**70 + 1}},
        "sandbox": {"split": "test", "gain": 1.0},
    }


@pytest.fixture(params=["loaded", "shown"])
def open_reference(request, show, make_analysis, song, tmp_path):
    """Either way of correcting a reference: loading it, or taking it over beside an analysis."""

    def open_reference(content, suffix="jams"):
        path = tmp_path / f"song.{suffix}"
        text = content if isinstance(content, str) else json.dumps(content, indent=2)
        path.write_text(text, newline="")
        if request.param == "loaded":
            return show(Analysis.load(path), audio=song)
        page = show(make_analysis(), reference=path)
        adopt(page)
        return page

    open_reference.lower = "Level 2" if request.param == "loaded" else "Reference, lower"
    return open_reference


def saved_jams(page, tmp_path):
    path = saved(page, tmp_path / "saved", "jams")
    jams.load(str(path), validate=True)
    return json.loads(path.read_text())


def test_a_moved_boundary_is_all_that_differs(open_reference, tmp_path):
    page, wanted = open_reference(whole()), whole()
    drag(page, 3, 3.5)
    first, second, _ = wanted["annotations"][0]["data"]
    first["duration"], second["time"], second["duration"] = 3.5, 3.5, 5.5
    assert saved(page, tmp_path / "saved", "jams").read_text() == json.dumps(wanted, indent=2)


def test_functions_with_the_same_boundaries_follow_their_sections(open_reference, tmp_path):
    page, wanted = open_reference(whole([0, 3, 9, 12])), whole([0, 4, 6, 9, 12])
    drag(page, 3, 4)
    page.evaluate("audio.currentTime = 6")
    press(page, "s e C Enter")
    page.get_by_label("Function").fill("bridge")
    times = [0, 4, 6, 9, 12]
    wanted["annotations"][0] = annotation("segment_salami_upper", times, "ABCA")
    names = ["intro", "verse", "bridge", "chorus"]
    wanted["annotations"][2] = annotation("segment_salami_function", times, names)
    assert saved_jams(page, tmp_path) == wanted


def test_each_level_takes_its_own_edits_and_stays_valid(open_reference, tmp_path):
    page = open_reference(whole())
    page.get_by_label("Letter").fill("Riff")
    page.locator("#function").fill("drop")
    adopt(page, open_reference.lower)
    drag(page, 6, 7)
    page.get_by_label("Letter").fill("Fill")
    assert saved_jams(page, tmp_path)["annotations"][3:] == whole()["annotations"][3:]
    reference = read_reference(tmp_path / "saved" / "song.jams")
    assert reference.annotators == ["Ann", "Bø"]
    levels = [reference.find(name) for name in ("upper", "lower", "function")]
    assert [(it.boundaries.tolist(), it.labels) for it in levels] == [
        ([0, 3, 9, 12], ("Riff", "B", "A")),
        ([0, 3, 7, 9, 12], ("Fill", "b", "c", "a")),
        ([0, 3, 4.5, 12], ("drop", "verse", "chorus")),
    ]


@pytest.mark.parametrize("points", [False, True])
def test_gaps_overruns_and_points_stay_as_they_were(open_reference, tmp_path, points):
    def document(moved):
        entry = annotation("segment_open", [1, moved, 6, 7, 13, 14], "ABCDE")
        del entry["data"][2]
        if points:
            entry["data"] = [row | {"duration": 0.0} for row in entry["data"]]
        return {"annotations": [entry], "file_metadata": {"duration": 14.0}}

    page = open_reference(document(3))
    page.get_by_label("Snap to").select_option("nothing")
    for _ in range(10):
        page.get_by_role("slider").nth(1).press("ArrowRight")
    assert saved_jams(page, tmp_path) == document(4)


def test_two_levels_of_one_hierarchy_of_points_are_edited(open_reference, tmp_path):
    def hierarchy(*levels):
        data = [
            {"time": time, "duration": 0, "value": {"label": label, "level": depth}}
            for depth, level in enumerate(levels)
            for time, label in level.items()
        ]
        return {"annotations": [{"namespace": "multi_segment", "data": data}]}

    lower = {0: "a", 3: "b", 6: "c", 10: "end"}
    page = open_reference(hierarchy({0: "A", 6: "B", 10: "end"}, lower))
    press(page, "ArrowRight m")
    adopt(page, open_reference.lower)
    press(page, "ArrowRight e d Enter")
    wanted = hierarchy({0: "A", 10: "end"}, lower | {10: "d", 12: "end"})
    assert json.loads(saved(page, tmp_path / "saved", "jams").read_text()) == wanted


def test_a_lab_keeps_its_other_lines(open_reference, tmp_path):
    text = "# by Ann\r\n0.5  3.25  intro\r\n3.25  {0}  verse 1\r\n{0}  13.123456789  end\r\n"
    page = open_reference(text.format("9"), "lab")
    page.get_by_label("Snap to").select_option("nothing")
    page.get_by_role("slider").nth(2).press("ArrowLeft")
    assert saved(page, tmp_path / "saved", "lab").read_bytes() == text.format("8.900000").encode()


def test_a_corrected_analysis_replaces_one_level_of_the_reference(show, make_analysis, tmp_path):
    (tmp_path / "song.jams").write_text(json.dumps(whole()))
    page = show(make_analysis(), reference=tmp_path / "song.jams")
    drag(page, 3, 4)
    document = saved_jams(page, tmp_path)
    for index in (1, 3, 4, 5):
        assert document["annotations"][index] == whole()["annotations"][index]
    assert document["sandbox"] == whole()["sandbox"] | {"corrected": True}
    sections = Analysis.load(tmp_path / "saved" / "song.jams").sections
    assert rows(sections[:3]) == [(0, "A", "verse"), (4, "B", "chorus"), (6, "A", "verse")]


@pytest.mark.parametrize("kind", ["jams", "json", "imported"])
def test_our_own_files_keep_their_levels(show, make_analysis, song, tmp_path, kind):
    path = make_analysis().save(tmp_path / "old" / f"song.{kind.replace('imported', 'json')}")
    if kind == "imported":
        assert main(["import", str(path.parent), str(tmp_path / "collection")]) == 0
        path = tmp_path / "collection" / "references" / "song.jams"
    page = show(Analysis.load(path), audio=song)
    drag(page, 3, 4)
    path = saved(page, tmp_path, path.suffix[1:])
    loaded = Analysis.load(path)
    assert (len(loaded.levels), loaded.main_level, len(loaded.beats)) == (3, 1, 24)
    assert rows(loaded.sections)[1] == (4, "B", "chorus")
    assert (len(read_reference(path).annotators), loaded.corrected) == (1, kind != "imported")


def test_the_shared_fault(show, outside_data, tmp_path):
    path, faults = tmp_path / "whole.jams", outside_data / "faults"
    shutil.copy(faults / "editor" / "whole.jams", path)
    page = show(Analysis.load(path), audio=faults / "music" / "whole.opus")
    page.get_by_role("slider").nth(1).press("ArrowRight")
    old, new = (it.read_text().splitlines() for it in (path, saved(page, tmp_path / "new", "jams")))
    changed = [a.split('"')[1] for a, b in zip(old, new, strict=True) if a != b]
    assert changed == ["duration", "time", "duration"]


TIMES = st.lists(st.integers(0, 14_000), min_size=3, max_size=7, unique_by=lambda n: n // 200)
TIMES = TIMES.map(lambda times: [n / 1000 for n in sorted(times)]).filter(lambda it: it[0] < 11)
NAMES = st.sampled_from(["A", "B'", "verse", "Chorus 2", "サビ", "a, b", '12" mix', "silence"])
LEVEL = st.tuples(TIMES, st.lists(NAMES, min_size=6, max_size=6))


def written(folder, kind, levels, song):
    """The levels in a file of that kind, or as many of them as it holds."""
    (times, labels), path = levels[0], folder / f"song.{kind}"
    if kind in ("lab", "txt"):
        lines = (
            f"{a}\t{b}\t{name}\n" for (a, b), name in zip(pairwise(times), labels, strict=False)
        )
        path.write_text("".join(lines), "utf-8")
        return path
    roles = ("upper", "Ann"), ("function", "Ann"), ("lower", "Ann"), ("upper", "Bø")
    entries = [
        annotation("segment_open", *level, annotator, sandbox={"level": name})
        for level, (name, annotator) in zip(levels, roles, strict=False)
    ]
    document = whole() | {"annotations": entries + whole()["annotations"][4:]}
    (folder / "song.jams").write_text(json.dumps(document))
    return path if kind == "jams" else Analysis.load(folder / "song.jams").save(path)


def content(path):
    reference = read_reference(path)
    levels = {}
    for it in reference.annotations:
        times = it.segmentation.boundaries.round(9).tolist()
        levels[it.level, it.annotator] = times, it.segmentation.labels
    return levels, reference.beats and reference.beats.times.round(6).tolist(), reference.metadata


@pytest.mark.parametrize("kind", ["jams", "lab", "txt", "csv", "json"])
def test_saving_unedited_changes_nothing(show, make_analysis, song, tmp_path, kind):
    page = show(make_analysis())
    page.on("dialog", lambda dialog: dialog.accept())
    shutil.copy(song, tmp_path)

    @settings(max_examples=6, phases=[Phase.generate])  # shrinking in a browser takes minutes
    @given(st.lists(LEVEL, min_size=1, max_size=4), st.booleans())
    def check(levels, is_loaded):
        shutil.rmtree(folder := tmp_path / "reference", ignore_errors=True)
        folder.mkdir()
        path = written(folder, kind, levels, song)
        analysis = Analysis.load(path) if is_loaded else make_analysis()
        options = {"audio": song} if is_loaded else {"reference": path}
        page.goto(analysis.save(folder / "page.html", **options).as_uri())
        if not is_loaded:
            adopt(page)
        assert content(saved(page, folder / "saved", "jams")) == content(path)
        if kind == "json":
            assert Analysis.load(saved(page, folder / "saved", kind)) == Analysis.load(path)
        elif kind in ("jams", "lab"):
            assert saved(page, folder / "saved", kind).read_bytes() == path.read_bytes()

    check()

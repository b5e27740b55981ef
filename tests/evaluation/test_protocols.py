"""Scoring without audio: annotators, other tools' files, and each paper's rules."""

import json

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.cli.main import main
from msaf_deep.evaluation.protocols import PROTOCOLS


@pytest.fixture
def score(tmp_path, annotate):
    """Annotator 2 agrees with the estimate; annotator 1 has one of its two boundaries."""
    annotate(
        tmp_path / "references" / "song.jams",
        ([0, 10, 25, 30], "ABA", "upper", "1"),
        ([0, 5, 10, 20, 25, 30], "abcda", "lower", "1"),
        ([0, 20, 30], ["verse", "chorus"], "function", "1"),
        ([0, 10, 20, 30], "ABA", "upper", "2"),
    )
    (tmp_path / "tool").mkdir()
    (tmp_path / "tool" / "song.LAB").write_text("0 10 x\n10 20 y\n20 30 x\n")
    return lambda **options: run_collection(tmp_path, estimations=tmp_path / "tool", **options)


@pytest.mark.parametrize(
    ("options", "expected", "oracle"),
    [
        ({}, [1 / 2], False),
        ({"annotator": 2}, [1], False),
        ({"level": "lower"}, [2 / 3], False),
        ({"trim": "none"}, [3 / 4], False),
        ({"protocol": "buisson"}, [1], True),
        ({"protocol": "marmoret"}, [1], True),
        ({"protocol": "wang"}, [(3 / 4 + 1) / 2], False),
        ({"protocol": "peeters"}, [1 / 2, 1], False),
        ({"protocol": "hernandez-olivan"}, [4 / 5], False),
        ({"level": "function", "trim": "keep-reference-end"}, [1 / 2], False),
    ],
)
def test_each_protocol_gives_its_worked_value(score, options, expected, oracle):
    result = score(**options)
    assert [row.scores["HR.5F"].mean for row in result.rows] == pytest.approx(expected)
    assert result.rows[0].oracle == ("(oracle)" in result.table()) == oracle
    assert result.protocol in result.table()


def test_both_trimmings_fit_in_one_table(score):
    scores = score(protocol="wang", annotator="1", metrics=["HR3F", "HR3F_trimmed"]).rows[0].scores
    assert (scores["HR3F"].mean, scores["HR3F_trimmed"].mean) == (3 / 4, 1 / 2)


def test_scores_follow_a_changed_reference(score, tmp_path, annotate):
    assert score().rows[0].scores["HR3F"].mean == 1 / 2
    annotate(tmp_path / "references" / "song.jams", ([0, 10, 20, 30], "ABA"))
    assert score().rows[0].scores["HR3F"].mean == 1


def test_an_annotator_is_never_their_own_reference(score, tmp_path):
    for name in ("1", "2"):
        (row,) = run_collection(tmp_path, score_annotator=name, annotator="best").rows
        assert row.scores["HR3F"].mean == 1 / 2
    assert not (tmp_path / "estimations").exists()


def test_a_missing_or_broken_estimation_scores_zero(score, tmp_path, annotate):
    for name in ("missing", "broken"):
        annotate(tmp_path / "references" / f"{name}.jams", ([0, 10, 20, 30], "ABA"))
    (tmp_path / "tool" / "broken.lab").write_text("0 10 x\nten twenty y\n20 30 x\n")
    result = score(metrics=["HR3F", "PWF", "DevR2E"])
    (row,) = result.rows
    assert (row.scored, row.failed, row.scores["HR3F"].mean) == (3, 2, pytest.approx(1 / 6))
    assert row.scores["DevR2E"].mean == 2.5  # zero would be the best deviation
    errors = {song.song: song.error for song in result.songs}
    assert "broken.lab" in errors["broken"]
    assert "no estimation for missing" in errors["missing"]


def test_a_broken_reference_is_reported_and_not_held_against_the_tool(score, tmp_path):
    (tmp_path / "references" / "bad.jams").write_text("{")
    result = score()
    (row,) = result.rows
    assert (row.scored, row.failed, row.unscored, row.scores["HR3F"].mean) == (1, 1, 1, 1 / 2)
    assert "bad.jams" in result.songs[0].error


def test_an_absent_annotator_is_pointed_out(score):
    with pytest.warns(UserWarning, match="no song has a reference"):
        assert score(annotator="nobody").rows[0].scores == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": "mirex"}, "no protocol is called 'mirex'"),
        ({"metrics": ["F"]}, "no metric is called 'F'"),
        ({"systems": "deep"}, "no audio"),
        ({"systems": "a:b:c:d"}, "not a system"),
        ({"systems": "sf,fast"}, "'fast' is not NAME=VALUE"),
        ({"systems": ["deep", ("", "deep")]}, "two systems are called 'deep'"),
        ({"systems": "gone.json"}, "gone.json: cannot read"),
        ({"beats": "beats.txt"}, "a folder with a file for each song"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_impossible_requests_are_refused(score, options, message):
    with pytest.raises(MsafDeepError, match=message):
        score(**options)


def test_salamis_annotators_agree_as_published(tmp_path, outside_data):
    source = outside_data / "salami" / "annotations.tar.gz"
    main(["import", str(source), str(tmp_path), "--where", "annotators=2"])
    (row,) = run_collection(tmp_path, score_annotator="2", expand=True).rows
    means = {name: score.mean for name, score in row.scores.items()}
    assert row.scored == 884
    assert (means["HR.5F"], means["HR3F"]) == pytest.approx((0.650, 0.736), abs=0.001)
    hierarchy = means["L-precision"], means["L-recall"], means["L-measure"]
    assert hierarchy == pytest.approx((0.664, 0.664, 0.654), abs=0.025)


MIR_EVAL_NAMES = [
    *("HR.5P", "HR.5R", "HR.5F", "HR3P", "HR3R", "HR3F", "DevR2E", "DevE2R", "PWP", "PWR", "PWF"),
    *("RI", "ARI", "MI", "AMI", "NMI", "So", "Su", "Sf", "VP", "VR", "VF"),
]


def score_texts(folder, reference, estimate, **options):
    for name, text in (("references", reference), ("tool", estimate)):
        (folder / name).mkdir(exist_ok=True)
        (folder / name / "song.lab").write_text(text)
    return run_collection(folder, estimations=folder / "tool", **options)


def lab(edges, labels):
    return "".join(f"{a} {b} {c}\n" for a, b, c in zip(edges, edges[1:], labels, strict=False))


@pytest.mark.parametrize("case", range(10))
def test_mir_evals_regression_cases(tmp_path, outside_data, case):
    folder = outside_data / "formats" / "mir_eval"
    texts = [(folder / f"{side}0{case}.lab").read_text() for side in ("ref", "est")]
    (song,) = score_texts(tmp_path, *texts, protocol="mir_eval", metrics=["RI"]).songs
    expected = list(json.loads((folder / f"output0{case}.json").read_text()).values())
    assert [song.scores[name] for name in MIR_EVAL_NAMES] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("edges", [[0, 9, 21, 30], [1, 11, 20, 27], [0, 10, 31.5, 40]])
def test_the_mir_eval_protocol_pads_and_cuts_as_mir_eval_does(tmp_path, edges):
    sides = ([0.7, 10, 20, 30], list("ABA")), (edges, list("xyz"))
    arguments = [(np.column_stack([times[:-1], times[1:]]), [*labels]) for times, labels in sides]
    expected = list(mir_eval.segment.evaluate(*arguments[0], *arguments[1]).values())
    texts = [lab(*side) for side in sides]
    (song,) = score_texts(tmp_path, *texts, protocol="mir_eval", metrics=["RI"]).songs
    assert [song.scores[name] for name in MIR_EVAL_NAMES] == pytest.approx(expected, abs=1e-9)


def test_what_a_system_cannot_have_is_a_dash_without_a_test(tmp_path, annotate):
    for index in range(10):
        annotate(tmp_path / "references" / f"{index}.jams", ([0, 10, 30], "AB"))
        annotate(tmp_path / "bare" / f"{index}.jams", ([0, 10, 30] if index else [0, 30], ""))
    folders = [tmp_path / "references", tmp_path / "bare"]
    result = run_collection(tmp_path, estimations=folders, metrics=["summary", "DevR2E"])
    assert list(result.rows[1].scores) == ["DevR2E"]
    assert "*" not in result.table()
    assert "DevR2E is undefined, and left out, on 1 of 10 songs for bare" in result.table()


@st.composite
def annotations(draw):
    """Levels of one section or more, which may start late and end apart."""
    names = st.sampled_from(["verse", "Chorus", "silence", "other", "A", "A'", "B"])
    levels = ["upper", *draw(st.sets(st.sampled_from(["lower", "function"])))]
    found = []
    for level in sorted(levels):
        steps = [draw(st.sampled_from([0, 0.04, 2.5])), *draw(st.lists(LENGTHS, max_size=5)), 4]
        labels = [draw(names) for _ in steps[1:]]
        found.append((np.cumsum(steps), labels, level))
    return found


LENGTHS = st.integers(30, 20000).map(lambda milliseconds: milliseconds / 1000)


@settings(max_examples=20)
@given(annotations(), st.booleans())
def test_a_reference_scores_1_against_itself(tmp_path_factory, annotate, levels, plain):
    folder = tmp_path_factory.mktemp("itself") / "references"
    folder.mkdir()
    if plain:
        (folder / "song.lab").write_text(lab(*levels[-1][:2]))
    else:
        annotate(folder / "song.jams", *levels)
    metrics = ["L-measure", "T-measure", "RI"]
    for name, protocol in PROTOCOLS.items():
        if protocol.levels == ("function",) and (plain or levels[0][2] != "function"):
            continue
        result = run_collection(folder.parent, estimations=folder, protocol=name, metrics=metrics)
        scores = dict(result.songs[0].scores)
        del scores["MI"]  # an entropy, not a share
        if name == "mirex2025":  # where a name that the mapping lacks is always wrong
            scores = {k: v for k, v in scores.items() if k != "ACC" and "IoU" not in k}
        assert set(protocol.metrics) - {"ACC"} <= scores.keys()
        for metric, score in scores.items():
            assert score == pytest.approx(float("Dev" not in metric)), (name, metric)


@pytest.mark.parametrize("edges", [[0, 10, 20, 30], [0, 10, 20, 29.9, 30], [0, 10, 20, 30, 34]])
def test_a_perfect_detector_scores_1_under_hernandez_olivans_protocol(tmp_path, annotate, edges):
    """It may mark the end itself, and the audio may go on after it."""
    annotate(tmp_path / "references" / "song.jams", ([0, 10, 20, 30], "ABA", "function"))
    annotate(tmp_path / "tool" / "song.jams", (edges, "wxyz"[: len(edges) - 1]))
    result = run_collection(tmp_path, estimations=tmp_path / "tool", protocol="hernandez-olivan")
    assert [score.mean for score in result.rows[0].scores.values()] == pytest.approx([1] * 4)


def test_very_many_sections_are_scored_or_refused_at_once(tmp_path):
    """A matrix of their boundaries or labels would take 20 GB."""
    edges, labels = np.arange(50_001) / 5, [f"verse{index}" for index in range(50_000)]
    texts = lab(edges, labels), lab(edges[::2], labels)
    (song,) = score_texts(tmp_path, *texts, trim="none", metrics=["ACC"]).songs
    found = [song.scores[name] for name in ("HR3P", "HR3R", "DevE2R", "ACC")]
    assert found == pytest.approx([1, 25_001 / 50_001, 0, 1])
    texts = lab(edges[:5002], labels), lab(edges[:3], labels)
    (song,) = score_texts(tmp_path, *texts, metrics="L-measure").songs
    assert "song.lab: 5001 sections are too many" in song.error


@pytest.mark.parametrize("flag", [[], ["--function-names"]])
def test_deeply_nested_json_gives_one_line(score, tmp_path, capsys, flag):
    (tmp_path / "nested.json").write_text("[" * 10000)
    assert main(["run-collection", str(tmp_path), *flag, str(tmp_path / "nested.json")]) == 1
    assert capsys.readouterr().err.count("\n") == 1

"""Scoring without audio: annotators, other tools' files, and each paper's rules."""

import pytest

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.cli.main import main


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
        ({"protocol": "hernandez-olivan"}, [1 / 2], False),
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
    main(["import", str(outside_data / "salami"), str(tmp_path), "--where", "annotators=2"])
    (row,) = run_collection(tmp_path, score_annotator="2", expand=True).rows
    means = {name: score.mean for name, score in row.scores.items()}
    assert row.scored == 884
    assert (means["HR.5F"], means["HR3F"]) == pytest.approx((0.650, 0.736), abs=0.001)
    hierarchy = means["L-precision"], means["L-recall"], means["L-measure"]
    assert hierarchy == pytest.approx((0.664, 0.664, 0.654), abs=0.025)

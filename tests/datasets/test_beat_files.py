"""Files of beats, as trackers, editors and datasets write them."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError, analyze
from msaf_deep.datasets.beats import read_beats
from msaf_deep.datasets.references import read_segmentation, write_reference

TIMES = [0.5, 1.01, 1.52, 2.03, 2.54, 3.05, 3.56]
POSITIONS = [3, 1, 2, 3, 1, 2, 3]


def written(folder, header, row, name="beats.txt"):
    lines = [
        row.format(t=time, ms=round(time * 1000), p=place, p0=place - 1, n=n, bar=(n + 2) // 3 + 1)
        for n, (time, place) in enumerate(zip(TIMES, POSITIONS, strict=True))
    ]
    (folder / name).write_text("\n".join([header, *lines]))
    return folder / name


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{t}\t{p}"),
        ("", "{t} {p0}"),
        ("", "{t}\t{p}\t{bar}"),
        ("", "{bar},{p},{t}"),
        ("", "{n};{t};{p}"),
        ("", "{t}\t{t}\t{p}"),
        ("time,bar,beat", "{t},{bar},{p}"),
        ("t;beat", "{t};{p}"),
        ("", "{t},{bar}.{p}"),
        ("", "{bar}.{p}\t{t}"),
        ("time_ms,position", "{ms},{p}"),
        ("My song\nBeat;Time (s)", "{p};{t}"),
    ],
)
def test_times_and_positions(tmp_path, header, row):
    beats = read_beats(written(tmp_path, header, row))
    assert (beats.times.tolist(), beats.positions.tolist()) == (TIMES, POSITIONS)


@pytest.mark.parametrize(
    ("header", "row"), [("", "{t}"), (",time", "{n},{t}"), ("ms", "{ms}"), ("", "{t},0.{ms}")]
)
def test_times_alone(tmp_path, header, row):
    beats = read_beats(written(tmp_path, header.replace("ms", "time (ms)"), row))
    assert (beats.times.tolist(), beats.positions.any()) == (TIMES, False)


def test_aist_counts_hundredths_and_marks_downbeats(tmp_path):
    (tmp_path / "a.BEAT.TXT").write_text("5\t55\t96\n55\t105\t384\n105\t155\t96\n155\t205\t384\n")
    beats = read_beats(tmp_path / "a.BEAT.TXT")
    assert beats.times.tolist() == [0.05, 0.55, 1.05, 1.55]
    assert beats.positions.tolist() == [0, 1, 2, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("500\t1\n1000\t2\n1500\t3\n", "too far apart to be in seconds.*time_ms"),
        ("time,position\nn/a,1\n1.0,2\n1.5,3\n", "line 2: expected a time"),
        ("0.5\n1.5\n1.0\n", "line 3: the beat is earlier"),
        ("0.5 1.0 1.5 2.0\n2.5 3.0 3.5 4.0\n4.5\n", "several times; write one beat a line"),
        ("0.5,1.1,1.7,2.3,2.9", "several times; write one beat a line"),
        ("0.5 1.0\n1.5 2.0\n2.5 3.0\n", "several times; write one beat a line"),
        ("0.5 *\n1.0\n1.5\n2.0 *\n2.5\n", "column 2 may mark bar lines"),
        ("0.5,76\n1,77\n1.5,77\n2,76\n2.5,77\n", "column 2 may mark bar lines"),
        ("time,beat\n0.5,1\n1,1.5\n1.5,2\n2,2.5\n2.5,1\n", "column 2 may mark bar lines"),
        ("0.5 1 2\n1.0 2 1\n1.5 1 2\n", "several columns may be positions"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "beats.txt").write_text(text)
    with pytest.raises(MsafDeepError, match=cause):
        read_beats(tmp_path / "beats.txt")


def marked(header, downbeat, beat):
    """Twelve beats, with bars of four from the second."""
    rows = [
        (downbeat if n % 4 == 1 else beat).format(t=n / 2, bar=(n + 3) // 4, p=(n + 3) % 4 + 1)
        for n in range(12)
    ]
    return "\n".join([header, *rows])


MARKED = {
    "db": marked("", "{t}\t{t}\tdb", "{t}\t{t}\tb"),
    "words": marked("time,type", "{t},Downbeat", "{t},Beat"),
    "flags": marked("time,is_downbeat", "{t},1", "{t},0"),
    "booleans": marked("time,downbeat", "{t},True", "{t},False"),
    "named bars": marked("", "{t}\tBar {bar}", "{t}"),
    "bar numbers": marked("", "{t} {bar}", "{t} {bar}"),
    "positions": marked("t;beat", "{t};1", "{t};{p}"),
    "with bar numbers": marked("", "{t}\t1\t{bar}", "{t}\t{p}\t{bar}"),
}


@pytest.mark.parametrize("form", MARKED)
def test_bar_lines_are_read_and_are_no_sections(tmp_path, form):
    (tmp_path / "a.txt").write_text(MARKED[form])
    assert read_beats(tmp_path / "a.txt").downbeats.tolist() == [0.5, 2.5, 4.5]
    with pytest.raises(MsafDeepError, match="table of beats or bars, not of sections"):
        read_segmentation(tmp_path / "a.txt")


def test_short_sections_with_ends_or_names_are_no_beats(tmp_path):
    for row in ("{0}\t{1}\t{2}\n", "{0}\tL{2}\n"):
        (tmp_path / "a.lab").write_text("".join(row.format(n, n + 1, n % 3) for n in range(12)))
        assert len(read_segmentation(tmp_path / "a.lab", 12).labels) == 12


@pytest.mark.parametrize("bars", [{"beat_positions": POSITIONS}, {"downbeats": [1.01, 2.54]}])
def test_beats_in_json(tmp_path, bars):
    (tmp_path / "a.json").write_text(json.dumps({"beats": TIMES, **bars}))
    beats = read_beats(tmp_path / "a.json")
    assert (beats.times.tolist(), beats.downbeats.tolist()) == (TIMES, [1.01, 2.54])


def test_given_bar_lines_reach_the_analysis(tmp_path, write_song):
    write_reference(tmp_path / "a.jams", write_song(tmp_path / "a.wav", "AB", 3))
    (tmp_path / "a.txt").write_text(MARKED["db"])
    for name, bars in (("a.txt", [0.5, 2.5, 4.5]), ("a.jams", [0, 2, 4])):
        assert analyze(tmp_path / "a.wav", beats=tmp_path / name).bars.tolist() == bars


PIECES = st.sampled_from([*"0159.,;:\t \n|-", "db", "bar", "time", "beat", "nan", "1e999"])


@settings(max_examples=200)
@given(
    st.sampled_from(["", *MARKED.values()]),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 40), PIECES), max_size=8),
)
@pytest.mark.filterwarnings("error")
def test_fuzzed_beats_are_valid_or_refused(tmp_path, text, edits):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    (tmp_path / "a.txt").write_text(text)
    with suppress(MsafDeepError):
        read_segmentation(tmp_path / "a.txt")
    with suppress(MsafDeepError):
        beats = read_beats(tmp_path / "a.txt")
        assert sorted(set(beats.times)) == beats.times.tolist()
        assert len(beats.positions) == len(beats.times)

"""Files of beats, as trackers, editors and datasets write them."""

import pytest

from msaf_deep import MsafDeepError
from msaf_deep.datasets.beats import read_beats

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
        ("time_ms,position", "{ms},{p}"),
        ("My song\nBeat;Time (s)", "{p};{t}"),
    ],
)
def test_times_and_positions(tmp_path, header, row):
    beats = read_beats(written(tmp_path, header, row))
    assert (beats.times.tolist(), beats.positions.tolist()) == (TIMES, POSITIONS)


@pytest.mark.parametrize(
    ("header", "row"), [("", "{t}"), (",time", "{n},{t}"), ("ms", "{ms}"), ("", "{t} {bar}")]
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
        ("0.5 1 2\n1.0 2 1\n1.5 1 2\n", "several columns may be positions"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "beats.txt").write_text(text)
    with pytest.raises(MsafDeepError, match=cause):
        read_beats(tmp_path / "beats.txt")

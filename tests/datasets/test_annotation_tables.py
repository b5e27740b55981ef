"""Plain annotation files, as people really save them."""

import csv
import io
import json
from contextlib import nullcontext, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msaf_deep import MsafDeepError
from msaf_deep.datasets.references import read_annotations, read_segmentation

TIMES, LABELS = [0, 10.25, 72.5, 101], ("intro", "verse one", "refrão")
CLEAN = "0.0\t10.25\tintro\n10.25\t72.5\tverse one\n72.5\t101.0\trefrão\n"
COMMAS, SEMICOLONS = CLEAN.replace("\t", ","), CLEAN.replace("\t", ";")


def each(pattern, text):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


def numbered(text, separator):
    return "".join(f"{n}{separator}{line}\n" for n, line in enumerate(text.splitlines(), 1))


SAME_AS_CLEAN = {
    "spaces": CLEAN.replace("\t", "  "),
    "commas": COMMAS,
    "commas and spaces": CLEAN.replace("\t", ", "),
    "semicolons": SEMICOLONS,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas with tabs": CLEAN.replace(".", ","),
    "decimal commas with spaces": CLEAN.replace(".", ",").replace("\t", " "),
    "decimal commas with semicolons": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": '"0,0","10,25",intro\n"10,25","72,5",verse one\n"72,5",101,refrão',
    "clock times": "0:00 0:10.25 intro\n0:10,25 1:12.5 verse one\n1:12.5 0:01:41 refrão\n",
    "title and header": "My song (2024)\n\nStart time;End time;Label\n" + SEMICOLONS,
    "numbered title": "01 My Song\n" + CLEAN.replace("\t", " "),
    "title with a heading's word": "Start Me Up\n" + CLEAN.replace("\t", " "),
    "foreign header": "Anfang\tSchluss\tTeil\n" + CLEAN,
    "row of units": "start,end,label\ns,s,-\n" + COMMAS,
    "blank rows": ";;\n" + SEMICOLONS.replace("\n", "\n;;\n \n"),
    "comments": "# start end label\n" + CLEAN + "# checked 12 times\n",
    "empty column": "0\t10.25\t\tintro\n10.25\t72.5\t\tverse one\n72.5\t101\t\trefrão\n",
    "label first": "intro,0,10.25\nverse one,10.25,72.5\nrefrão,72.5,101\n",
    "index column": ",label,end,start\n0,intro,10.25,0\n1,verse one,72.5,10.25\n2,refrão,101,72.5",
    "lengths": "time,duration,label\n0,10.25,intro\n10.25,62.25,verse one\n72.5,28.5,refrão\n",
    "milliseconds": "start_ms;end;name\n0;10250;intro\n10250;72500;verse one\n72500;101000;refrão",
    "starts only": "0.0 intro\n10.25 verse one\n72.5 refrão\n101 End\n",
    "starts with decimal commas": "0,0 intro\n10,25 verse one\n72,5 refrão\n101,0 end\n",
    "audacity points": "0\t0\tintro\n10.25\t10.25\tverse one\n72.5\t72.5\trefrão\n101\t101\t\n",
    "audacity frequencies": CLEAN.replace("\n", "\n\\\t100.0\t4000.0\n"),
    "numbered rows": "segment_id,start,end,function\n" + numbered(COMMAS, ","),
    "numbered rows, no header": numbered(COMMAS, ","),
    "the song's name": "song_name,start,end,section\n" + each("Help,{}", COMMAS),
    "confidences": each("{},0.9", COMMAS),
    "remarks": each("{},checked", COMMAS),
    "elan": "t\t\t0\t10.25\t10.25\tintro\nt\t\t10.25\t72.5\t62.25\tverse one\n"
    "t\t\t72.5\t101\t28.5\trefrão\n",
    "sonic visualiser": "0.0,1,10.25,intro\n10.25,2,62.25,verse one\n72.5,1,28.5,refrão\n",
    "ranges": "0:00 - 0:10.25 intro\n0:10.25-1:12.5: verse one\n[1:12.5 \u2013 1:41] refrão\n",
    "chapters": "0:00 - intro\n0:10.25 - verse one\n1:12.5 - refrão\n1:41 - End\n",
    "reaper": "#,Name,Start,End,Length\nM1,intro,0:00.000,,\nM2,verse one,0:10.250,,\n"
    "M3,refrão,1:12.500,,\nM4,End,1:41.000,,\n",
    "a dragged point": "0\t0\tintro\n10.25\t10.3\tverse one\n72.5\t72.5\trefrão\n101\t101\t\n",
    "a point among regions": CLEAN.replace("10.25\t72.5", "10.25\t10.25"),
    "a backwards tail": CLEAN + "101.0\t100.98\tsilence\n",
    "row numbers as parts": "part,start,end,title\n" + numbered(COMMAS, ","),
    "row numbers as labels": "label,start,end,name\n" + numbered(COMMAS, ","),
    "ids before any heading": "segment;start;end;kind\n" + each("S{}", numbered(SEMICOLONS, ";")),
    "roman parts": "part,start,end,section\nI,0,10.25,intro\nII,10.25,72.5,verse one\n"
    "III,72.5,101,refrão\n",
    "a tempo before the names": "bpm,start,end,kind\n" + each("120,{}", COMMAS),
    "cues among regions": "#,Name,Start,End\nR1,intro,0,10.25\nR2,verse one,10.25,72.5\n"
    "R3,refrão,72.5,101\nM1,fog,10.2,\nM2,lights,30,\nM3,bow,103,\nM4,exit,110,\n",
    "a cue just before a region": CLEAN + "10.2\t10.2\tfog\n",
    "timecode": "Name\tStart\tDuration\tTime Format\nintro\t00:00:00:00\t00:00:10:06\t24 fps\n"
    "verse one\t00:00:10:06\t00:01:02:06\t24 fps\nrefrão\t00:01:12:12\t00:00:28:12\t24 fps\n",
    "decomposed accent": CLEAN.replace("ã", "a\u0303"),
}
BROKEN = {
    "0\t10\tA\n10\t2O\tB\n20\t30\tC\n": "line 2: expected a time",
    "O.0\t10\tA\n10\t20\tB\n20\t30\tC\n": "line 1: expected a time",
    "nan A\n10 B\n20 end\n": "line 1: expected a time",
    "#REF!,10,A\n10,20,B\n20,30,C\n": "line 1: expected a time",
    "0\t10\tA\n\n10\n20\t30\tC\n": "line 3: expected a time",
    "0\t10\tA\n20\t10\tB\n": "line 2: the section ends at 10 s, before",
    "0 10\n10 5\n": "line 2: the section ends at 5 s, before",
    "0\t30\tA\n10\t40\tB\n": "line 2: the section from 10 s overlaps",
    "0 A\n20 B\n10 C\n30 end\n": "line 3: the time 10 s is earlier",
    "-1\t10\tA\n": "line 1: the time -1",
    "0:00 0:75 A\n0:75 2:00 B\n2:00 2:10 C\n2:10 2:20 D\n": "line 1: expected a time",
    "0,5,10,5,A\n10,5,20,0,B\n": "line 1: commas may be decimal points or separators",
    "0.0\t900.5\tA\n900.5\t1,200\tB\n": "line 2: 1,200 may mean",
    "start_sample,end_sample,label\n0,44100,A\n": "line 1: the times are in sample",
    "0\t10\tA\n10\t50000\tB\n": "line 2: 50000 s is too long; the limit is 12 hours",
    "0 10 A\n10 20 B\n30 40 C\n": "line 1: the columns can be read in several ways.*--columns",
    "0,1,10,A\n10,2,20,B\n": "line 1: the columns can be read in several ways",
    "0 10 A\n15 5 B\n22 8 C\n": "line 2: the section ends at 5 s.*--columns",
    "0,10\n15,20\n": "commas may be decimal points or separators",
    "start,end,singer,kind\n0,5,Ann,A\n5,9,Bob,B\n": "several columns may be the labels",
    "0 10 0.9 A\n10 20 0.8 B\n25 30 0.7 C\n": "the columns can be read in several ways",
    "Name,Start,End\nA,1.1.00,9.1.00\nB,9.1.00,17.3.50\n": "counts bars and beats; export",
    "1|1|000\tA\n9|1|000\tB\n17|1|000\tend\n": "counts bars and beats; export",
    "1 1 1 1\tA\t8 0 0 0\n9 1 1 1\tB\t8 0 0 0\n": "counts bars and beats; export",
    "measure,section\n1,A\n9,B\n17,end\n": "line 1: the times are in measure",
    "beat,section\n0,A\n32,B\n64,end\n": "the times are in beats",
    "00:00:00:00\tA\n00:00:12:15\tB\n": "is timecode; state its frame rate",
    "00:00:00;00,A\n00:00:12;15,B\n00:00:20;00,end\n": "is timecode; state its frame rate",
    "# 25 fps\n01:00:00:00\tA\n01:00:12:15\tend\n": "the timecode starts at 01:00:00:00",
    "# 25 fps\n00:00:00:00\tA\n00:00:12:29\tend\n": "00:00:12:29 is no timecode at 25 fps",
    "song,start,end,label\nx,0,5,A\nx,5,9,B\ny,0,4,A\ny,4,8,B\n": "it holds 2 songs; write one",
    "Dear reader,\nhello\n": "line 1: expected rows that start with a time",
    " \n": "the file is empty",
    "\0\1\2\3\4\5\6\7" * 4: "not a text file",
}


def saved(folder, content, name="song.LAB"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def as_lists(sections):
    return sections.boundaries.tolist(), sections.labels


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_every_form_reads_like_the_clean_file(tmp_path, form):
    assert as_lists(read_segmentation(saved(tmp_path, SAME_AS_CLEAN[form]))) == (TIMES, LABELS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_every_encoding_reads_like_the_clean_file(tmp_path, encoding):
    assert as_lists(read_segmentation(saved(tmp_path, CLEAN.encode(encoding)))) == (TIMES, LABELS)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1251", ("куплет", "припев")), ("shift_jis", ("イントロ", "サビ"))],
)
def test_other_scripts_are_not_garbled(tmp_path, encoding, labels):
    text = "0\t10\t{}\n10\t20\t{}\n".format(*labels)
    assert read_segmentation(saved(tmp_path, text.encode(encoding))).labels == labels


def test_minutes_and_a_label_of_two_lines(tmp_path):
    text = 'start (min),end (min),label\n0,0.25,"slow\nintro"\n0.25,1.5,"a ""b"", c"\n'
    expected = [0, 15, 90], ("slow\nintro", 'a "b", c')
    assert as_lists(read_segmentation(saved(tmp_path, text))) == expected


@pytest.mark.parametrize(
    ("rate", "timecode", "seconds"),
    [
        ("29.97 fps drop", "00:01:00:02", 1800 / 29.97),  # the frame after 00:00:59:29
        ("29.97 fps", "00;10;00;00", 17982 / 29.97),
        ("29.97 fps", "00:10:00:00", 18000 / 29.97),
    ],
)
def test_drop_frame_timecode_skips_numbers(tmp_path, rate, timecode, seconds):
    path = saved(tmp_path, f"# {rate}\n00:00:00:00\tA\n{timecode}\tend\n")
    assert read_segmentation(path).boundaries == pytest.approx([0, seconds])


def test_regions_of_sonic_visualiser_may_leave_gaps(tmp_path):
    path = saved(tmp_path, "0.5,1,20,A\n22,2,30,B\n52,1,18,A\n")
    expected = [0.5, 20.5, 22, 52, 70], ("A", "unlabelled", "B", "A")
    assert as_lists(read_segmentation(path)) == expected


@pytest.mark.parametrize(
    ("cells", "labels"),
    [("1 2 3", None), ("1 2 1", ("1", "2", "1")), ("V1 V2 V3", ("V1", "V2", "V3"))],
)
def test_row_numbers_alone_are_no_labels(tmp_path, cells, labels):
    text = "part,start,end\n{},0,5\n{},5,9\n{},9,20\n".format(*cells.split())
    assert read_segmentation(saved(tmp_path, text)).labels == labels


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('0\t5\t"Hook"\n5\t9\tverse\n', ('"Hook"', "verse")),
        ('# corrected\n0\t5\t"Hook"\n5\t9\t"a, b"\n', ('"Hook"', '"a, b"')),
        ('0\t5\t"Hook"\n5\t9\t"verse"\n', ("Hook", "verse")),
        ('0\t5\t"""Hook"""\n5\t9\tverse\n', ('"Hook"', "verse")),
        ('0,5,"Heroes" reprise\n5,9,"a, b" \n', ('"Heroes" reprise', "a, b")),
    ],
)
def test_a_labels_own_quotes_stay_and_a_spreadsheets_go(tmp_path, text, labels):
    assert read_segmentation(saved(tmp_path, text)).labels == labels


def test_a_stray_quote_swallows_no_row(tmp_path):
    text = '0,10,"intro\n10,20,verse\n20,30,12"\n'
    assert read_segmentation(saved(tmp_path, text)).labels == ('"intro', "verse", '12"')


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0\n10.25\n72.5\n101\n", None),
        ("0,0\n10,25\n72,5\n101,0\n", None),
        ("0 10.25\n10.25 72.5\n72.5 101\n", None),
        ("0 10.25 1\n10.25 72.5 0\n72.5 101 1\n", ("1", "0", "1")),
        ("0\t1\n10.25\t2\n72.5\t1\n101\tend\n", ("1", "2", "1")),
    ],
)
def test_files_of_numbers_alone(tmp_path, text, labels):
    assert as_lists(read_segmentation(saved(tmp_path, text))) == (TIMES, labels)


@pytest.mark.parametrize("text", BROKEN)
def test_a_broken_or_ambiguous_file_is_refused_with_its_line(tmp_path, text):
    with pytest.raises(MsafDeepError, match=f"song.LAB.* {BROKEN[text]}"):
        read_segmentation(saved(tmp_path, text))


def test_each_repair_is_noted_with_its_line(tmp_path):
    notes = []
    path = saved(tmp_path, "0 10.5 A\n10 10 x\n10 20 B\n10 20 B\n25 30 C\n")
    sections = read_annotations(path, notes).find()
    assert as_lists(sections) == ([0, 10, 20, 25, 30], ("A", "B", "unlabelled", "C"))
    assert [note.removeprefix(f"{path}, ") for note in notes] == [
        "line 2: dropped the zero-length section 'x'",
        "line 1: moved the end by -0.5 s, to the next start",
        "line 4: dropped a repeated row",
        "line 5: filled a gap of 5 s with an unlabelled section",
    ]


def test_without_an_end_row_the_last_section_needs_the_duration(tmp_path):
    path = saved(tmp_path, "0 A\n10 B\n20 C\n")
    assert as_lists(read_segmentation(path, 31)) == ([0, 10, 20, 31], ("A", "B", "C"))
    assert as_lists(read_segmentation(path)) == ([0, 10, 20], ("A", "B"))


@pytest.mark.parametrize(("name", "limit"), [("huge.lab", 8), ("huge.jams", 64)])
def test_a_huge_file_is_refused_by_its_size(tmp_path, name, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(MsafDeepError, match=f"too large.*the limit is {limit} MB"):
        read_segmentation(tmp_path / name)


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(MsafDeepError, match="200001 rows are too many"):
        read_segmentation(saved(tmp_path, "0 1 A\n" * 200_001))


LAYOUTS = [
    "start end label",
    "start label",
    "start duration label",
    "start end duration label",
    "id start end label",
    "id start label",
    "song start end label",
    "label start end",
    "start end label confidence",
    "start confidence duration label",
]
NAMES = ["A'", "verse 2", "2nd verse", "solo, quiet", "a;b", '12" mix', "1", "2", "7", "refrão"]


@st.composite
def written_tables(draw):
    """A structure, and its bytes in some layout and encoding."""
    step = draw(st.sampled_from([1, 250, 1000]))
    lengths = draw(st.lists(st.integers(2000 // step, 90_000 // step), min_size=3, max_size=7))
    times = np.cumsum([draw(st.sampled_from([0, 0, 500, 12_000])), *np.array(lengths) * step])
    separator, header = draw(st.sampled_from("\t ;,|")), draw(st.booleans())
    layouts = [it for it in LAYOUTS if separator != " " or it.endswith("label")]
    layout = draw(st.sampled_from(layouts)).split()
    # Only a header can tell labels in the first column from the rows' numbers.
    names = [name for name in NAMES if header or layout[0] != "label" or not name.isdigit()]
    labels = [draw(st.sampled_from(names)) for _ in lengths]
    point, style = draw(st.sampled_from(".,")), draw(st.sampled_from(["{:g}", "{:.3f}", "clock"]))

    def spelled(ms):
        clock = f"{ms // 60_000}:{ms % 60_000 / 1000:06.3f}"
        text = clock if style == "clock" else style.replace(":g", ":.9g").format(ms / 1000)
        return text.replace(".", point)

    has_ends = {"end", "duration"} & set(layout)
    spans = list(zip(times, times[1:], labels, strict=False))
    rows = [layout] * header
    for index, (start, end, label) in enumerate(spans + [(times[-1], 0, "end")] * (not has_ends)):
        cells = {"start": spelled(start), "end": spelled(end), "duration": spelled(end - start)}
        cells |= {"id": str(index + 1), "song": "Help", "confidence": f"0{point}75", "label": label}
        rows.append([cells[name] for name in layout])
    ending, file = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])), io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator=ending).writerows(rows)
    text = ending.join(map(" ".join, rows)) if separator == " " else file.getvalue()
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]))
    encoding = "mac-roman" if (encoding, ending) == ("cp1252", "\r") else encoding
    is_plain = header or layout in (["start", "end", "label"], ["start", "label"])
    must_read = is_plain and (header or not any(map(str.isdigit, labels)))
    return text.encode(encoding), ((times / 1000).tolist(), tuple(labels)), must_read


@settings(max_examples=400)
@given(written_tables())
def test_any_layout_and_encoding_reads_back_or_is_refused(tmp_path, table):
    content, structure, must_read = table
    with nullcontext() if must_read else suppress(MsafDeepError):
        assert as_lists(read_segmentation(saved(tmp_path, content))) == structure


def assert_valid_or_refused(path):
    with suppress(MsafDeepError):
        for annotation in read_annotations(path, []).annotations:
            boundaries, labels = as_lists(annotation.segmentation)
            assert 0 <= boundaries[0] < boundaries[-1] <= 12 * 3600
            assert (np.diff(boundaries) > 0).all()
            assert labels is None or len(labels) == len(boundaries) - 1


PIECES = st.sampled_from([*'0159.,;:\t \n\r"#-e\\A', "end", "start", "time", "nan", "1e999", "²"])


@settings(max_examples=300)
@given(
    st.sampled_from(["", *SAME_AS_CLEAN.values()]),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 9), PIECES), max_size=12),
)
def test_fuzzed_tables_are_valid_or_refused(tmp_path, text, edits):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    assert_valid_or_refused(saved(tmp_path, text))


@given(st.binary(max_size=60), st.sampled_from(["a.csv", "a.jams"]))
def test_random_bytes_are_valid_or_refused(tmp_path, data, name):
    assert_valid_or_refused(saved(tmp_path, data, name))


JUNK = st.sampled_from([None, True, -1, 0, 7, 1e-9, 10**400, np.nan, "", "beat", [], [1], {"a": 1}])


@settings(max_examples=200)
@given(st.data())
def test_fuzzed_jams_are_valid_or_refused(tmp_path, data):
    def entry(namespace, value):
        rows = [{"time": time, "duration": 5, "value": value()} for time in (0, 5)]
        about = {"annotator": {"name": "Ann"}}
        return {"namespace": namespace, "data": rows, "annotation_metadata": about, "sandbox": {}}

    def slots(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from slots(node[key])

    entries = [entry("segment_open", str), entry("beat", int)]
    entries.append(entry("multi_segment", lambda: {"label": "A", "level": 0}))
    document = {"annotations": entries, "file_metadata": {"duration": 10}, "sandbox": {"a": "b"}}
    for node, key in data.draw(st.lists(st.sampled_from(list(slots(document))), max_size=3)):
        node[key] = data.draw(JUNK)
    assert_valid_or_refused(saved(tmp_path, json.dumps(document), "song.jams"))

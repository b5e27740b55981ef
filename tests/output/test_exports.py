"""What `Analysis.save` writes."""

import csv
import json
import pickle
import shutil
from xml.etree import ElementTree

import jams
import mir_eval
import msaf
import numpy as np
import pytest
import soundfile
from PIL import Image

from msaf_deep import Analysis, MsafDeepError, Section

SUFFIXES = ["json", "jams", "lab", "txt", "csv", "png", "svg", "html", "wav", "flac"]
INTERVALS = [[0, 3], [3, 6], [6, 9], [9, 12]]


def svg_texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def test_the_result_has_sections_bars_tempo_and_a_table(make_analysis):
    analysis = make_analysis(file="a\x1b.wav")
    assert (analysis.boundaries.tolist(), analysis.labels) == ([0, 3, 6, 9, 12], tuple("ABAB"))
    assert (analysis.bars.tolist(), analysis.tempo) == ([0, 2, 4, 6, 8, 10], 120)
    assert str(analysis).splitlines()[:3] == [
        "a?.wav: 0:12, 120 BPM, 4 sections",
        "   start     end  length  label  function  confidence",
        "  0:00.0  0:03.0     3.0  A      verse           0.75",
    ]


def test_json_loads_back_whole(make_analysis, tmp_path):
    analysis = make_analysis()
    loaded = Analysis.load(analysis.save(tmp_path / "new" / "song.JSON"))
    assert loaded == analysis == pickle.loads(pickle.dumps(analysis))
    assert loaded != make_analysis(curve=np.zeros(3))
    assert soundfile.info(loaded.save(tmp_path / "clicks.wav")).duration == 12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "needs a newer msaf-deep"),
        ({"format": "other", "sections": None}, "expected JAMS"),
        ({"levels": [[]]}, "damaged"),
        ({"main_level": 3}, "damaged"),
        ({"beats": [1]}, "damaged"),
        ({"similarity": {"size": 3, "data": "AAAA"}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_json_is_refused(make_analysis, tmp_path, change, message):
    path = make_analysis().save(tmp_path / "song.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(MsafDeepError, match=f"song.json.*{message}"):
        Analysis.load(path)


def edited(analysis, path, edit):
    fields = analysis.to_dict()
    edit(fields["sections"])
    path.write_text(json.dumps(fields))
    return Analysis.load(path)


def test_edits_to_the_sections_count_and_the_other_levels_follow(make_analysis, tmp_path):
    def edit(sections):
        sections[2]["start"] = 5  # and not the end before it
        sections[2:] = [{"start": 5, "end": 12, "label": "Z", "function": "outro"}]

    loaded = edited(make_analysis(voice=np.array([0.1, 0.9, 0.2])), tmp_path / "song.json", edit)
    coarse, main, fine = ([section.start for section in level] for level in loaded.levels)
    assert (coarse, main, fine) == ([0, 5], [0, 3, 5], [0, 1.5, 3, 4.5, 5, 7.5, 10.5])
    assert loaded.sections[2] == Section(5, 12, "Z", "outro", None, 0)
    assert (loaded.levels[2][-1].function, loaded.corrected) == ("outro", True)
    assert Analysis.load(loaded.save(tmp_path / "again.json")) == loaded


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda sections: sections.pop(1), "ends at 3 s, the next is at 6"),
        (lambda sections: sections.pop(), "from 0 to 9 s, not 0 to 12"),
        (lambda sections: sections[0].update(end=7), "out of order"),
        (lambda sections: sections[0].pop("label"), "lacks 'label'"),
    ],
)
def test_an_edit_that_leaves_doubt_is_refused(make_analysis, tmp_path, edit, message):
    with pytest.raises(MsafDeepError, match=f"song.json.*{message}"):
        edited(make_analysis(), tmp_path / "song.json", edit)


def test_jams_is_valid_and_msaf_reads_it_flat_and_hierarchical(make_analysis, tmp_path):
    path = str(make_analysis().save(tmp_path / "song.jams"))
    document = jams.load(path, validate=True)
    intervals, labels = msaf.io.read_estimations(path, "deep", "deep", hier=False)
    assert (intervals.tolist(), labels) == (INTERVALS, list("ABAB"))
    levels, _ = msaf.io.read_estimations(path, "deep", "deep", hier=True, feature="deep_mlevel")
    assert list(map(len, levels)) == [2, 4, 8]
    assert [row.value for row in document.annotations[2].data] == ["verse", "chorus"] * 2
    assert len(document.annotations["beat"][0].data) == 24


@pytest.mark.parametrize(("suffix", "first"), [("lab", "A"), ("txt", "A verse")])
def test_mir_eval_reads_lab_and_audacity_files(make_analysis, tmp_path, suffix, first):
    path = make_analysis().save(tmp_path / f"song.{suffix}")
    intervals, labels = mir_eval.io.load_labeled_intervals(str(path), delimiter="\t")
    assert (intervals.tolist(), labels[0]) == (INTERVALS, first)


def test_csv_keeps_a_formula_as_text(make_analysis, tmp_path):
    path = make_analysis(labels=["=1+1", 'a,"b"', "A", "B"]).save(tmp_path / "song.csv")
    rows = list(csv.reader(path.read_text().splitlines()))
    assert rows[0] == ["start", "end", "label", "function", "confidence"]
    assert rows[1] == ["0.000000", "3.000000", "'=1+1", "verse", "0.750"]
    assert rows[2][2] == 'a,"b"'


@pytest.mark.parametrize(("suffix", "kind"), [("wav", "WAV"), ("flac", "FLAC")])
def test_clicks_start_at_the_inner_boundaries(make_analysis, tmp_path, suffix, kind):
    path = make_analysis(np.full(12 * 44100, 0.2), 44100).save(tmp_path / f"song.{suffix}")
    samples, rate = soundfile.read(path)
    loud = np.flatnonzero(np.abs(samples - 0.1) > 0.01) / rate
    assert loud[np.diff(loud, prepend=0) > 0.5] == pytest.approx([3, 6, 9], abs=0.001)
    assert (len(samples) / rate, soundfile.info(path).format) == (12, kind)


def test_the_plot_has_every_panel_and_keeps_names_as_text(make_analysis, tmp_path):
    name = r"$\oops^$ <b> 歌.wav"
    (tmp_path / "truth.csv").write_text("0,6,$x^$\n6,40,rest\n")
    with pytest.warns(UserWarning, match="run to 40 s, past the audio's 12 s"):
        path = make_analysis(file=name).save(tmp_path / "a.svg", reference=tmp_path / "truth.csv")
    panels = {"Waveform", "Level 1", "Level 3", "Reference", "Boundary", "Similarity"}
    assert {name, "$x^$", "B chorus", *panels} <= set(svg_texts(path))


def test_repeats_share_a_colour_in_the_png(make_analysis, tmp_path):
    pixels = np.asarray(Image.open(make_analysis().save(tmp_path / "song.png")))
    first, second, third, fourth = map(tuple, pixels[105, [300, 600, 900, 1200]])
    assert first == third != second == fourth


def test_a_collections_reference_is_found(make_analysis, write_collection, tmp_path):
    analysis = make_analysis(write_collection(tmp_path, ["ABCA"], 3) / "audio" / "song0.wav")
    assert "Reference" in svg_texts(analysis.save(tmp_path / "with.svg"))
    (tmp_path / "references" / "song0.jams").write_text("{")
    with pytest.warns(UserWarning, match="left out the reference.*song0.jams"):
        assert "Reference" not in svg_texts(analysis.save(tmp_path / "without.svg"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten_unasked(make_analysis, tmp_path, suffix):
    path = tmp_path / f"song.{suffix}"
    path.write_text("mine")
    with pytest.raises(MsafDeepError, match="it exists"):
        make_analysis().save(path)
    assert path.read_text() == "mine"
    assert make_analysis().save(path, overwrite=True).read_bytes() != b"mine"


def test_the_audio_and_the_reference_are_never_replaced(make_analysis, write_collection, tmp_path):
    audio = write_collection(tmp_path, ["ABCA"], 3) / "audio" / "song0.wav"
    for path in (audio, tmp_path / "references" / "song0.jams"):
        with pytest.raises(MsafDeepError, match="never replaced"):
            make_analysis(audio).save(path, overwrite=True)


def test_a_loaded_analysis_needs_the_right_audio(make_analysis, song, tmp_path):
    loaded = Analysis.load(make_analysis(file="gone/song.wav").save(tmp_path / "song.json"))
    with pytest.raises(MsafDeepError, match="html needs the audio"):
        loaded.save(tmp_path / "song.html")
    with pytest.raises(MsafDeepError, match=r"it lasts 1\.0 s"):
        loaded.save(tmp_path / "clicks.wav", audio=np.zeros(8000), sr=8000)
    assert [path.name for path in tmp_path.iterdir()] == ["song.json"]
    assert "Waveform" not in svg_texts(loaded.save(tmp_path / "bare.svg"))
    shutil.copy(song, tmp_path)
    assert "Waveform" in svg_texts(Analysis.load(tmp_path / "song.json").save(tmp_path / "a.svg"))


def test_an_unknown_format_is_refused(make_analysis, tmp_path):
    with pytest.raises(MsafDeepError, match="names no format; use json"):
        make_analysis().save(tmp_path / "song.xyz")

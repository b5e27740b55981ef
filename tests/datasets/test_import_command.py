"""`msaf-deep import`, on small datasets in each layout."""

import io
import itertools
import json
import os
import re
import shutil
import sys
import tarfile
import zipfile
from pathlib import PureWindowsPath

import mido
import numpy as np
import pytest
import soundfile

from msaf_deep import run_collection
from msaf_deep.cli.main import main
from msaf_deep.datasets.pairing import unique_names
from msaf_deep.datasets.references import read_reference

AUDIO = None
LAB = "0\t10\tA\n10\t20\tB\n"
SALAMI = {
    "annotations/2/parsed/textfile1_uppercase.txt": "0.0\tZ\n0.0\tSilence\n1.5\tA'\n20\tEnd",
    "annotations/2/parsed/textfile1_lowercase.txt": "0.0\tSilence\n1.5\ta\n9\tb\n20\tEnd",
    "annotations/2/parsed/textfile1_functions.txt": "0\tSilence\n1.5\tVerse\n20\tEnd\n20\tSilence",
    "annotations/2/parsed/textfile2_uppercase.txt": "0.0\tA\n20\tEnd",
    "annotations/2/textfile1.txt": "0.0\tSilence\n1.5\tA', a, (piano\n20\tEnd",
    "annotations/5/parsed/textfile2_uppercase.txt": "0.0\tB\n9\tEnd",
    "metadata/metadata.csv": "SONG_ID,SOURCE,CLASS\n2,Codaich,popular\n5,IA,jazz\n",
}
CORPUS = {
    "index.csv": "id,duration,split\n007,20,train\n008,20,test\n",
    "sections/007.lab": LAB,
    "sections/008.lab": LAB,
    "phrases/007.lab": "0\t5\tA\n5\t10\tA\n10\t20\tB\n",
    "functions/007.lab": "0\t20\tverse\n",
    "beats/007.txt": "0.0\t4\n0.5\t1\n",
}


def lay_out(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if text is AUDIO:
            soundfile.write(folder / name, np.zeros(20 * 8000), 8000)
        else:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def run(tmp_path, capsys):
    def run(files, *options, source="data", status=0):
        lay_out(tmp_path / "data", files)
        words = ["import", tmp_path / source, tmp_path / "out", *options]
        assert main(list(map(str, words))) == status
        return "".join(capsys.readouterr())

    return run


@pytest.fixture
def songs(tmp_path):
    def songs():
        paths = sorted((tmp_path / "out" / "references").iterdir())
        return {path.stem: read_reference(path) for path in paths}

    return songs


def levels(reference):
    return {
        (a.level, a.annotator): (a.segmentation.boundaries.tolist(), a.segmentation.labels)
        for a in reference.annotations
    }


def links(tmp_path, folder="audio"):
    paths = (tmp_path / "out" / folder).iterdir()
    return {path.name: path.readlink().relative_to(tmp_path).as_posix() for path in paths}


def test_salami(run, songs, tmp_path):
    said = run(SALAMI | {"audio/2/audio.wav": AUDIO, "audio/9.wav": AUDIO})
    assert levels(songs()["2"]) == {
        ("upper", "1"): ([0, 1.5, 20], ("Silence", "A'")),
        ("upper", "2"): ([0, 20], ("A",)),
        ("lower", "1"): ([0, 1.5, 9, 20], ("Silence", "a", "b")),
        ("function", "1"): ([0, 1.5, 20], ("Silence", "Verse")),
    }
    assert songs()["5"].annotators == ["2"]
    facts = {"dataset": "salami", "class": "jazz", "source": "IA", "annotators": "1"}
    assert songs()["5"].metadata == facts
    assert links(tmp_path) == {"2.wav": "data/audio/2/audio.wav", "9.wav": "data/audio/9.wav"}
    assert "textfile1_uppercase.txt, line 1: dropped the zero-length section 'Z'" in said
    assert "textfile1_functions.txt, line 4: dropped 'Silence' after the end" in said
    assert "Without audio: 5\nWithout labels: 9\n" in said


@pytest.mark.parametrize(
    ("conditions", "names"),
    [
        (["class=Popular"], ["2"]),
        (["annotators=1"], ["5"]),
        (["class=jazz", "class=popular"], ["2", "5"]),
        (["class=jazz", "class=popular", "source=IA"], ["5"]),
    ],
)
def test_subsets_are_chosen_by_metadata(run, songs, conditions, names):
    run(SALAMI, *(f"--where={condition}" for condition in conditions))
    assert list(songs()) == names


@pytest.mark.parametrize(("kind", "name"), [("gztar", "set.tar.gz"), ("zip", "set.zip")])
def test_an_archive_imports_directly(run, songs, tmp_path, kind, name):
    shutil.make_archive(tmp_path / "set", kind, lay_out(tmp_path / "packed", SALAMI))
    audio = lay_out(tmp_path / "music", {"SALAMI_5.flac": AUDIO})
    said = run({}, "--audio", audio, source=name)
    assert songs()["2"].metadata["class"] == "popular"
    assert links(tmp_path) == {"5.flac": "music/SALAMI_5.flac"}
    assert said.startswith(f"{name}/annotations/2/parsed/")


def test_a_damaged_archive_or_a_stray_member_is_refused(run, tmp_path):
    assert "damaged" in run({"set.tar.gz": "not an archive"}, status=1)
    with tarfile.open(tmp_path / "data" / "set.tar.gz", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("../song.lab"), io.BytesIO())
    assert "outside the archive" in run({}, status=1)


def test_harmonix(run, songs):
    said = run(
        {
            "dataset/segments/0001_a.txt": "0.5 verse2\n8 inst\n15 end\n17 end\n",
            "dataset/segments/0002_b.txt": "0.0 intro\n8 outro\n",
            "dataset/beats_and_downbeats/0001_a.txt": "0.5\t1\t1\n1.0\t2\t1\n",
            "dataset/metadata.csv": "File,Title,Duration\n0002_b,B,19.5\n",
        }
    )
    first, second = songs().values()
    assert levels(first)["upper", "1"] == ([0.5, 8, 15], ("verse2", "inst"))
    assert first.find("function").labels == ("verse", "instrumental")
    assert first.beats.positions.tolist() == [1, 2]
    assert levels(second)["upper", "1"] == ([0, 8, 19.5], ("intro", "outro"))
    for repair in ("line 4: dropped 'end'", "line 2: no end row"):
        assert repair in said


def test_rwc(run, songs, tmp_path):
    run(
        {
            "AIST/RM-P017.CHORUS.TXT": '0\t1026\t"intro"\r\n1026\t2000\t"chorus A"\t(-10)\r\n',
            "INRIA/RM-P017.BLOCKS.lab": "0.0\t9.5\tA\n9.5\t20.0\tB\n",
            "audio/rwc-p-m01/1.wav": AUDIO,
            "audio/rwc-p-m02/1.wav": AUDIO,
        }
    )
    assert levels(songs()["RM-P017"]) == {
        ("upper", "AIST"): ([0, 10.26, 20], ("intro", "chorus A")),
        ("upper", "INRIA"): ([0, 9.5, 20], ("A", "B")),
    }
    assert links(tmp_path)["RM-P017.wav"] == "data/audio/rwc-p-m02/1.wav"


def test_rwc_as_mirdata_keeps_it(run, songs, tmp_path):
    said = run(
        {
            "annotations/AIST.RWC-MDB-J-2001.CHORUS/RM-J044.CHORUS.TXT": '0\t2000\t"theme"\n',
            "annotations/AIST.RWC-MDB-J-2001.BEAT/RM-J044.BEAT.TXT": "5\t55\t384\n55\t99\t96\n",
            "metadata-master/rwc-j.csv": "Piece No.,Cat. Suffix,Tr. No.\nNo. 44,M04,Tr. 09\n",
            "audio/rwc-j-m04/9.wav": AUDIO,
        }
    )
    assert "1 imported (rwc)" in said
    assert songs()["RM-J044"].beats.downbeats.tolist() == [0.05]
    assert links(tmp_path) == {"RM-J044.wav": "data/audio/rwc-j-m04/9.wav"}


def test_billboard_as_mirdata_keeps_it(run, songs, tmp_path):
    text = "# title: Tune\n\n0.0\tsilence\n5e-1\tA, intro, | C:maj |\n4\t| C:maj |, (voice\n"
    text += "9\tB', pre-chorus, | F:maj |\n18\tZ\n20\tend\n"
    files = {"McGill-Billboard/0003/salami_chords.txt": text, "McGill-Billboard/0003/full.lab": LAB}
    run(files | {"audio/1960s/Band/Tune/audio.flac": AUDIO})
    assert levels(songs()["0003"]) == {
        ("upper", "1"): ([0, 0.5, 9, 18, 20], ("silence", "A", "B'", "Z")),
        ("function", "1"): ([0, 0.5, 9, 18, 20], ("silence", "intro", "pre-chorus", "")),
    }
    assert list(links(tmp_path)) == ["0003.flac"]


def test_all_in_one_results_among_other_json(run, songs):
    segments = [{"start": 0, "end": 8, "label": "intro"}, {"start": 8, "end": 20, "label": "solo"}]
    result = {"segments": segments, "beats": [0.5, 1], "beat_positions": [4, 1]}
    run({"a.json": json.dumps(result), "settings.json": '{"model": "big"}'})
    (song,) = songs().values()
    assert song.find().labels == song.find("function").labels == ("intro", "solo")
    assert song.beats.downbeats.tolist() == [1]


def test_all_in_ones_start_and_end_are_silence(tmp_path):
    names = {"start": "silence", "verse": "verse", "end": "silence"}
    rows = [{"start": 5 * n, "end": 5 * n + 5, "label": name} for n, name in enumerate(names)]
    labels = "".join(f"{row['start']} {row['end']} {names[row['label']]}\n" for row in rows)
    lay_out(tmp_path, {"references/a.lab": labels, "theirs/a.json": json.dumps({"segments": rows})})
    (row,) = run_collection(tmp_path, estimations=tmp_path / "theirs", metrics=["ACC"]).rows
    assert row.scores["ACC"].mean == 1


def write_midi(path, markers, end, division=480):
    """`markers` are (tick, name) pairs; the tempo is 960 ticks a second."""
    track, last = mido.MidiTrack(), 0
    for tick, name in markers:
        track.append(mido.MetaMessage("marker", text=name, time=tick - last))
        last = tick
    track.append(mido.MetaMessage("end_of_track", time=end - last))
    path.parent.mkdir(exist_ok=True)
    mido.MidiFile(ticks_per_beat=division, tracks=[track]).save(path)


@pytest.mark.parametrize(
    ("end", "division", "times"),
    [
        (9600, 480, [0, 10, 20]),  # the file ends at its last marker
        (9600 + 1920, 480, [0, 10, 20]),  # or with that marker's bar
        (17280, 480, [0, 10, 18]),
        (17280, -24 * 256 + 40, [0, 10, 18]),  # SMPTE: 24 frames of 40 ticks a second
    ],
)
def test_midi_markers(run, songs, tmp_path, end, division, times):
    write_midi(tmp_path / "data/a.mid", [(0, "Verse\0"), (9600, "Chorus\0\0")], end, division)
    run({"a.wav": AUDIO})
    assert levels(songs()["a"]) == {("upper", "1"): (times, ("Verse", "Chorus"))}


def test_midi_without_markers_is_passed_over_unparsed(run, songs, tmp_path, monkeypatch):
    write_midi(tmp_path / "data/notes.mid", [], 960)
    monkeypatch.setattr(mido, "MidiFile", lambda *_, **__: pytest.fail("it was parsed"))
    assert "its MIDI files have no markers" in run({}, status=1)
    run({"a.lab": LAB})
    assert list(songs()) == ["a"]


def test_a_slow_import_shows_its_progress(run, monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr("tqdm.std.time", lambda: 2.0 * next(seconds))
    assert re.search(r"Importing.* 1/2", run({"a.lab": LAB, "b.lab": LAB}))


CHAPTER = "[CHAPTER]\nTIMEBASE=1/100\nSTART={}\nEND={}\ntitle={}\n"
LAYER = '<sv><data><model sampleRate="8000"/><dataset>{}</dataset></data></sv>'
CUE = 'FILE "C:\\Rips\\a.wav" WAVE\nTRACK 01 AUDIO\nTITLE "A"\nINDEX 01 00:00:00\n'
CUE += 'TRACK 02 AUDIO\nTITLE "B"\nINDEX 01 00:10:00\n'
MARKERS = {
    "ffmpeg.txt": ";FFMETADATA1\n" + CHAPTER.format(0, 1000, "A") + CHAPTER.format(1000, 2000, "B"),
    "mkvmerge.txt": "CHAPTER01=0:00:00.0\nCHAPTER01NAME=A\nCHAPTER02=0:00:10.0\nCHAPTER02NAME=B\n",
    "instants.svl": LAYER.format('<point frame="0" label="A"/><point frame="80000" label="B"/>'),
    "regions.svl": LAYER.format(
        '<point frame="0" duration="80000" label="A"/>'
        '<point frame="80000" duration="80000" label="B"/>'
    ),
}


@pytest.mark.parametrize("name", MARKERS)
def test_chapters_and_layers(run, songs, name):
    run({name: MARKERS[name], name[:-3] + "wav": AUDIO})
    assert levels(songs()[name[:-4]]) == {("upper", "1"): ([0, 10, 20], ("A", "B"))}


@pytest.mark.parametrize("source", ["data", "data/Live.cue"])
def test_a_cue_sheet_names_its_audio(run, songs, tmp_path, source):
    run({"Live.cue": CUE, "a.flac": AUDIO}, source=source)
    assert levels(songs()["Live"]) == {("upper", "1"): ([0, 10, 20], ("A", "B"))}
    assert links(tmp_path) == {"Live.flac": "data/a.flac"}


@pytest.mark.parametrize(
    ("files", "paired"),
    [
        ({"Blue Sky.by-ann.txt": LAB}, ["Blue Sky"]),
        ({"blue sky - labels.csv": LAB}, ["Blue Sky"]),
        ({"Blue_sections.lab": LAB}, ["Blue"]),
        ({"Blue Sky 2.lab": LAB, "Blues.lab": LAB}, []),
        ({"Blue Moon.lab": "0\t90\tA\n"}, []),  # which is longer than the audio
        ({"Blue.ann.lab": LAB, "Blue.bob.lab": LAB}, []),
    ],
)
def test_labels_pair_with_the_recording_that_their_name_begins_with(run, songs, files, paired):
    said = run({"Blue.wav": AUDIO, "Blue Sky.wav": AUDIO, **files})
    assert [name for name in songs() if name in ("Blue", "Blue Sky")] == paired
    assert said.count("took it for the labels of") == len(paired)


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no ? in a name")
def test_a_correction_wins_and_keeps_its_audios_name(run, songs):
    correction = {"corrected": True, "segments": [{"start": 0, "end": 20, "label": "new"}]}
    run({"Why?.wav": AUDIO, "Why?.lab": LAB, "Why\uff1f.json": json.dumps(correction)})
    assert {name: song.find().labels for name, song in songs().items()} == {"Why?": ("new",)}


SONG = {"title": "a", "sections": [{"name": "A", "start": 0, "end": 9}]}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("all.json", json.dumps([SONG, SONG]), "it is a list of songs; write one file for each"),
        ("all.json", json.dumps({"a": SONG}), "it is a list of songs; write one file for each"),
        ("all.json", '{"a": [[0, "A"]]}', "for songs in JSON, write one file for each"),
        ("a.TextGrid", "intervals", ".textgrid files are not read, so export their sections"),
        ("a.svl", "<sv>", "not one layer of Sonic Visualiser"),
        ("a.csv", "t;beat\n0.1;4\n0.6;1\n", "a table of beats or bars, not of sections"),
    ],
)
def test_what_is_not_read_is_refused_with_its_cause(run, name, text, cause):
    assert cause in run({name: text}, status=1)


def test_columns_settle_what_is_ambiguous(run, songs):
    assert "--columns" in run({"a.csv": "0,1,10,A\n10,2,20,B\n"}, status=1)
    run({}, "--columns", "start,_,duration,label")
    assert levels(songs()["a"]) == {("upper", "1"): ([0, 10, 30], ("A", "B"))}
    assert "one of them must be start" in run({}, "--columns", "a,b", status=1)


def test_an_index_as_a_spreadsheet_saves_it(run, songs):
    run(CORPUS | {"index.csv": 'My songs;;\nID;Split;Title\n007;train;"A; b"\n;;\n008;test;\n'})
    assert songs()["007"].metadata == {"split": "train", "title": "A; b", "annotators": "1"}


def test_jsd_merges_choruses_into_solos(run, songs):
    rows = "0;5;theme_01_01;cl,b\n5;10;solo_01_01;s_cl\n10;15;solo_01_02;s_cl\n15;20;solo_02_01;\n"
    table = "segment_start;segment_end;label;instrument\n" + rows
    run({"annotations_csv/Tune_Orig.csv": table, "splits/fold.csv": "Tune_Orig\n"})
    found = levels(songs()["Tune_Orig"])
    assert found["upper", "1"] == ([0, 5, 15, 20], ("theme_01", "solo_01", "solo_02"))
    assert found["lower", "1"][0] == [0, 5, 10, 15, 20]
    assert found["function", "1"][1] == ("theme", "solo", "solo")


def test_isophonics_leaves_chords_out_and_keeps_albums_apart(run, songs, tmp_path):
    files = {f"seglab/Band/{album}/01_-_Help!.lab": "0\t20\t\tverse\n" for album in ("One", "Two")}
    files |= {"chordlab/Band/One/01_-_Help!.lab": "0 20 C\n", "wav/Two/01 - Help.wav": AUDIO}
    run(files)
    assert {name: song.find().labels for name, song in songs().items()} == {
        "One_01_-_Help!": ("verse",),
        "Two_01_-_Help!": ("verse",),
    }
    assert links(tmp_path) == {"Two_01_-_Help!.wav": "data/wav/Two/01 - Help.wav"}


def test_a_corpus_gives_one_split_with_levels_and_beats(run, songs, tmp_path):
    run(CORPUS | {"audio/007.flac": AUDIO, "audio/008.flac": AUDIO}, "--split", "train")
    (song,) = songs().values()
    assert [annotation.level for annotation in song.annotations] == ["upper", "lower", "function"]
    assert song.beats.downbeats.tolist() == [0.5]
    assert list(links(tmp_path)) == ["007.flac"]
    assert "no song has split=tset" in run({}, "--split", "tset", status=1)


def test_billboard_gets_its_chroma_and_never_its_beats(run, songs, tmp_path):
    run(CORPUS | {"chroma/007.npz": "arrays"})
    assert songs()["007"].beats is None
    assert links(tmp_path, "chroma") == {"007.npz": "data/chroma/007.npz"}


def test_a_broken_file_is_reported_and_the_rest_are_imported(run, songs, tmp_path):
    files = {
        "bad.lab": "0 10 A\n10 x B\n20 30 C\n",
        "Été 1.2.TXT": LAB,
        "e\u0301te\u0301 1.2.WAV": AUDIO,
    }
    said = run(files | {"long.csv": "0,90,A\n", "long.wav": AUDIO, "README.txt": "Hi"}, status=1)
    assert list(songs()) == ["long", "Été 1.2"]
    assert sorted(links(tmp_path)) == ["long.wav", "Été 1.2.wav"]
    assert "bad.lab, line 2: expected a time" in said
    assert "long: the labels run to 90 s, past the audio's 20 s" in said


def test_estimations_and_similar_names_are_not_taken_for_a_song(run, songs):
    files = {"references/take.1.lab": LAB, "estimations/take.1.lab": LAB, "take.wav": AUDIO}
    said = run(files | {"b.wav.lab": LAB, "b.wav": AUDIO})
    assert list(songs()) == ["b", "take.1"]
    assert "Without audio: take.1\nWithout labels: take\n" in said


def test_what_is_ambiguous_needs_a_format(run, songs):
    assert "also called 'a'" in run({"a.lab": LAB, "a.csv": "0,20,X\n"}, status=1)
    assert "salami and corpus; choose with --format" in run(SALAMI | CORPUS, status=1)
    run({}, "--format", "csv")
    assert songs()["a"].find().labels == ("X",)


def test_nothing_is_replaced_unasked(run, songs, tmp_path):
    run({"a.lab": LAB, "a.wav": AUDIO})
    run({})
    assert "--overwrite" in run({"a.lab": "0\t20\tNew\n"}, status=1)
    assert songs()["a"].find().labels == ("A", "B")
    run({}, "--overwrite")
    assert songs()["a"].find().labels == ("New",)
    own = tmp_path / "out" / "audio" / "a.wav"
    own.unlink()
    own.write_text("the user's")
    assert "never replaced" in run({}, "--overwrite", status=1)
    assert own.read_text() == "the user's"


def test_a_folder_can_become_a_collection_in_place_twice(tmp_path):
    lay_out(tmp_path, {"labels/a.lab": LAB, "audio/a.wav": AUDIO, "b.lab": LAB, "b.wav": AUDIO})
    assert [main(["import", str(tmp_path), str(tmp_path)]) for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in (tmp_path / "audio").iterdir()) == ["a.wav", "b.wav"]


def test_zip_names_in_utf8_without_the_flag(run, songs, tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr("cafXX.lab", LAB)
    content = (tmp_path / "set.zip").read_bytes()
    (tmp_path / "set.zip").write_bytes(content.replace(b"cafXX", "café".encode()))
    run({}, source="set.zip")
    assert list(songs()) == ["café"]


@pytest.mark.parametrize("refused", [["symlink"], ["symlink", "link"]], ids=["rights", "drives"])
def test_where_links_cannot_be_made(tmp_path, monkeypatch, refused):
    def refuse(*_, **__):
        raise OSError("not allowed")

    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    lay_out(tmp_path, {"a.lab": LAB, "a.wav": AUDIO})
    assert [main(["import", str(tmp_path), str(tmp_path)]) for _ in range(2)] == [0, 0]
    (audio,) = (tmp_path / "audio").iterdir()
    assert not audio.is_symlink()
    assert audio.read_bytes() == (tmp_path / "a.wav").read_bytes()


def test_songs_of_one_name_on_two_drives():
    class OnWindows(PureWindowsPath):
        def absolute(self):
            return self

    wanted = [("a", OnWindows("C:/live/a.wav")), ("a", OnWindows("D:/studio/a.wav"))]
    assert unique_names(wanted) == ["live_a", "studio_a"]


def test_a_console_that_is_not_utf8(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["import", str(lay_out(tmp_path, {"é歌.lab": LAB})), str(tmp_path / "out")]) == 0
    sys.stdout.seek(0)
    assert "Without audio: é\\u6b4c" in sys.stdout.read()


@pytest.mark.parametrize(
    ("folder", "name", "sections"),
    [
        ("formats/salami", "1003", 13),
        ("formats/harmonix", "0001_12step", 9),
        ("formats/isophonics", "01 Bohemian Rhapsody", 9),
        ("formats/jams", "SALAMI_1003", 13),
    ],
)
def test_published_samples(run, songs, outside_data, folder, name, sections):
    run({}, source=outside_data / folder)
    assert (len(songs()), len(songs()[name].find().labels)) == (3, sections)

"""`msaf_deep.analyze`."""

import subprocess
import sys

import msaf
import numpy as np
import pytest
import soundfile

import msaf_deep
from msaf_deep import Analysis, MsafDeepError, Section
from msaf_deep.algorithms.structure import FUNCTIONS
from msaf_deep.audio.demo import DEMO_SONG

HEAVY = {"msaf", "librosa", "scipy", "sklearn", "matplotlib", "pandas", "jams", "jinja2"}
LIST_IMPORTS = """
import sys
from msaf_deep.cli.main import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""


@pytest.fixture(scope="module")
def demo():
    return msaf_deep.analyze(DEMO_SONG)


def imports_of(*words):
    command = [sys.executable, "-c", LIST_IMPORTS, *map(str, words)]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_the_demo_gets_nested_named_sections_and_its_tempo(demo):
    assert (demo.boundaries[0], demo.boundaries[-1]) == (0, demo.duration)
    assert demo.duration == pytest.approx(72.73, abs=0.05)
    assert demo.tempo == pytest.approx(132, abs=2)
    assert set(demo.bars) < set(demo.beats)
    starts = [{section.start for section in level} for level in demo.levels]
    assert all(starts[depth - 1] <= starts[depth] for depth in range(1, len(starts)))
    assert len(demo.sections) > 2
    for section in demo.sections:
        assert isinstance(section, Section)
        assert section.function in FUNCTIONS
        assert 0 <= section.confidence <= 1


def test_a_real_result_loads_back_equal(demo, tmp_path):
    assert Analysis.load(demo.save(tmp_path / "demo.json")) == demo


def test_granularity_changes_the_number_of_sections():
    coarse, fine = (msaf_deep.analyze(DEMO_SONG, granularity=g).sections for g in (-1, 1))
    assert len(coarse) < len(fine)


@pytest.mark.parametrize(("sections", "labels"), [(1, 1), (4, 2), (9, 7)])
def test_the_counts_of_sections_and_labels_are_met(sections, labels):
    found = msaf_deep.analyze(DEMO_SONG, n_sections=sections, n_labels=labels).labels
    assert (len(found), len(set(found))) == (sections, labels)


def test_a_count_that_cannot_be_met_gives_a_warning(song):
    with pytest.warns(UserWarning, match=r"song\.wav: it has room for 2 labels, not 3"):
        assert msaf_deep.analyze(song, boundaries=[6], n_labels=3).labels == ("A", "B")


def test_an_array_gives_the_files_result_and_nothing_is_written(
    song, tmp_path, monkeypatch, cache_folder
):
    monkeypatch.chdir(tmp_path)
    samples, rate = soundfile.read(song, dtype="float32")
    assert msaf_deep.analyze(samples, sr=rate).levels == msaf_deep.analyze(song).levels
    assert [*tmp_path.iterdir(), *cache_folder.iterdir(), *song.parent.iterdir()] == [song]
    msaf_deep.analyze(song, cache=True)
    assert list(cache_folder.iterdir())


def test_bytes_and_open_files_give_the_files_result(song, tmp_path):
    with song.open("rb") as file:
        results = [msaf_deep.analyze(audio) for audio in (song, song.read_bytes(), file)]
    assert results[0].levels == results[1].levels == results[2].levels
    assert soundfile.info(results[2].save(tmp_path / "clicks.wav")).duration == 12


def test_own_boundaries_are_kept_and_labelled(demo):
    given = msaf_deep.analyze(DEMO_SONG, boundaries=demo.boundaries[1:-1])
    assert given.boundaries.tolist() == demo.boundaries.tolist()
    assert [(s.label, s.function) for s in given.sections] == [
        (s.label, s.function) for s in demo.sections
    ]
    assert msaf_deep.analyze(DEMO_SONG, boundaries=[]).labels == ("A",)


def test_another_algorithm_labels_own_boundaries(song):
    analysis = msaf_deep.analyze(song, boundaries=[0, 3, 6, 9, 12.2], labels_id="scluster")
    assert analysis.boundaries.tolist() == [0, 3, 6, 9, 12]
    assert {section.function for section in analysis.sections} == {None}


def test_given_beats_are_used(song):
    rows = np.column_stack([np.arange(18) * 2 / 3, np.arange(18) % 3 + 1])
    analysis = msaf_deep.analyze(song, beats=rows)
    assert analysis.tempo == pytest.approx(90)
    assert analysis.bars == pytest.approx([0, 2, 4, 6, 8, 10])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seconds", [0.5, 20])
def test_silence_can_be_saved_in_every_format(tmp_path, seconds):
    analysis = msaf_deep.analyze(np.zeros(int(8000 * seconds)), sr=8000)
    assert analysis.boundaries.tolist() == [0, seconds]
    for suffix in ("json", "jams", "lab", "csv", "svg", "html", "wav"):
        assert analysis.save(tmp_path / f"silence.{suffix}").stat().st_size


def test_another_pipeline_gives_what_msaf_gives(write_song, tmp_path):
    write_song(path := tmp_path / "audio" / "song.wav", "ABCAB")
    names = {"feature": "deep_mlevel", "boundaries_id": "scluster"}
    analysis = msaf_deep.analyze(path, **names)
    boundaries, labels = msaf.process(str(path), labels_id="scluster", **names)
    assert analysis.boundaries == pytest.approx(boundaries)
    assert len(set(zip(analysis.labels, labels, strict=True))) == len(set(labels)) > 1
    assert {section.function for section in analysis.sections} == {None}
    assert len(msaf_deep.analyze(path, hier=True, **names).levels) > 2
    unlabelled = msaf_deep.analyze(path, feature="deep_mlevel", boundaries_id="foote")
    assert len(set(unlabelled.labels)) == len(unlabelled.sections)
    for suffix in ("svg", "html"):
        assert analysis.save(tmp_path / f"song.{suffix}").stat().st_size


def test_msaf_scores_the_jams_export(write_collection, tmp_path):
    audio = write_collection(tmp_path, ["ABAB"]) / "audio" / "song0.wav"
    msaf_deep.analyze(audio).save(tmp_path / "estimations" / "song0.jams")
    scores = msaf.eval.process(str(tmp_path), "deep", "deep", feature="deep_mlevel", n_jobs=1)
    assert scores["track_id"].tolist() == ["song0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"granularity": 2}, "from -1 to 1"),
        ({"granularity": "fine"}, "from -1 to 1"),
        ({"granularity": 1, "boundaries_id": "sf"}, "granularity is for deep alone"),
        ({"n_sections": 2.5}, "n_sections must be a whole number from 1"),
        ({"n_labels": 2, "boundaries_id": "sf"}, "n_labels is for deep alone"),
        ({"n_sections": 2, "boundaries": [3]}, "n_sections and boundaries exclude each other"),
        ({"boundaries": [6, 3]}, "seconds that rise"),
        ({"boundaries": [3, float("nan")]}, "seconds that rise"),
        ({"boundaries": [3000, 6000]}, "lasts 12.0 s, but the boundaries run to 6000 s"),
        ({"boundaries": [3], "boundaries_id": "sf"}, "name only a label algorithm"),
        ({"boundaries_id": "nope"}, "no algorithm is called 'nope'"),
        ({"feature": "nope"}, "no feature is called 'nope'"),
        ({"config": {"nope": 1}}, "no setting 'nope'"),
    ],
)
def test_a_wrong_setting_is_named(song, options, message):
    with pytest.raises(MsafDeepError, match=message):
        msaf_deep.analyze(song, **options)


def test_the_command_imports_nothing_slow_for_text_outputs(song, tmp_path):
    loaded = imports_of("analyze", song, "-o", tmp_path, "-f", "json,jams,lab,csv,clicks")
    assert "torch" in loaded
    assert not loaded & HEAVY

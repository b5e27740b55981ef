"""An analysis knows which audio and which weights it came from, and shows no folder's name."""

import json
import shutil
from pathlib import Path

import pytest
import soundfile

import msaf_deep
from msaf_deep import Analysis, MsafDeepError, Section, pretrained
from msaf_deep.base.cache import file_digest
from msaf_deep.cli.main import main


@pytest.fixture
def two_albums(tmp_path, write_song, monkeypatch):
    """A/01.wav and B/01.wav have one name and one length."""
    write_song(tmp_path / "A" / "01.wav", "AB", 2)
    write_song(tmp_path / "B" / "01.wav", "CA", 2)
    monkeypatch.chdir(tmp_path / "A")
    return tmp_path


@pytest.mark.parametrize("suffix", ["json", "jams"])
def test_another_song_of_the_same_name_is_passed_over(two_albums, monkeypatch, suffix):
    path = msaf_deep.analyze("01.wav").save(two_albums / "B" / f"01.{suffix}")
    monkeypatch.chdir(two_albums / "B")
    with pytest.raises(MsafDeepError, match="no file of that name and content"):
        Analysis.load(path).save("clicks.wav")
    with pytest.warns(UserWarning, match="not the file that was analysed"):
        Analysis.load(path).save("named.wav", audio="01.wav")
    shutil.copy(two_albums / "A" / "01.wav", "01.wav")
    assert soundfile.info(Analysis.load(path).save("clicks.wav")).duration == 4


def test_audio_that_was_replaced_since_is_refused(two_albums):
    analysis = msaf_deep.analyze("01.wav")
    shutil.copy("../B/01.wav", "01.wav")
    with pytest.raises(MsafDeepError, match="changed since it was analysed"):
        analysis.save("page.html")


def test_a_file_without_a_checksum_does_not_look_in_the_working_folder(two_albums, monkeypatch):
    fields = msaf_deep.analyze("01.wav").to_dict()
    del fields["checksum"], fields["folders"]
    (path := two_albums / "old.json").write_text(json.dumps(fields))
    monkeypatch.chdir(two_albums / "B")
    with pytest.raises(MsafDeepError, match="needs the audio"):
        Analysis.load(path).save("clicks.wav")


def test_the_audio_is_found_again_without_its_folders_names(song, tmp_path):
    (folder := tmp_path / "project" / "clients" / "acme").mkdir(parents=True)
    analysis = msaf_deep.analyze(shutil.copy(song, folder))
    path = analysis.save(tmp_path / "project" / "results" / "song.json")
    assert "acme" not in path.read_text()
    assert Analysis.load(path).file == analysis.file
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    loaded = Analysis.load(moved / "results" / "song.json")
    assert (Path(loaded.file), loaded) == (moved / "clients" / "acme" / "song.wav", analysis)


def test_own_weights_are_recorded_and_not_scored_as_the_shipped_system(write_collection, tmp_path):
    import msaf

    audio = write_collection(tmp_path, ["AB"], 3) / "audio" / "song0.wav"
    shipped = Path(pretrained.__file__).with_name("deep.safetensors")
    weights = Path(shutil.copy(shipped, tmp_path / "mine.safetensors"))
    export = tmp_path / "estimations" / "song0.jams"
    assert main(["analyze", str(audio), "--weights", f"deep={weights}", "-o", str(export)]) == 0
    recorded = Analysis.load(export).pipeline["weights"]["deep"]
    assert recorded == f"sha256:{file_digest(weights)[:16]}"
    with pytest.raises(msaf.exceptions.NoEstimationsError):
        msaf.io.read_estimations(str(export), "deep", "deep", hier=False)


@pytest.mark.parametrize("suffix", ["json", "jams", "csv", "txt", "mid", "cue", "ffmetadata"])
def test_a_vocabulary_of_ones_own_is_kept(make_analysis, tmp_path, suffix):
    functions = ["build up", "drop", "build up", "Silence"]
    level = tuple(map(Section, [0, 3, 6, 9], [3, 6, 9, 12], "ABAC", functions))
    vocabulary = "build up", "drop", "Silence", "breakdown"
    analysis = make_analysis(levels=(level,), main_level=0, vocabulary=vocabulary)
    loaded = Analysis.load(analysis.save(tmp_path / f"song.{suffix}"))
    assert [section.function for section in loaded.sections] == functions
    assert loaded.vocabulary == (vocabulary if suffix in ("json", "jams") else ())


def test_previews_and_plots_take_any_vocabulary(make_analysis):
    def analysis(*functions):
        level = tuple(map(Section, [0, 4, 6, 8], [4, 6, 8, 12], "ABCB", functions))
        return make_analysis(levels=(level,), main_level=0, vocabulary=functions)

    assert analysis("intro", "buildup", "Drop", "buildup").preview(2) == (6, 8)
    assert analysis("alap", "jor", "jhala", "jor").preview(2) == (4, 6)
    texts = analysis("alap", "jor", "jhala", "jor").plot().axes[1].texts
    assert [text.get_text() for text in texts] == ["A alap", "B jor", "C jhala", "B jor"]

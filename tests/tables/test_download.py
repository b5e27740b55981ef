import io
import shutil
import subprocess
import sys
import time
import zipfile
from types import SimpleNamespace

import pytest
from mirror import MIREX_AUDIO, MIREX_LABELS, RWC_AUDIO, repository

from msaf_deep.cli.main import main
from msaf_deep.datasets.references import read_reference

LIVE = "www.archive.org/download/show{}/t01_vbr.mp3"


def download(name, folder, *options):
    return main(["download", name, str(folder), "--yes", "--quiet", *map(str, options)])


def audio(folder):
    return sorted(path.name for path in folder.glob("audio/*"))


def contents(folder):
    files = [*folder.glob("audio/*"), *folder.glob("references/*")]
    return {path.name: path.read_bytes() for path in files}


def test_mirex_has_both_sets_of_labels_with_beats_metadata_and_splits(downloaded):
    folder = downloaded / "mirex2025"
    assert audio(folder) == [f"000{n}_{x}.wav" for n, x in enumerate("abcde", 1)]
    song = read_reference(folder / "references" / "0003_c.jams")
    assert song.annotators == ["MIREX", "original"]
    assert song.find("function", "MIREX").labels == ("bridge", "verse", "chorus")
    assert song.find("upper", "original").boundaries.tolist() == [0, 6, 12]
    assert (song.metadata["split"], song.metadata["genre"]) == ("val", "Pop")
    assert song.beats.downbeats.tolist() == [0, 2, 4, 6, 8, 10]
    assert not list(folder.rglob("*.zip*"))


def test_rwc_has_both_annotators_with_beats_and_metadata(downloaded):
    assert audio(downloaded / "rwc") == ["RM-P001.wav", "RM-P004.wav"]
    song = read_reference(downloaded / "rwc" / "references" / "RM-P004.jams")
    assert song.find("upper", "AIST").boundaries.tolist() == [0, 4, 8, 12]
    assert song.find("upper", "INRIA").boundaries.tolist() == [0, 8, 12]
    assert song.beats.downbeats.tolist() == [0, 2, 4, 6, 8, 10]
    assert (song.metadata["title"], song.metadata["genre"]) == ("Song 4", "J-pop")


def test_salami_has_every_annotation_and_the_live_recordings(downloaded):
    folder = downloaded / "salami"
    assert audio(folder) == ["6.mp3", "957.mp3", "959.mp3", "961.mp3", "963.mp3"]
    test, other = (read_reference(folder / "references" / f"{name}.jams") for name in (6, 3))
    assert (test.annotators, len(test.annotations)) == (["1", "2"], 6)
    assert (test.metadata["split"], other.metadata["split"]) == ("test", "train")


@pytest.mark.parametrize("answer", ["", "\n", "no\n"])
def test_it_shows_the_size_and_the_terms_and_does_nothing_without_a_yes(
    mirror, tmp_path, monkeypatch, capsys, answer
):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    assert main(["download", "mirex2025", str(tmp_path / "data")]) == 1
    shown = capsys.readouterr()
    assert "8.5 GB" in shown.out
    assert "IN COPYRIGHT" in shown.out
    assert "--yes" in shown.err
    assert (mirror.asked, list(tmp_path.iterdir())) == ([], [])


def test_a_yes_downloads_with_progress_and_a_second_run_fetches_nothing(
    mirror, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert main(["download", "mirex2025", str(tmp_path)]) == 0
    assert "Unpacking harmonixset_bigvgan.zip" in capsys.readouterr().err
    before = contents(tmp_path)
    mirror.asked.clear()
    assert download("mirex2025", tmp_path) == 0
    assert (mirror.asked, contents(tmp_path)) == ([], before)


@pytest.mark.parametrize(
    ("name", "path"),
    [("mirex2025", MIREX_AUDIO), ("rwc", RWC_AUDIO), ("salami", LIVE.format(959))],
)
def test_a_killed_download_goes_on_within_the_file(mirror, downloaded, tmp_path, name, path):
    if name == "salami":  # the other recordings are smaller than one read from the network
        mirror.write(path, (downloaded / "rwc" / "audio" / "RM-P001.wav").read_bytes())
    mirror.stall[path] = size = 2**18
    words = ["download", name, str(tmp_path), "--yes"]
    if name == "rwc":
        words.append("--no-checksums")
    with subprocess.Popen([sys.executable, "-m", "msaf_deep", *words]) as process:
        while not any(part.stat().st_size == size for part in tmp_path.rglob("*.part")):
            assert process.poll() is None
            time.sleep(0.2)
        process.kill()
    assert main(words) == 0
    assert [start for asked, start in mirror.asked if asked == path] == [0, size]
    assert audio(tmp_path) == audio(downloaded / name)
    if name != "salami":
        assert contents(tmp_path) == contents(downloaded / name)


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_connection_is_taken_up_again(mirror, downloaded, tmp_path, ranges):
    mirror.cut[MIREX_AUDIO], mirror.ranges = 2**18, ranges
    assert download("mirex2025", tmp_path) == 0
    assert mirror.asked[-1] == (MIREX_AUDIO, 2**18 if ranges else 0)
    assert contents(tmp_path) == contents(downloaded / "mirex2025")


def test_a_whole_file_that_was_not_yet_checked_is_not_fetched_again(mirror, tmp_path):
    (workspace := tmp_path / "downloads" / "mirex2025").mkdir(parents=True)
    shutil.copy(mirror.root / MIREX_AUDIO, workspace / "harmonixset_bigvgan.zip.part")
    assert download("mirex2025", tmp_path) == 0
    assert len(audio(tmp_path)) == 5
    assert MIREX_AUDIO not in dict(mirror.asked)


@pytest.mark.parametrize(("name", "algorithm"), [("mirex2025", "sha256"), ("rwc", "md5")])
def test_an_archive_with_a_wrong_checksum_is_not_used(mirror, tmp_path, capsys, name, algorithm):
    mirror.tags[MIREX_AUDIO] = "0" * 64
    assert download(name, tmp_path) == 1
    assert f"its {algorithm} checksum is" in capsys.readouterr().err
    assert (audio(tmp_path), list(tmp_path.rglob("*.part"))) == ([], [])


def test_too_little_space_stops_it_before_the_audio(mirror, tmp_path, monkeypatch, capsys):
    # Enough for the archive, but not for its files as well.
    free = 1.5 * (mirror.root / MIREX_AUDIO).stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    assert download("mirex2025", tmp_path) == 1
    assert "Make room" in capsys.readouterr().err
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.zip*")) == 0


def test_no_member_is_written_outside_the_folder(mirror, tmp_path):
    folder = tmp_path / "a" / "b" / "data"
    names = "../../x.wav", "tracks/../../../x.wav", "tracks/..\\..\\x.wav", f"{tmp_path}/x.wav"
    with zipfile.ZipFile(mirror.root / MIREX_AUDIO, "a") as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), "outside")
    assert download("mirex2025", folder) == 0
    assert len(audio(folder)) == 5
    assert not list(tmp_path.rglob("*x.wav"))


def test_a_damaged_member_is_named_and_the_others_are_kept(mirror, tmp_path, capsys):
    data = bytearray((mirror.root / MIREX_AUDIO).read_bytes())
    data[10000] ^= 255
    mirror.write(MIREX_AUDIO, bytes(data))
    assert download("mirex2025", tmp_path) == 1
    assert "0001_a.wav is damaged" in capsys.readouterr().err
    assert len(audio(tmp_path)) == 4


def test_dead_links_and_wrong_recordings_are_named_and_the_rest_goes_on(
    mirror, tmp_path, write_song, capsys
):
    folder, dead = tmp_path / "data", (mirror.root / LIVE.format(6)).rename(tmp_path / "dead.mp3")
    write_song(mirror.root / LIVE.format(957), "AB", 4)
    mirror.write(LIVE.format(959), "<html>This item is no longer available</html>")
    moved = mirror.root / LIVE.format(961)
    moved.rename(moved.with_name("t01.mp3"))
    assert download("salami", folder) == 1
    errors = capsys.readouterr().err.splitlines()
    assert len(errors) == 3
    for song, cause in ((6, "HTTP 404"), (957, "wrong length"), (959, "959.mp3")):
        assert any(f"song {song}:" in line and cause in line for line in errors)
    assert audio(folder) == ["961.mp3", "963.mp3"]
    assert len(list(folder.glob("references/*"))) == 7
    dead.rename(mirror.root / LIVE.format(6))
    assert download("salami", folder) == 1
    assert audio(folder) == ["6.mp3", "961.mp3", "963.mp3"]


def test_a_short_recording_in_the_datasets_own_archive_is_named(
    mirror, tmp_path, write_song, capsys
):
    write_song(tmp_path / "short.wav", "AB", 4)
    mirror.write_zip(RWC_AUDIO, {"RWC-P/RWC_P001.wav": tmp_path / "short.wav"})
    assert download("rwc", tmp_path / "data", "--no-checksums") == 1
    errors = capsys.readouterr().err
    assert "RM-P001: the labels run to 12 s" in errors
    assert "no audio for RM-P004" in errors


def test_labels_that_come_later_are_added_but_a_users_correction_is_kept(mirror, tmp_path, capsys):
    harmonix, folder = mirror.root / repository("urinieto/harmonixset"), tmp_path / "data"
    hidden = harmonix.rename(tmp_path / "hidden")
    assert download("mirex2025", folder) == 1
    assert len(audio(folder)) == 5
    mine = folder / "references" / "0001_a.jams"
    mine.write_text(corrected := mine.read_text().replace("chorus", "hook"))
    hidden.rename(harmonix)
    assert download("mirex2025", folder) == 1
    assert "0001_a.jams: it exists and differs" in capsys.readouterr().err
    assert mine.read_text() == corrected
    assert read_reference(mine.with_stem("0002_b")).annotators == ["MIREX", "original"]


def test_without_the_labels_the_audio_is_not_fetched(mirror, tmp_path, capsys):
    (mirror.root / MIREX_LABELS).unlink()
    assert download("mirex2025", tmp_path) == 1
    assert "20250821.jsonl: cannot be downloaded" in capsys.readouterr().err
    assert mirror.asked == []


def test_the_users_own_archives_are_read_and_left_alone(mirror, downloaded, tmp_path):
    for path in (MIREX_AUDIO, MIREX_LABELS):
        shutil.move(mirror.root / path, tmp_path)
    shutil.move(mirror.root / repository("urinieto/harmonixset"), tmp_path / "harmonixset-main.zip")
    own = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert download("mirex2025", tmp_path / "data", "--archives", tmp_path) == 0
    assert contents(tmp_path / "data") == contents(downloaded / "mirex2025")
    assert {path: path.read_bytes() for path in own} == own


def test_salami_takes_its_rwc_songs_from_the_users_archive(mirror, downloaded, tmp_path):
    shutil.move(mirror.root / RWC_AUDIO, tmp_path)
    assert download("salami", tmp_path / "data", "--archives", tmp_path, "--no-checksums") == 0
    assert contents(tmp_path / "data")["1570.wav"] == contents(downloaded / "rwc")["RM-P004.wav"]


def test_two_datasets_do_not_share_a_folder(mirror, tmp_path, capsys):
    assert download("salami", tmp_path) == 0
    assert download("rwc", tmp_path) == 1
    assert "it holds salami" in capsys.readouterr().err

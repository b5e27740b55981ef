"""The cache saves time, and can never give a stale or broken result."""

import errno
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from msaf_deep.base.cache import Cache
from msaf_deep.features import encoding
from msaf_deep.features.song import Song
from msaf_deep.pipeline.settings import resolve_settings
from msaf_deep.pretrained.loader import load_network
from msaf_deep.training.checkpoint import save_network


@pytest.fixture
def song(tmp_path, write_song):
    write_song(tmp_path / "song.wav", "AB", 4)
    return tmp_path / "song.wav"


@pytest.fixture
def runs(monkeypatch):
    """One entry for each time that an encoder runs."""
    calls, embed = [], encoding.Encoder.embed
    monkeypatch.setattr(encoding.Encoder, "embed", lambda *a: calls.append(1) or embed(*a))
    return calls


def cached(path, feature="deep_mlevel", **settings):
    return Song(path, settings=resolve_settings(cache=True, **settings)).feature(feature).vectors


def test_the_key_is_the_content(song, runs, write_song):
    first = cached(song)
    np.testing.assert_array_equal(cached(shutil.copy(song, song.with_name("other.wav"))), first)
    cached(song, "deep_mlevel_fine")
    assert len(runs) == 1
    write_song(song, "CA", 4)
    assert not np.array_equal(cached(song), first)


def test_other_beats_and_rewritten_weights_are_not_served_stale(song, tmp_path):
    network = load_network("mlevel", resolve_settings().weights_file("mlevel"))
    results, mine = [cached(song), cached(song, beats=[1.0, 2.0])], tmp_path / "mine.safetensors"
    for _ in range(2):
        next(network.parameters()).data += 0.01
        save_network(mine, "mlevel", network, {})
        results.append(cached(song, weights={"mlevel": mine}))
    assert len({result.tobytes() for result in results}) == 4


@pytest.mark.parametrize("place", [0.0, 0.3, 0.6, 0.9, 0.97])
def test_a_damaged_entry_only_costs_time(song, cache_folder, place):
    expected = cached(song)
    for entry in cache_folder.iterdir():
        data = bytearray(entry.read_bytes())
        data[int(place * len(data))] ^= 0xFF
        entry.write_bytes(data)
    np.testing.assert_array_equal(cached(song), expected)


def test_a_full_disk_or_an_unwritable_folder_only_costs_time(song, cache_folder, monkeypatch):
    def fill_up(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_up)
        expected = cached(song)
    assert not list(cache_folder.iterdir())
    monkeypatch.setenv("MSAF_DEEP_CACHE", str(song / "below a file"))
    np.testing.assert_array_equal(cached(song), expected)


def test_the_limit_drops_the_least_recently_used_and_only_our_files(tmp_path):
    (tmp_path / "notes.npz").write_bytes(bytes(500_000))
    cache = Cache(tmp_path, megabytes=0.25)
    for key in "abc":
        cache.write(key, {"x": np.zeros(12_500)})
        time.sleep(0.02)
        cache.read("a")
        time.sleep(0.02)
    assert [cache.read(key) is not None for key in "abc"] == [True, False, True]
    assert (tmp_path / "notes.npz").exists()


WRITER = """
import sys, numpy as np
from msaf_deep.base.cache import Cache
for turn in range(5000):
    Cache(sys.argv[1], 100).write("key", {"x": np.full(200_000, turn)})
    print(flush=True)
"""


def test_writers_that_share_an_entry_and_are_killed_leave_it_whole(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path]
    for delay in np.random.default_rng(0).uniform(0, 0.05, 3):
        writers = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
        assert all(writer.stdout.readline() for writer in writers)
        time.sleep(delay)
        for writer in writers:
            writer.kill()
            writer.communicate()
        assert np.ptp(Cache(tmp_path).read("key")["x"]) == 0

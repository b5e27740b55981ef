"""The table is the same however the run is spread out or interrupted."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from msaf_deep import MsafDeepError, run_collection
from msaf_deep.base.workers import Pool, open_pool

# C-NMF starts at random, so it shows any dependence on the order or the process.
SYSTEMS = ["pcp:cnmf,niters=20,h=4,R=4", "pcp:sf:fmc2d"]


@pytest.fixture
def expected(songs, tmp_path):
    result = run_collection(songs, SYSTEMS, output=tmp_path / "alone")
    assert not any(row.failed for row in result.rows)
    return result


@pytest.fixture
def start_cluster(tmp_path):
    return lambda workers: pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    )


def wait_for_results(songs, count, running):
    while len(list(songs.glob("results/*.npz"))) < count and running():
        time.sleep(0.005)


def estimation_counts(songs):
    import jams

    return [len(jams.load(str(path)).annotations) for path in songs.glob("estimations/*.jams")]


def test_two_jobs(songs, expected):
    assert run_collection(songs, SYSTEMS, n_jobs=2) == expected


def test_a_killed_run_resumes(songs, expected, analysed):
    command = [sys.executable, "-m", "msaf_deep", "run-collection", songs, *SYSTEMS, "-q"]
    with subprocess.Popen(command) as process:
        wait_for_results(songs, 3, lambda: process.poll() is None)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert run_collection(songs, SYSTEMS) == expected
    assert 0 < len(analysed) <= 5
    assert estimation_counts(songs) == [2] * 4


def test_workers_end_with_a_killed_run():
    code = """if True:
        import time
        from msaf_deep.base.workers import open_pool

        def work(_):
            print("working", flush=True)
            time.sleep(200)

        with open_pool(2, None, 2) as pool:
            list(pool.map(work, range(2)))
    """
    process = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE)
    assert process.stdout.readline().startswith(b"working")
    process.kill()
    process.communicate(timeout=100)  # the pipe stays open while any worker lives


def test_two_processes_share_a_collection(songs, expected):
    others = [SYSTEMS[0], "pcp:foote"]
    command = [sys.executable, "-m", "msaf_deep", "run-collection", songs, *others, "-q"]
    with subprocess.Popen(command) as process:
        wait_for_results(songs, 1, lambda: process.poll() is None)
        assert run_collection(songs, SYSTEMS) == expected
    assert process.returncode == 0
    assert estimation_counts(songs) == [3] * 4


def test_a_dask_cluster_that_loses_a_worker(songs, expected, start_cluster):
    with start_cluster(2) as cluster:
        victim, done, stored = cluster.workers[0].pid, threading.Event(), []

        def kill():
            wait_for_results(songs, 1, lambda: not done.is_set())
            os.kill(victim, signal.SIGKILL)
            stored.extend(songs.glob("results/*.npz"))

        killer = threading.Thread(target=kill)
        killer.start()
        try:
            result = run_collection(songs, SYSTEMS, scheduler=cluster.scheduler_address)
        finally:
            done.set()
            killer.join()
    assert 0 < len(stored) < 8
    assert result == expected


def test_without_dask_a_scheduler_gives_the_install_command(songs, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "msaf_deep.base.cluster", raising=False)
    with pytest.raises(MsafDeepError, match=r"pip install .*\[dask\]"):
        run_collection(songs, SYSTEMS, scheduler="unused")


def assert_a_crash_costs_only_its_task(pool):
    parent = os.getpid()

    def square(number):
        assert os.getpid() != parent
        return os._exit(1) if number == 3 else number**2

    results = list(pool.map(square, range(9)))
    assert sorted(results) == [(n, None if n == 3 else n**2) for n in range(9)]


def test_a_crash_in_a_process():
    assert_a_crash_costs_only_its_task(Pool(2))


def test_a_crash_on_a_cluster_of_one_worker(start_cluster):
    dask = pytest.importorskip("dask")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        start_cluster(1) as cluster,
        open_pool(1, cluster.scheduler_address, 9) as pool,
    ):
        assert_a_crash_costs_only_its_task(pool)

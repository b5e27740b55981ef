"""The one way to run many songs: here, in worker processes or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from tqdm import tqdm

from .errors import MsafDeepError, SettingsError

Task = TypeVar("Task")
Result = TypeVar("Result")
# Runs in the parent, and gives what a worker must run before each task.
Setup = Callable[[], Callable[[], None]]

CRASH = "its worker process died (out of memory, or a crash in a decoder)"
# MSAF's algorithms draw on global random state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
_WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class Pool:
    workers: int
    setup: Setup | None = None
    # Runs calls on a cluster, in place of this machine's processes.
    cluster: Callable[[Sequence[Callable[[], Any]]], Iterator[Any]] | None = None

    def prepare(self, function: Callable[[Task], Result], task: Task) -> Result:
        """Run one task on every worker, so that they all do its slow imports at once.

        Doing it in this process first would make two jobs slower than one on a short run.
        """
        results = [result for _, result in self.map(function, [task] * self.workers) if result]
        if not results:
            raise MsafDeepError("the worker processes die as they start; try with one job")
        return results[0]

    def in_order(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], progress: bool = False
    ) -> Iterator[Result | None]:
        """`map`'s results in the order of `tasks`, each as soon as those before it are in."""
        finished, shown = {}, 0
        results = self.map(function, tasks)
        for index, result in tqdm(
            results, None, len(tasks), False, unit="song", disable=not progress
        ):
            finished[index] = result
            while shown in finished:
                yield finished.pop(shown)
                shown += 1

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | None]]:
        """Each task's index and result, as they finish; None for one that kills its worker."""
        waiting = dict.fromkeys(range(len(tasks)))
        is_here = self.workers == 1 and not self.cluster
        folder = None if is_here or self.cluster else os.getcwd()
        before = None if is_here or not self.setup else self.setup()
        run = self.cluster or self._in_processes
        suspects = 0
        while waiting:
            batch = list(waiting)[:1] if suspects else list(waiting)
            suspects = max(suspects - 1, 0)
            calls = [partial(_call, function, i, tasks[i], folder, before) for i in batch]
            try:
                for index, result in run(calls):
                    del waiting[index]
                    yield index, result
            except BrokenProcessPool:
                if len(batch) > 1:
                    # Any task in flight may be the cause, so those now run alone.
                    suspects = 2 * self.workers
                else:
                    del waiting[batch[0]]
                    yield batch[0], None

    def _in_processes(self, calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        parallel = Parallel(self.workers, batch_size=1, return_as="generator_unordered")
        yield from parallel(delayed(call)() for call in calls)


@contextmanager
def open_pool(
    jobs: int, scheduler: str | None, tasks: int, setup: Setup | None = None
) -> Iterator[Pool]:
    """A negative `jobs` counts back from the number of cores, as in joblib."""
    if not isinstance(jobs, int) or jobs == 0:
        raise SettingsError(f"n_jobs must be a whole number other than 0, not {jobs!r}")
    if scheduler is None:
        cores = cpu_count()
        jobs = max(1, min(jobs if jobs > 0 else cores + 1 + jobs, cores, tasks))
        watch = {"initializer": _end_with_parent, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **watch):
            yield Pool(jobs, setup)
        return
    try:
        from .cluster import connect, run_on_cluster
    except ImportError as error:
        raise SettingsError('a scheduler needs Dask: pip install ".[dask]"') from error
    with connect(scheduler) as client:
        workers = max(1, sum(client.nthreads().values()))
        yield Pool(workers, setup, partial(run_on_cluster, client))


def _end_with_parent(parent: int) -> None:
    """A killed run cannot stop its workers, so they watch it. Windows keeps a dead parent's id."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _call(
    function: Callable[[Task], Result],
    index: int,
    task: Task,
    folder: str | None,
    before: Callable[[], None] | None,
) -> tuple[int, Result]:
    if folder:
        os.chdir(folder)  # a reused worker may have started elsewhere
    with _ONE_AT_A_TIME:
        if before:
            before()
        return index, function(task)

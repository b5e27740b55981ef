"""joblib's Dask back end, with two gaps closed. Importing this needs the `dask` extra."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from .errors import MsafDeepError

distributed: Any = import_module("distributed")


class _Backend(DaskDistributedBackend):  # type: ignore[misc]
    def effective_n_jobs(self, n_jobs: int) -> int:
        """With a single worker left, joblib would run the tasks in this process."""
        return max(2, int(super().effective_n_jobs(n_jobs)))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        """joblib would wait for ever for a task that Dask gave up on."""

        def report_failure(done: Future[Any]) -> None:
            if (error := done.exception()) is not None:
                callback(error)

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, BaseException):
            raise out
        return super().retrieve_result_callback(out)


@contextmanager
def connect(scheduler: str) -> Iterator[int]:
    """Send joblib's tasks to the cluster, and yield how many it runs at once."""
    try:
        client = distributed.Client(scheduler)
    except (OSError, ValueError) as error:
        raise MsafDeepError(f"{scheduler}: cannot reach a Dask scheduler ({error})") from error
    with client:
        backend = _Backend(client=client, wait_for_workers_timeout=None)
        try:
            with parallel_config(backend):
                yield backend.effective_n_jobs(-1)
        except CancelledError as error:
            raise MsafDeepError(
                f"{scheduler}: the cluster went away; run again to resume"
            ) from error

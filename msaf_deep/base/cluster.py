"""A Dask cluster as a place to run calls. Importing this needs the `dask` extra."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from operator import call
from typing import Any

from .errors import MsafDeepError

distributed: Any = import_module("distributed")


def connect(scheduler: str) -> Any:
    try:
        return distributed.Client(scheduler)
    except (OSError, ValueError) as error:
        raise MsafDeepError(f"{scheduler}: cannot reach a Dask scheduler ({error})") from error


def run_on_cluster(client: Any, calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """The results, as they finish. A call that kills its worker raises as a local one does."""
    futures = distributed.as_completed(client.map(call, calls, pure=False))
    try:
        for future in futures:
            yield future.result()
    except distributed.KilledWorker as error:
        raise BrokenProcessPool from error
    except CancelledError as error:
        raise MsafDeepError("the Dask cluster went away; run again to resume") from error
    finally:
        futures.clear()  # Dask drops the tasks whose futures are gone

"""One thread per song, so that results do not depend on the number of jobs."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
# For each thread that is limiting torch: the application's own count.
_torch_counts: dict[int, int] = {}


@contextmanager
def single_thread() -> Iterator[None]:
    """It limits the libraries that are loaded by now, so import what the block needs first."""
    with ExitStack() as restorations:
        torch = sys.modules.get("torch")
        if hasattr(torch, "set_num_threads") and threading.get_ident() not in _torch_counts:
            restorations.enter_context(_single_torch_thread(torch))
        for pool in _thread_pools(len(sys.modules)).lib_controllers:
            # A count of 1 may be another call's limit, which that call will lift.
            if (count := pool.num_threads) != 1:
                restorations.callback(pool.set_num_threads, count)
                pool.set_num_threads(1)
        yield


@contextmanager
def _single_torch_thread(torch: Any) -> Iterator[None]:
    """A new thread starts with the count that was set last, which may be another call's limit."""
    with _LOCK:
        count = max([torch.get_num_threads(), *_torch_counts.values()])
        _torch_counts[threading.get_ident()] = count
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            torch.set_num_threads(_torch_counts.pop(threading.get_ident()))


@lru_cache(maxsize=1)
def _thread_pools(imported: int) -> ThreadpoolController:
    """Searching the loaded libraries takes milliseconds, and only an import adds one."""
    return ThreadpoolController()

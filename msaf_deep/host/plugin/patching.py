"""Tools for replacing parts of MSAF."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np
from msaf.pymf import kmeans

SEED = 123  # the one that msaf.process gives NumPy
_RANDOM_STATE_LOCK = threading.RLock()
_ORIGINALS: dict[tuple[Any, str], Any] = {}


def wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    """Make `owner.name(...)` call `wrapper(original, ...)`."""
    function = _ORIGINALS[owner, name] = getattr(owner, name)

    @wraps(function)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        return wrapper(function, *args, **kwargs)

    setattr(owner, name, wrapped)


def original(owner: Any, name: str) -> Any:
    return _ORIGINALS[owner, name]


class Overlay:
    """A library as one module of MSAF sees it; the rest of the program sees no change."""

    def __init__(self, library: Any, **replacements: Any) -> None:
        self._library = library
        vars(self).update(replacements)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name)


@contextmanager
def seeded(numpy: bool = True) -> Iterator[None]:
    """Seed the generators that stock algorithms draw from, and restore them after."""
    with _RANDOM_STATE_LOCK:
        python_random, numpy_state = kmeans.random, np.random.get_state()
        # cnmf gets a generator of its own: other threads, such as Dask's, draw from Python's.
        kmeans.random = random.Random(SEED)
        if numpy:
            np.random.seed(SEED)
        try:
            yield
        finally:
            kmeans.random = python_random
            if numpy:
                np.random.set_state(numpy_state)

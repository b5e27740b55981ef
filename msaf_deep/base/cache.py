"""The one store of arrays, and its keys. Any failure of it only costs time."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .atomic import atomic_path, is_partial

# Part of every key: raise it when the same audio, weights and settings give new arrays.
FORMAT_VERSION = 7
_SUFFIX = ".msafdeep.npz"
_ABANDONED_SECONDS = 3600


Arrays = dict[str, NDArray[Any]]


def cache_key(*parts: Any, version: int = FORMAT_VERSION) -> str:
    text = json.dumps([version, *parts], sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def file_digest(path: Path) -> str:
    """SHA-256 of the content, read again only when the file has changed."""
    status = path.stat()
    return _digest(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)


@lru_cache(maxsize=64)
def _digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_json(value: Any) -> Any:
    """`value` as it reads back from a JSON file."""
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


class Cache:
    def __init__(self, folder: str | Path, megabytes: float = np.inf) -> None:
        self._folder, self._limit = Path(folder), megabytes * 1e6

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """The stored arrays, or else `compute()`, which is then stored."""
        if (arrays := self.read(key)) is None:
            self.write(key, arrays := compute())
        return arrays

    def read(self, key: str) -> Arrays | None:
        path = self._folder / (key + _SUFFIX)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                # The archive's checksums catch damage to the arrays, but not lost names.
                arrays = {str(name): stored[name] for name in stored["names"]}
        except Exception:  # a damaged archive can raise anything
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays

    def write(self, key: str, arrays: Arrays) -> None:
        contents: dict[str, Any] = {"names": np.array(list(arrays)), **arrays}
        with suppress(OSError):
            with atomic_path(self._folder / (key + _SUFFIX)) as scratch, scratch.open("wb") as file:
                np.savez(file, **contents)
            if self._limit < np.inf:
                self._evict()

    def _evict(self) -> None:
        """Drop the least recently used entries, and writes that a kill left unfinished."""
        entries = []
        for entry in os.scandir(self._folder):
            with suppress(FileNotFoundError):
                status = entry.stat()
                if entry.name.endswith(_SUFFIX):
                    entries.append((status.st_mtime_ns, status.st_size, entry.path))
                elif is_partial(entry.name) and status.st_mtime < time.time() - _ABANDONED_SECONDS:
                    os.unlink(entry)
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self._limit:
                Path(path).unlink(missing_ok=True)

"""One writer at a time in a folder, across threads and processes."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """The system frees the lock of a process that is killed."""
    with ExitStack() as stack:
        if not _lock_folder_itself(folder, stack):
            stack.enter_context(FileLock(folder / ".lock"))
        yield


def _lock_folder_itself(folder: Path, stack: ExitStack) -> bool:
    """This leaves no file behind, but Windows and NFS cannot do it."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            return True
    return False

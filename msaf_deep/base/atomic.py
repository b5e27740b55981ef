"""Atomic writes."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
PathName = str | os.PathLike[str]


@contextmanager
def atomic_path(target: PathName) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block finishes."""
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        # A full disk's error names no file, and others name the scratch one.
        if error.errno and str(error.filename or scratch) == str(scratch):
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        elif scratch.exists():
            scratch.unlink()


def is_partial(name: str) -> bool:
    """Whether this is one of `atomic_path`'s scratch files."""
    return bool(re.fullmatch(rf"\.[0-9a-f]{{32}}\{PARTIAL_SUFFIX}", name))


def write_text(target: PathName, text: str) -> None:
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")

"""Which weight file each method uses. Imports no torch."""

import hashlib
from functools import lru_cache
from pathlib import Path

from .._errors import WeightsError
from .._settings import Settings


def weights_path(method: str, settings: Settings) -> Path:
    path = Path(settings.weights.get(method) or Path(__file__).with_name(f"{method}.safetensors"))
    if not path.is_file():
        raise WeightsError(f"{path}: no such weight file for {method}")
    return path


def weights_digest(method: str, settings: Settings) -> str:
    return file_digest(weights_path(method, settings))


def file_digest(path: Path) -> str:
    status = path.stat()
    return _digest(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)


@lru_cache(maxsize=64)
def _digest(path: Path, *_stamp: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()

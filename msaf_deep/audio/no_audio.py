"""Songs that come without audio, and files of rows that were computed elsewhere."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.cache import cache_key, file_digest
from ..base.errors import AudioError
from .recording import Recording
from .timeline import MAX_HOURS, Array, Embedding

ROWS_SUFFIX = ".npz"


class NoAudio(Recording):
    """A song that is known by a file of rows, or by its reference and `duration`."""

    def __init__(self, path: Path, duration: float | None = None) -> None:
        self.source = self.path = path
        self.name = str(path)
        # Such as McGill Billboard's chroma. `deep` reads them where no feature is named.
        self.rows: Embedding | None = None
        if duration is None:
            self.rows = read_rows(path)
            times = self.rows.times
            duration = len(times) * times[-1] / max(len(times) - 1, 1)
        if not 0 < duration <= MAX_HOURS * 3600:
            raise AudioError(f"{path}: it must give the song a length, of up to {MAX_HOURS} hours")
        self._duration = float(duration)

    @cached_property
    def digest(self) -> str:
        """Without rows, results hang on the length and the features, and not on the labels."""
        assert self.path is not None
        return file_digest(self.path) if self.rows else cache_key(self.path.stem, self._duration)

    def blocks(self, rate: float) -> Iterator[Array]:
        raise self.refusal()

    def channel_blocks(self) -> Iterator[Array]:
        raise self.refusal()

    def refusal(self) -> AudioError:
        held = "holds chroma and no audio; only deep" if self.rows else "has no audio; no system"
        return AudioError(f"{self.name}: it {held} can analyse it without a precomputed feature")


def read_rows(path: Path, rate: float | None = None) -> Embedding:
    """`vectors` and `times`, `chroma` and `hop_seconds`, or an array of `rate` rows a second."""
    vectors: Array
    times: Array
    try:
        with path.open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            if isinstance(stored, np.ndarray):
                vectors, times = stored, np.arange(len(stored)) / (rate or 1)
            elif "chroma" in stored:
                vectors = stored["chroma"].astype(np.float32) * np.float32(stored.get("scale", 1))
                times = np.arange(len(vectors)) * float(stored["hop_seconds"])
                if vectors.shape[1:] != (24,) or vectors.min(initial=0) < 0:
                    raise ValueError("chroma must be frames x 24, finite and not negative")
            else:
                vectors, times = stored["vectors"], stored["times"]
    except Exception as error:  # a damaged archive can raise anything
        expected = "an array, the arrays vectors and times, or the arrays chroma and hop_seconds"
        raise AudioError(f"{path}: expected {expected} ({error})") from error
    return checked_rows((vectors, times), str(path))


def checked_rows(result: Any, who: str) -> Embedding:
    try:
        vectors, times = result
        vectors, times = np.asarray(vectors, np.float32), np.asarray(times, float)
    except (TypeError, ValueError) as error:
        raise AudioError(f"{who}: expected (vectors, times), two arrays of numbers") from error
    if vectors.ndim != 2 or times.shape != vectors.shape[:1] or not vectors.size:
        raise AudioError(
            f"{who}: vectors must be rows x dimensions with one time per row, "
            f"not {vectors.shape} with times of {times.shape}"
        )
    if not (np.isfinite(vectors).all() and np.isfinite(times).all()):
        raise AudioError(f"{who}: it holds NaN or infinity")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise AudioError(f"{who}: times must rise, from 0 or later")
    return Embedding(vectors, times)

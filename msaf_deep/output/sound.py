"""The song's audio, streamed for an output."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._errors import AudioError
from .._timeline import Array
from .saving import Job

_SLACK_SECONDS = 0.5


def stream(job: Job, rate: int) -> Iterator[tuple[int, Array]]:
    """Mono blocks, each with the index of its first sample."""
    recording, start = job.recording(), 0
    for block in recording.blocks(rate):
        if len(block):
            yield start, block
            start += len(block)
    if abs(start / rate - job.analysis.duration) > _SLACK_SECONDS:
        raise AudioError(
            f"{recording.name}: it lasts {start / rate:.1f} s, "
            f"but the analysis is of {job.analysis.duration:.1f} s of audio"
        )


class Waveform:
    """The peak and the RMS level in each of a fixed number of columns."""

    def __init__(self, columns: int, samples: float) -> None:
        columns = max(1, min(columns, int(samples)))
        self._per_column = max(samples, 1) / columns
        self._peaks, self._energy = np.zeros(columns), np.zeros(columns)

    def watch(self, blocks: Iterable[tuple[int, Array]]) -> Iterator[Array]:
        """Measure the blocks on their way to another use."""
        for start, block in blocks:
            self.add(start, block)
            yield block

    def add(self, start: int, block: Array) -> None:
        first, last = (int(n / self._per_column) for n in (start, start + len(block) - 1))
        columns = np.arange(first, last + 1)
        cuts = np.clip(np.ceil(columns * self._per_column).astype(int) - start, 0, len(block) - 1)
        columns = np.minimum(columns, len(self._peaks) - 1)
        np.maximum.at(self._peaks, columns, np.maximum.reduceat(np.abs(block), cuts))
        np.add.at(self._energy, columns, np.add.reduceat(np.square(block, dtype=float), cuts))

    def levels(self) -> tuple[Array, Array]:
        """Peaks and RMS, as shares of the highest peak."""
        top = self._peaks.max() or 1.0
        return self._peaks / top, np.sqrt(self._energy / self._per_column) / top

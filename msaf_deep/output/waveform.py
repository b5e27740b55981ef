"""A song's waveform, reduced to the columns of a picture."""

import numpy as np

from ..audio.timeline import Array


class Waveform:
    """The peak and the RMS level in each of a fixed number of columns."""

    def __init__(self, columns: int, samples: float) -> None:
        columns = max(1, min(columns, int(samples)))
        self._per_column = max(samples, 1) / columns
        self._peaks, self._energy = np.zeros(columns), np.zeros(columns)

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

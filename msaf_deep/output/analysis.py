"""What an analysis holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Section, Segmentation
from ..audio.timeline import Array, Beats

# The similarity matrix has at most this many rows, and its values are multiples of 1 / STEPS.
SIMILARITY_SIZE, SIMILARITY_STEPS = 512, 127


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SongAnalysis:
    """The data of an `Analysis`, which documents it. The writers read this."""

    file: str | None
    duration: float
    levels: tuple[tuple[Section, ...], ...]
    main_level: int
    beats: Array
    beat_positions: Array
    curve: Array
    curve_times: Array
    similarity: Array
    pipeline: Mapping[str, Any]
    voice: Array = field(default_factory=lambda: np.zeros(0))
    corrected: bool = False
    # The path, bytes or samples, and the samples' rate, for outputs that show or play the audio.
    _audio: tuple[Path | bytes | Array, float | None] | None = field(default=None)

    @property
    def sections(self) -> tuple[Section, ...]:
        """The flat answer: gapless sections from 0 to `duration`."""
        return self.levels[self.main_level]

    @property
    def boundaries(self) -> Array:
        """The edges of `sections`, with 0 and `duration`, as ``msaf.process`` gives them."""
        return Segmentation.of(self.sections).boundaries

    @property
    def labels(self) -> tuple[str, ...]:
        """The letter of each of `sections`."""
        return tuple(section.label for section in self.sections)

    @property
    def bars(self) -> Array:
        """The time at which each bar starts."""
        return Beats(self.beats, self.beat_positions).downbeats

    @property
    def tempo(self) -> float:
        """Beats per minute; 0 with fewer than two beats."""
        return Beats(self.beats, self.beat_positions).tempo

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SongAnalysis):
            return NotImplemented
        pairs = ((value, vars(other)[name]) for name, value in vars(self).items() if name[0] != "_")
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def __repr__(self) -> str:
        return f"<Analysis of {self.file!r}, {self.duration:.1f} s: {' '.join(self.labels)}>"

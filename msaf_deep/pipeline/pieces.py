"""A file that long silences divide: each stretch of music is analysed as a song of its own.

Features are relative to their song's mean, which silence or a hidden track would shift.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation, Structure, letters
from ..audio.recording import Recording
from ..audio.spectra import PITCH_SECONDS, Spectra, relative_level
from ..audio.timeline import Array, Beats, Embedding, interval_starts, regrid
from ..base.cache import cache_key
from ..features.song import Song
from ..features.table import FEATURES

_SILENCE = "silence"


class _Excerpt(Recording):
    def __init__(self, whole: Recording, start: float, end: float) -> None:
        self._whole, self._start, self._duration = whole, start, end - start
        self.path, self.name, self.rate = None, whole.name, whole.rate

    @cached_property
    def digest(self) -> str:
        return cache_key(self._whole.digest, self._start, self._duration)

    def channel_blocks(self) -> Iterator[Array]:
        first, count = round(self._start * self.rate), round(self.duration * self.rate)
        for block in self._whole.channel_blocks():
            if (part := block[:, max(first, 0) : max(first + count, 0)]).size:
                yield part
            if (first := first - block.shape[1]) + count <= 0:
                return


class Piece(Song):
    """The music between two pitch frames of `whole`, with times counted from its `start`."""

    def __init__(self, whole: Song, first: int, last: int) -> None:
        self._whole, self._frames, self._memory = whole, (first, last), {}
        self.start, self.end = first * PITCH_SECONDS, min(last * PITCH_SECONDS, whole.duration)
        self.recording = _Excerpt(whole.recording, self.start, self.end)
        self.duration, self.music_spans, self.settings = self.end - self.start, None, whole.settings
        if isinstance(given := whole.settings.beats, np.ndarray):
            inside = given[(given[:, 0] >= self.start) & (given[:, 0] < self.end)].copy()
            inside[:, 0] -= self.start
            self.settings = replace(whole.settings, beats=inside if len(inside) > 1 else "builtin")

    @cached_property
    def spectra(self) -> Spectra:
        part = self._whole.spectra.excerpt(*self._frames)
        return Spectra(
            relative_level(part.mel.copy()), relative_level(part.pitch.copy()), self.duration
        )

    def feature(
        self, name: str, config: Mapping[str, Any] | None = None, times: Array | None = None
    ) -> Embedding:
        if not FEATURES[name].is_users:
            return super().feature(name, config, times)
        # A user's feature is of the whole file.
        rows = self._whole.feature(name, config)
        if times is None:
            times = interval_starts(rows.times - self.start, self.duration, 1e-6)
        edges = self.start + np.append(times, self.duration)
        return Embedding(regrid(rows, self._whole.duration, edges), times)

    def clipped(self, boundaries: Array) -> Array:
        return np.append(interval_starts(boundaries - self.start, self.duration), self.duration)


def split_at_silences(song: Song) -> list[Piece]:
    assert song.music_spans is not None
    return [Piece(song, first, last) for first, last in song.music_spans.tolist()]


def _timeline(pieces: Sequence[Piece], duration: float) -> Iterator[tuple[float, int | None]]:
    """The start of each piece with its index, and of each silence with None."""
    if pieces[0].start:
        yield 0.0, None
    for index, piece in enumerate(pieces):
        yield piece.start, index
        if piece.end < duration:
            yield piece.end, None


def join_embeddings(
    pieces: Sequence[Piece], parts: Sequence[Embedding], duration: float
) -> Embedding:
    """A silence is one row: a unit vector that is the same for every silence."""
    width = parts[0].vectors.shape[1]
    silence = Embedding(np.full((1, width), width**-0.5, np.float32), np.zeros(1))
    ordered = [
        (start, silence if i is None else parts[i]) for start, i in _timeline(pieces, duration)
    ]
    times = np.concatenate([start + part.times for start, part in ordered])
    return Embedding(np.concatenate([part.vectors for _, part in ordered]), times)


def join_beats(pieces: Sequence[Piece]) -> Beats:
    times = np.concatenate([piece.start + piece.beats.times for piece in pieces])
    positions = np.concatenate([piece.beats.positions for piece in pieces])
    return Beats(times, positions, any(piece.beats.has_pulse for piece in pieces))


def join_structures(
    pieces: Sequence[Piece], parts: Sequence[Structure], duration: float, given: Array | None
) -> Structure:
    """Each silence is a section, unless boundaries were `given`. Pieces share no letters."""
    levels = []
    for depth in range(max(len(part.levels) for part in parts)):
        own = [part.levels[min(depth, len(part.levels) - 1)] for part in parts]
        levels.append(_join_level(pieces, own, duration, given))
    joined = Structure(levels, parts[0].main_level, vocabulary=parts[0].vocabulary)
    if all(compared := [part.compared for part in parts]):
        joined = replace(
            joined, compared=join_embeddings(pieces, list(filter(None, compared)), duration)
        )
    if len(parts[0].curve_times) < 2:
        return joined
    times = np.arange(0, duration, parts[0].curve_times[1])
    curves: dict[str, Any] = {
        name: sum(
            np.interp(times, piece.start + part.curve_times, getattr(part, name), 0, 0)
            for piece, part in zip(pieces, parts, strict=True)
        )
        for name in ("curve", "voice")
        if len(getattr(parts[0], name))
    }
    return replace(joined, curve_times=times, **curves)


def _join_level(
    pieces: Sequence[Piece], levels: Sequence[Segmentation], duration: float, given: Array | None
) -> Segmentation:
    rows: list[tuple[float, Hashable, str | None, float | None]] = []
    for start, index in _timeline(pieces, duration):
        if index is None:
            rows.append((start, _SILENCE, _SILENCE, 1.0))
        else:
            rows += [
                (start + s.start, (index, s.label), s.function, s.confidence)
                for s in levels[index].sections
            ]
    boundaries = np.array([*(row[0] for row in rows), duration])
    if given is not None:
        rows = [rows[i] for i in Segmentation(boundaries).section_at((given[1:] + given[:-1]) / 2)]
    _, keys, functions, confidences = zip(*rows, strict=True)
    return Segmentation(
        boundaries if given is None else given,
        letters(keys) if levels[0].labels else None,
        functions if levels[0].functions else None,
        confidences if levels[0].confidences else None,
    )

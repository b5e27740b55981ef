"""The parts of a file, each as a song of its own with its pauses cut out.

Features are relative to their song's mean and `deep` expects one song's form, so silence, applause
or a second song would change the answer for the first. `pipeline/joining.py` joins the results.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..audio.recording import Recording
from ..audio.silence import sounding_span
from ..audio.spectra import Spectra, compute_spectra, relative_level
from ..audio.timeline import Array, Beats, Embedding, Splice, interval_starts, regrid, snap
from ..base.cache import Arrays, cache_key
from ..base.threads import single_thread
from .layout import Part
from .song import Song
from .table import FEATURES

_SLIVER_SECONDS = 0.5


class _Excerpt(Recording):
    def __init__(self, whole: Recording, splice: Splice) -> None:
        self._whole, self._spans, self._duration = whole, splice.spans, splice.duration
        self.path, self.name, self.rate = None, whole.name, whole.rate

    @cached_property
    def digest(self) -> str:
        return cache_key(self._whole.digest, self._spans)

    def channel_blocks(self) -> Iterator[Array]:
        spans = np.rint(self._spans * self.rate).astype(int)
        for block in self._whole.channel_blocks():
            for first, stop in spans.clip(0, block.shape[1]):
                if stop > first:
                    yield block[:, first:stop]
            spans -= block.shape[1]
            if spans[-1, 1] <= 0:
                return


class Piece(Song):
    """One part of `whole`. Its times are those of its `splice`."""

    def __init__(self, whole: Song, part: Part) -> None:
        self._whole, self._memory = whole, {}
        self.splice, self.is_music = part
        self.recording = _Excerpt(whole.recording, self.splice)
        self.duration, self.parts, self.settings = self.splice.duration, None, whole.settings
        if isinstance(given := whole.settings.beats, np.ndarray):
            inside = given[self.splice.holds(given[:, 0])].astype(float)
            inside[:, 0] = self.splice.in_splice(inside[:, 0])
            self.settings = replace(whole.settings, beats=inside if len(inside) > 1 else "builtin")

    @cached_property
    def spectra(self) -> Spectra:
        if self.is_music and len(self.splice.spans) > 1:
            # After a pause the file's frames lie elsewhere in the music, and are blurred by it.
            with single_thread():
                return replace(compute_spectra(self.recording), duration=self.duration)
        own = self._whole.spectra.spliced(self.splice)
        return Spectra(relative_level(own.mel), relative_level(own.pitch), self.duration)

    def feature(
        self, name: str, config: Mapping[str, Any] | None = None, times: Array | None = None
    ) -> Embedding:
        if not FEATURES[name].is_users:
            return super().feature(name, config, times)
        # A user's feature is of the whole file.
        rows = self._whole.feature(name, config)
        starts = np.append(rows.times[self.splice.holds(rows.times)], self.splice.spans[:, 0])
        starts = interval_starts(self.splice.in_splice(starts), self.duration, 1e-6)
        middles = self.splice.in_file((starts + np.append(starts[1:], self.duration)) / 2)
        own = Embedding(rows.vectors[np.searchsorted(rows.times[1:], middles, "right")], starts)
        if times is None:
            return own
        return Embedding(regrid(own, self.duration, np.append(times, self.duration)), times)

    def own_boundaries(self, boundaries: Array) -> Array:
        """Boundaries in the file, as this piece's from 0 to its duration."""
        times = snap(self.splice.in_splice(boundaries), self.splice.edges, _SLIVER_SECONDS)
        return np.append(interval_starts(times, self.duration), self.duration)


class Trimmed(Piece):
    """A song from its first sound to its last, with the beats that the whole has."""

    def __init__(self, whole: Song) -> None:
        span = whole.remember("sounding span", lambda: {"span": sounding_span(whole.spectra)})
        super().__init__(whole, Part(Splice(span["span"][None]), True))
        self.start = float(span["span"][0])

    @cached_property
    def spectra(self) -> Spectra:
        return self._whole.spectra.trimmed(self.start, self.start + self.duration)

    @cached_property
    def beats(self) -> Beats:
        return replace(self._whole.beats, times=self._whole.beats.times - self.start)

    def _fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        return self._whole._fetch(cache_key("trimmed", key), compute)


def pieces_of(song: Song, one_song: bool = False) -> list[Piece]:
    """With `one_song`, all the music is one piece."""
    assert song.parts is not None
    parts = song.parts
    music = [part.splice.spans for part in parts if part.is_music]
    if one_song and len(music) > 1:
        edges = np.concatenate(music).ravel()
        touching = np.isclose(edges[1:], edges[:-1], rtol=0)
        kept = edges[~np.append(touching, False) & ~np.append(False, touching)]
        parts = [Part(Splice(kept.reshape(-1, 2)), True), *(p for p in parts if not p.is_music)]
    return [Piece(song, part) for part in parts]

"""Training songs, kept on disk so that memory does not grow with their number."""

import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .._errors import AnnotationError, AudioError, MsafDeepError, SettingsError
from .._settings import Settings
from .._timeline import Array, Beats, Segmentation
from ..audio.chroma_file import SUFFIX, find_audio_or_chroma
from ..audio.spectra import Spectra
from ..datasets.references import Reference, read_reference
from ..features.beat_sources import beat_arrays, beats_from_arrays, beats_key
from ..features.cache import Cache, cache_key
from ..features.song import Song

_VALID_SHARE = 0.1
_SHORTEST_SECONDS = 5.0


@dataclass(frozen=True)
class Track:
    path: Path
    cache: Cache
    settings: Settings
    reference_path: Path | None = None

    @property
    def work(self) -> str:
        """The name that a song shares with its varied renderings."""
        return self.path.stem.split("~")[0]

    @property
    def is_chroma(self) -> bool:
        """Whether the song comes as chroma, without audio."""
        return self.path.suffix == SUFFIX

    def sections(self, level: str = "upper") -> Segmentation:
        found = self.reference().find(level)
        if found is None:
            raise AnnotationError(f"{self.reference_path}: it has no {level} level")
        return found

    def song(self) -> Song:
        return Song(self.path, settings=self.settings)

    def arrays(self, step: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """`compute()`, read from the scratch folder after the first time."""
        status = self.path.stat()
        key = cache_key(step, self.path.resolve(), status.st_size, status.st_mtime_ns)
        arrays = self.cache.read(key)
        if arrays is None:
            self.cache.write(key, arrays := compute())
        return arrays

    def spectra(self) -> Spectra:
        def compute() -> dict[str, Array]:
            spectra = self.song().spectra
            # Thirds of a decibel in one byte keep a corpus small and quick to read.
            mel, pitch = (
                np.rint(np.clip(x * 3 + 210, 0, 255)) for x in (spectra.mel, spectra.pitch)
            )
            duration = np.array(spectra.duration)
            return {"mel": mel.astype("u1"), "pitch": pitch.astype("u1"), "duration": duration}

        stored = self.arrays("spectra", compute)
        mel, pitch = ((stored[name] - np.float32(210)) / 3 for name in ("mel", "pitch"))
        return Spectra(mel, pitch, float(stored["duration"]))

    def tracked_beats(self) -> Beats:
        def compute() -> dict[str, Array]:
            song = self.song()
            song.spectra = self.spectra()
            with warnings.catch_warnings(action="ignore"):
                return beat_arrays(song.beats)

        return beats_from_arrays(self.arrays(cache_key("beats", beats_key(self.settings)), compute))

    def beats(self) -> Beats:
        """The annotated beats if there are any, else the tracker's."""
        annotated = self.reference().beats if self.reference_path else None
        return annotated if annotated and len(annotated.downbeats) else self.tracked_beats()

    def reference(self) -> Reference:
        if self.reference_path is None:
            raise AnnotationError(f"{self.path}: it has no reference")
        return _recent_reference(self.reference_path, self.reference_path.stat().st_mtime_ns)


@lru_cache(maxsize=2048)
def _recent_reference(path: Path, _modified: int) -> Reference:
    return read_reference(path)


@dataclass(frozen=True)
class Corpus:
    train: Sequence[Track]
    valid: Sequence[Track]

    @property
    def digest(self) -> str:
        return cache_key([[track.path.name for track in part] for part in (self.train, self.valid)])

    def draw(self, rng: np.random.Generator, shares: Sequence[float] = ()) -> Track:
        """A training song; `shares` says how often from each folder, instead of by its size."""
        if not shares:
            return draw(self.train, rng)
        if len(shares) != len(self._folders) or min(shares) <= 0:
            count = len(self._folders)
            raise SettingsError(f"shares needs a positive number for each of the {count} folders")
        chances = np.array(shares) / sum(shares)
        return draw(self._folders[rng.choice(len(shares), p=chances)], rng)

    @cached_property
    def _folders(self) -> list[list[Track]]:
        return [list(run) for _, run in groupby(self.train, lambda track: track.path.parent)]

    def with_audio(self) -> "Corpus":
        return self.having("audio", lambda track: not track.is_chroma)

    def annotated(self, level: str = "upper") -> "Corpus":
        """The songs that have sections at `level`."""
        return self.having(
            f"{level}-level references",
            lambda track: bool(track.reference_path and track.reference().find(level)),
        )

    def having(self, what: str, test: Callable[[Track], bool]) -> "Corpus":
        train, valid = (
            [track for track in part if test(track)] for part in (self.train, self.valid)
        )
        if not valid and len(train) > 1:
            train, valid = _split(train)
        if not train or not valid:
            raise MsafDeepError(
                f"training needs at least two songs with {what}; "
                "`msaf-deep import` makes a collection from annotation files"
            )
        return replace(self, train=train, valid=valid)


def draw(tracks: Sequence[Track], rng: np.random.Generator) -> Track:
    return tracks[int(rng.integers(len(tracks)))]


def open_corpus(
    folders: Iterable[Path], valid_folders: Iterable[Path], scratch: Path, settings: Settings
) -> Corpus:
    """Without `valid_folders`, a tenth of the songs validate, each with all its renderings."""
    train, valid = (
        [track for folder in part for track in _usable_tracks(folder, Cache(scratch), settings)]
        for part in (folders, valid_folders)
    )
    if not valid:
        train, valid = _split(train)
    return Corpus(train, valid)


def _split(tracks: Sequence[Track]) -> tuple[list[Track], list[Track]]:
    works = sorted({track.work for track in tracks}, key=lambda work: zlib.crc32(work.encode()))
    if len(works) < 2:
        raise MsafDeepError("training needs at least two songs: one is kept for validation")
    held = set(works[: max(1, round(_VALID_SHARE * len(works)))])
    return [t for t in tracks if t.work not in held], [t for t in tracks if t.work in held]


def _usable_tracks(folder: Path, cache: Cache, settings: Settings) -> list[Track]:
    if not folder.is_dir():
        raise MsafDeepError(f"{folder}: no such folder")
    tracks = []
    for path in tqdm(find_audio_or_chroma(folder, folder), f"Reading {folder.name}"):
        reference = path.parent.parent / "references" / f"{path.stem}.jams"
        track = Track(path, cache, settings, reference if reference.is_file() else None)
        try:
            if track.is_chroma:
                track.song()
            elif track.spectra().duration < _SHORTEST_SECONDS:
                raise AudioError(f"{path}: shorter than {_SHORTEST_SECONDS:.0f} s")
            if track.reference_path:
                track.reference()
        except (AudioError, AnnotationError, OSError) as error:
            warnings.warn(f"skipped {error}", stacklevel=2)
        else:
            tracks.append(track)
    if not tracks:
        raise MsafDeepError(f"{folder}: it holds no usable audio")
    return tracks

"""Training songs, kept on disk so that memory does not grow with their number."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation
from ..audio.no_audio import ROWS_SUFFIX, NoAudio
from ..audio.recording import Recording
from ..audio.spectra import Spectra, compute_spectra
from ..audio.timeline import Array, Beats, Embedding
from ..base.cache import Arrays, Cache, cache_key
from ..base.errors import AnnotationError, MsafDeepError, SettingsError
from ..datasets.annotations import Reference
from ..datasets.collection import SongFiles
from ..features.song import Settings, Song, open_recording
from ..features.table import FEATURES
from ..pipeline.seen_songs import song_hashes
from ..pipeline.settings import resolve_settings

_VALID_SHARE = 0.1


class TrainingSong(Song):
    """A `Song` with one annotator's sections. Its steps stay in the scratch folder, not in memory.

    `folder` is its collection, and `level` the one to learn. The songs of one `group` are never
    parted: renderings of one song, or those that share the metadata field `keep_together`.
    """

    def __init__(
        self,
        files: SongFiles,
        reference: Reference,
        settings: Settings,
        folder: Path,
        level: str = "upper",
        keep_together: str | None = None,
    ) -> None:
        source = files.audio or files.reference
        assert source is not None
        self.files, self.path, self.settings = files, source, settings
        self.reference, self.folder, self.level = reference, folder, level
        self.group = self.metadata(keep_together or "") or files.work

    def metadata(self, field: str) -> str:
        """In lower case; empty if the song lacks the field."""
        return self.reference.metadata.get(field, "").strip().casefold()

    @cached_property
    def hashes(self) -> set[str]:
        return song_hashes(self.files, self.reference.metadata)

    @property
    def recording(self) -> Recording:  # type: ignore[override]
        if self.files.audio is None:
            return NoAudio(self.path, self.reference.duration)
        return open_recording(self.path)

    @property
    def has_audio(self) -> bool:
        return self.files.audio is not None and self.path.suffix != ROWS_SUFFIX

    @property
    def own_rows(self) -> Embedding | None:
        return None if self.has_audio else super().own_rows

    @property
    def spectra(self) -> Spectra:
        def compute() -> Arrays:
            spectra = compute_spectra(self.recording)
            # Thirds of a decibel in one byte keep a corpus small and quick to read.
            mel = np.rint(np.clip(spectra.mel * 3 + 210, 0, 255)).astype(np.uint8)
            pitch = np.rint(np.clip(spectra.pitch * 3 + 210, 0, 255)).astype(np.uint8)
            return {"mel": mel, "pitch": pitch, "duration": np.array(spectra.duration)}

        stored = self.remember("spectra", compute)
        mel, pitch = ((stored[name] - np.float32(210)) / 3 for name in ("mel", "pitch"))
        return Spectra(mel, pitch, float(stored["duration"]))

    @property
    def best_beats(self) -> Beats:
        """The annotated beats if there are any, else the tracker's."""
        annotated = self.reference.beats
        return annotated if annotated and len(annotated.downbeats) else self.beats

    @property
    def has_sections(self) -> bool:
        return self.reference.find(self.level) is not None

    def sections(self) -> Segmentation:
        if (found := self.reference.find(self.level)) is None:
            raise AnnotationError(f"{self.files.reference}: it has no {self.level} level")
        return found

    def feature(
        self, name: str, config: Mapping[str, Any] | None = None, times: Array | None = None
    ) -> Embedding:
        """A user's feature comes from the feature cache, which all runs and commands share."""
        if name not in FEATURES or not FEATURES[name].is_users:
            return super().feature(name, config, times)
        song = Song(self.recording, settings=resolve_settings(cache=True))
        return song.feature(name, config, times)

    def _fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        # By name and date: hashing the audio at every step would be slower than the step.
        status, scratch = self.path.stat(), Cache(str(self.settings.cache))
        key = cache_key("training", key, self.path.resolve(), status.st_size, status.st_mtime_ns)
        return scratch.fetch(key, compute)


@dataclass(frozen=True)
class Corpus:
    """A song is there once for each of its annotators."""

    train: Sequence[TrainingSong]
    valid: Sequence[TrainingSong]
    # What the songs were chosen for having, in words.
    needs: tuple[str, ...] = ()

    @property
    def held_out(self) -> list[TrainingSong]:
        learned = {song.path.resolve() for song in self.train}
        return [song for song in self.valid if song.path.resolve() not in learned]

    @property
    def digest(self) -> str:
        names = [[song.path.name for song, *_ in by_song(p)] for p in (self.train, self.valid)]
        return cache_key(names, version=1)  # checkpoints hold it, and outlive the cache

    def draw(self, rng: np.random.Generator, shares: Sequence[float] = ()) -> TrainingSong:
        """A training song, by one of its annotators. `shares` says how often from each folder."""
        songs = self._songs
        if shares:
            folders = [list(run) for _, run in groupby(songs, lambda song: song[0].folder)]
            if len(shares) != len(folders) or min(shares) <= 0:
                count = len(folders)
                raise SettingsError(f"shares needs a positive number for each of {count} folders")
            songs = folders[rng.choice(len(folders), p=np.array(shares) / sum(shares))]
        versions = songs[int(rng.integers(len(songs)))]
        return versions[int(rng.integers(len(versions)))]

    @cached_property
    def _songs(self) -> list[list[TrainingSong]]:
        return by_song(self.train)

    def with_audio(self) -> "Corpus":
        return self.having("audio", lambda song: song.has_audio)

    def annotated(self) -> "Corpus":
        """The songs that have sections at the run's level."""
        return self.having(f"{self.train[0].level}-level references", lambda s: s.has_sections)

    def having(self, what: str, test: Callable[[TrainingSong], bool]) -> "Corpus":
        train, valid = ([song for song in part if test(song)] for part in (self.train, self.valid))
        if not valid and len(train) > 1:
            train, valid = split_songs(train)
        if not train or not valid:
            raise MsafDeepError(
                f"training needs at least two songs with {what}; "
                "`msaf-deep import` makes a collection from annotation files"
            )
        return replace(self, train=train, valid=valid, needs=(*self.needs, what))


def by_song(songs: Iterable[TrainingSong]) -> list[list[TrainingSong]]:
    """For each song, its annotators' versions."""
    return [list(versions) for _, versions in groupby(songs, lambda song: song.files)]


def song_names(songs: Iterable[TrainingSong]) -> tuple[str, ...]:
    return tuple(song.files.name for song, *_ in by_song(songs))


def split_songs(
    songs: Sequence[TrainingSong], share: float = _VALID_SHARE
) -> tuple[list[TrainingSong], list[TrainingSong]]:
    """For training and for validation, without parting a group."""
    groups = sorted({song.group for song in songs}, key=lambda group: zlib.crc32(group.encode()))
    if len(groups) < 2:
        raise MsafDeepError(
            "training needs at least two songs that may be parted: one is kept for validation"
        )
    held = set(groups[: max(1, round(share * len(groups)))])
    train = [song for song in songs if song.group not in held]
    return train, [song for song in songs if song.group in held]

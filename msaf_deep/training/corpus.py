"""Training songs, kept on disk so that memory does not grow with their number."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..algorithms.structure import Segmentation
from ..audio.no_audio import ROWS_SUFFIX
from ..audio.recording import Recording
from ..audio.spectra import Spectra, compute_spectra
from ..audio.timeline import Beats
from ..base.cache import Arrays, Cache, cache_key
from ..base.errors import AnnotationError, AudioError, MsafDeepError, SettingsError
from ..datasets.collection import SongFiles, open_collection
from ..features.song import Settings, Song, open_recording

_VALID_SHARE = 0.1
_SHORTEST_SECONDS = 5.0


class TrainingSong(Song):
    """A `Song` with its annotations, whose steps stay in the scratch folder and not in memory."""

    def __init__(self, files: SongFiles, settings: Settings) -> None:
        assert files.audio is not None
        self.files, self.path, self.settings = files, files.audio, settings
        self.reference = files.read_reference()

    @property
    def recording(self) -> Recording:  # type: ignore[override]
        return open_recording(self.path)

    @property
    def has_audio(self) -> bool:
        return self.path.suffix != ROWS_SUFFIX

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

    def sections(self, level: str = "upper") -> Segmentation:
        if (found := self.reference.find(level)) is None:
            raise AnnotationError(f"{self.files.reference}: it has no {level} level")
        return found

    def _fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        # By name and date: hashing the audio at every step would be slower than the step.
        status, scratch = self.path.stat(), Cache(str(self.settings.cache))
        key = cache_key("training", key, self.path.resolve(), status.st_size, status.st_mtime_ns)
        return scratch.fetch(key, compute)


@dataclass(frozen=True)
class Corpus:
    train: Sequence[TrainingSong]
    valid: Sequence[TrainingSong]

    @property
    def digest(self) -> str:
        names = [[song.path.name for song in part] for part in (self.train, self.valid)]
        return cache_key(names, version=1)  # checkpoints hold it, and outlive the cache

    def draw(self, rng: np.random.Generator, shares: Sequence[float] = ()) -> TrainingSong:
        """A training song; `shares` says how often from each folder, instead of by its size."""
        songs = self.train
        if shares:
            count = len(self._folders)
            if len(shares) != count or min(shares) <= 0:
                raise SettingsError(f"shares needs a positive number for each of {count} folders")
            songs = self._folders[rng.choice(count, p=np.array(shares) / sum(shares))]
        return songs[int(rng.integers(len(songs)))]

    @cached_property
    def _folders(self) -> list[list[TrainingSong]]:
        return [list(run) for _, run in groupby(self.train, lambda song: song.path.parent)]

    def with_audio(self) -> "Corpus":
        return self.having("audio", lambda song: song.has_audio)

    def annotated(self, level: str = "upper") -> "Corpus":
        """The songs that have sections at `level`."""
        return self.having(f"{level}-level references", lambda s: bool(s.reference.find(level)))

    def having(self, what: str, test: Callable[[TrainingSong], bool]) -> "Corpus":
        train, valid = ([song for song in part if test(song)] for part in (self.train, self.valid))
        if not valid and len(train) > 1:
            train, valid = split_songs(train)
        if not train or not valid:
            raise MsafDeepError(
                f"training needs at least two songs with {what}; "
                "`msaf-deep import` makes a collection from annotation files"
            )
        return replace(self, train=train, valid=valid)


def split_songs(
    songs: Sequence[TrainingSong], share: float = _VALID_SHARE
) -> tuple[list[TrainingSong], list[TrainingSong]]:
    """For training and for validation, each song with all its renderings."""
    works = sorted({song.files.work for song in songs}, key=lambda work: zlib.crc32(work.encode()))
    if len(works) < 2:
        raise MsafDeepError("training needs at least two songs: one is kept for validation")
    held = set(works[: max(1, round(share * len(works)))])
    train = [song for song in songs if song.files.work not in held]
    return train, [song for song in songs if song.files.work in held]


def read_songs(folder: Path, settings: Settings) -> list[TrainingSong]:
    songs, listed = [], [files for files in open_collection(folder) if files.audio]
    listed.sort(key=lambda files: files.audio or "")
    for files in tqdm(listed, f"Reading {folder.name}"):
        try:
            if (song := TrainingSong(files, settings)).duration < _SHORTEST_SECONDS:
                raise AudioError(f"{song.path}: shorter than {_SHORTEST_SECONDS:.0f} s")
        except (AudioError, AnnotationError, OSError) as error:
            warnings.warn(f"skipped {error}", stacklevel=2)
        else:
            songs.append(song)
    if not songs:
        raise MsafDeepError(f"{folder}: it holds no usable audio")
    return songs

"""Users' features and algorithms behind the interface of ours, with their results checked."""

import glob
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..algorithms.table import Request
from ..audio.timeline import Array, Embedding, regrid
from ..base.cache import cache_key, file_digest
from ..base.code import code_digest
from ..base.errors import MsafDeepError, SettingsError
from ..features.song import Song


@dataclass(frozen=True)
class UserFeature:
    """`source(samples, rate)` gives vectors and times."""

    name: str
    source: Any
    rate: float | None = None

    def rows(self, song: Song) -> Any:
        assert self.rate is not None
        return self.source(song.recording.samples(self.rate), self.rate)

    def digest(self, song: Song) -> str:
        return code_digest(self.source, self.rate)

    def __call__(self, song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
        if times is None:
            who = f"{song.recording.name}: feature {self.name}"
            return _checked_rows(self.rows(song), song.duration, who)
        edges = np.append(times, song.duration)
        return Embedding(regrid(song.feature(self.name), song.duration, edges), times)


class ClassFeature(UserFeature):
    """A subclass of MSAF's `Features`."""

    def rows(self, song: Song) -> Any:
        from ..host.registry import class_rows

        return class_rows(self.source, song)


class FolderFeature(UserFeature):
    """Precomputed: `SONG.npz` or `SONG.ANY.npz` with vectors and times, or `SONG.npy`."""

    def digest(self, song: Song) -> str:
        return cache_key(file_digest(self._file(song)), self.rate)

    def rows(self, song: Song) -> Any:
        if (path := self._file(song)).suffix.lower() == ".npy" and not self.rate:
            raise SettingsError(
                f"{path}: it has no times; give the frame rate, as in {self.name}=FOLDER,rate=75"
            )
        try:
            with path.open("rb") as file:
                if isinstance(stored := np.load(file, allow_pickle=False), np.ndarray):
                    return stored, np.arange(len(stored)) / (self.rate or 1)
                return stored["vectors"], stored["times"]
        except Exception as error:  # a damaged archive can raise anything
            raise MsafDeepError(
                f"{path}: expected an array, or the arrays vectors and times ({error})"
            ) from error

    def _file(self, song: Song) -> Path:
        if (audio := song.recording.path) is None:
            raise SettingsError(
                f"{self.name} is precomputed for files, so it cannot describe samples"
            )
        # A collection's subfolders are repeated in the folder, or spelled as `embed` spells them.
        parts = Path(os.path.abspath(audio)).with_suffix("").parts
        for depth in range(min(4, len(parts) - 1), 0, -1):
            for stem in dict.fromkeys(glob.escape(glue.join(parts[-depth:])) for glue in "/_"):
                for middle in ("", f".{glob.escape(self.name)}", ".deep_*"):
                    if found := sorted(self.source.glob(f"{stem}{middle}.[nN][pP][yzYZ]")):
                        if len(found) > 1:
                            raise MsafDeepError(
                                f"{audio}: both {found[0]} and {found[1].name} could be its vectors"
                            )
                        return Path(found[0])
        raise MsafDeepError(f"{audio}: {self.source} has no {audio.stem}.npz or {audio.stem}.npy")


def _checked_rows(result: Any, duration: float, who: str) -> Embedding:
    try:
        vectors, times = (np.asarray(part, float) for part in result)
    except (TypeError, ValueError) as error:
        raise MsafDeepError(f"{who}: expected (vectors, times), two arrays of numbers") from error
    if vectors.ndim != 2 or times.shape != vectors.shape[:1] or not vectors.size:
        raise MsafDeepError(
            f"{who}: vectors must be rows x dimensions with one time per row, "
            f"not {vectors.shape} with times of {times.shape}"
        )
    if not (np.isfinite(vectors).all() and np.isfinite(times).all()):
        raise MsafDeepError(f"{who}: it holds NaN or infinity")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise MsafDeepError(f"{who}: times must rise, from 0 or later")
    slack = max(5.0, 0.1 * duration, 2 * np.diff(times).max(initial=0))
    if len(times) > 1 and abs(times[-1] - duration) > slack:
        raise MsafDeepError(
            f"{who}: its times end at {times[-1]:.1f} s, and the audio at {duration:.1f} s; "
            "are they seconds, at the right frame rate?"
        )
    kept = np.append(True, times[1:] < duration)
    return Embedding(vectors[kept].astype(np.float32), np.append(0, times[kept][1:]))


@dataclass(frozen=True)
class UserAlgorithm:
    """`source(vectors, times, duration)` gives boundaries, or boundaries and labels."""

    name: str
    source: Callable[..., Any]

    def digest(self, song: Song) -> str:
        return code_digest(self.source)

    def __call__(self, request: Request) -> Structure:
        duration = request.song.duration
        vectors, times = request.embedding()
        result = self.source(vectors.copy(), times.copy(), duration)
        who = f"{request.song.recording.name}: algorithm {self.name}"
        found = _checked_sections(result, duration, who)
        if (given := request.boundaries) is None:
            return Structure([found])
        if found.labels is None:
            raise SettingsError(f"{self.name} cannot label sections: it returns only boundaries")
        owners = found.section_at((given[1:] + given[:-1]) / 2)
        return Structure([Segmentation(given, tuple(found.labels[index] for index in owners))])


def _checked_sections(result: Any, duration: float, who: str) -> Segmentation:
    """Either end of the song may be left out."""
    labels = None
    try:
        if isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]):
            result, labels = result
        times = np.asarray(result, float)
        labels = None if labels is None else list(map(str, labels))
    except (TypeError, ValueError) as error:
        raise MsafDeepError(
            f"{who}: expected boundaries in seconds, or (boundaries, labels)"
        ) from error
    if times.ndim != 1 or not np.isfinite(times).all():
        raise MsafDeepError(f"{who}: boundaries must be one row of seconds, without NaN")
    if (np.diff(times) <= 0).any() or (times < 0).any() or (times > duration + 1).any():
        raise MsafDeepError(
            f"{who}: boundaries must rise, from 0 to the duration ({duration:.1f} s)"
        )
    inner = times[(times > 0) & (times < duration - 1e-3)]
    if labels is not None and len(labels) == len(inner) == len(times) - 1 and times[0] == 0:
        inner = inner[:-1]  # its last boundary is the end, a little before the audio's
    if labels is not None and len(labels) != len(inner) + 1:
        raise MsafDeepError(f"{who}: it gave {len(labels)} labels for {len(inner) + 1} sections")
    return Segmentation(np.array([0.0, *inner, duration]), tuple(labels) if labels else None)

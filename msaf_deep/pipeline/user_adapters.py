"""Users' features and algorithms behind the interface of ours, with their results checked."""

import glob
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import Segmentation, Structure
from ..algorithms.table import Request
from ..audio.no_audio import checked_rows, read_rows
from ..audio.timeline import Array, Embedding, regrid
from ..base.cache import cache_key, file_digest
from ..base.code import code_digest
from ..base.errors import MsafDeepError, SettingsError
from ..base.threads import single_thread
from ..features.song import Song


@dataclass(frozen=True)
class UserFeature:
    """`source(samples, rate)` gives vectors and times."""

    name: str
    source: Any
    rate: float | None = None

    @property
    def summary(self) -> str:
        return "your own feature"

    @property
    def origin(self) -> str:
        return ""

    def describes(self, song: Song) -> bool:
        return song.has_audio

    def rows(self, song: Song) -> Any:
        assert self.rate is not None
        return self.source(song.recording.samples(self.rate), self.rate)

    def digest(self, song: Song) -> str:
        return code_digest(self.source, self.rate)

    def __call__(self, song: Song, options: Mapping[str, Any], times: Array | None) -> Embedding:
        if times is None:
            who = f"{song.recording.name}: feature {self.name}"
            return _fitted_rows(self.rows(song), song.duration, who)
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
        return read_rows(path, self.rate)

    def describes(self, song: Song) -> bool:
        return bool(self._files(song))

    def _file(self, song: Song) -> Path:
        found, name = self._files(song), song.recording.name
        if len(found) > 1:
            raise MsafDeepError(f"{name}: both {found[0]} and {found[1].name} could be its vectors")
        if not found:
            stem = Path(name).stem
            raise MsafDeepError(f"{name}: {self.source} has no {stem}.npz or {stem}.npy")
        return found[0]

    def _files(self, song: Song) -> list[Path]:
        if (path := song.recording.path) is None:
            raise SettingsError(
                f"{self.name} is precomputed for files, so it cannot describe samples"
            )
        # A collection's subfolders are repeated in the folder, or spelled as `embed` spells them.
        parts = Path(os.path.abspath(path)).with_suffix("").parts
        depths = range(min(4, len(parts) - 1), 0, -1)
        stems = dict.fromkeys(glue.join(parts[-depth:]) for depth in depths for glue in "/_")
        for stem, middle in product(stems, ("", f".{self.name}", ".deep_*")):
            if found := sorted(self.source.glob(f"{glob.escape(stem)}{middle}.[nN][pP][yzYZ]")):
                return found
        return []


class HubFeature(UserFeature):
    """`source` is a `HubModel`."""

    @property
    def summary(self) -> str:
        return str(self.source.summary)

    @property
    def origin(self) -> str:
        return str(self.source.origin)

    def digest(self, song: Song) -> str:
        return self.origin

    def rows(self, song: Song) -> Any:
        from ..features.hub import embed

        with single_thread():  # again, now that torch is loaded
            return embed(self.source, song.recording, song.settings.device)


def _fitted_rows(result: Any, duration: float, who: str) -> Embedding:
    vectors, times = checked_rows(result, who)
    slack = max(5.0, 0.1 * duration, 2 * np.diff(times).max(initial=0))
    if len(times) > 1 and abs(times[-1] - duration) > slack:
        raise MsafDeepError(
            f"{who}: its times end at {times[-1]:.1f} s, and the song at {duration:.1f} s; "
            "are they seconds, at the right frame rate?"
        )
    kept = np.append(True, times[1:] < duration)
    return Embedding(vectors[kept], np.append(0, times[kept][1:]))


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

"""One song's audio, with the costly steps that features and algorithms share."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import pretrained
from ..audio.no_audio import ROWS_SUFFIX, NoAudio
from ..audio.pulse import EVEN_GRID_SECONDS, even_grid
from ..audio.recording import AudioSource, Recording
from ..audio.spectra import Spectra, compute_spectra
from ..audio.timeline import Array, Beats, Embedding, Splice, unit_rows
from ..base.cache import Arrays, Cache, cache_key, file_digest
from ..base.errors import WeightsError
from ..base.threads import single_thread
from ..pretrained import PAPER_SUFFIX
from .layout import Part, find_parts
from .table import find_feature

if TYPE_CHECKING:
    from ..models.layers import Network

BEAT_TRACKERS = ("builtin", "librosa", "madmom")


@dataclass(frozen=True)
class Settings:
    """The user's choice of beats, weights and cache, as one value that travels to workers."""

    # A tracker, rows of a time and perhaps a position in the bar, or a collection's folder.
    beats: str | Array | Path = "builtin"
    weights: Mapping[str, str] = field(default_factory=dict)
    cache: str | None = None
    cache_megabytes: float = 1000
    device: str = "cpu"
    # Beats per minute, roughly: it tells a tracker which pulse to count.
    tempo: float | None = None

    def weights_file(self, network: str) -> Path:
        """A user's file for a method stands in for both of its shipped ones."""
        shipped = Path(pretrained.__file__).with_name(f"{network}.safetensors")
        own = self.weights.get(network.removesuffix(PAPER_SUFFIX))
        if not (path := Path(own or shipped)).is_file():
            raise WeightsError(f"{path}: no such weight file for {network}")
        return path

    def key(self, networks: Iterable[str], uses_beats: bool) -> list[Any]:
        """What decides a step that uses these networks and perhaps the beats, besides the audio."""
        networks = sorted({*networks, "beats"} if uses_beats else networks)
        key: list[Any] = [uses_beats and self.beats]
        key += [file_digest(self.weights_file(name)) for name in networks]
        if uses_beats and self.tempo:
            key.append(self.tempo)
        return key if self.device == "cpu" else [*key, self.device]  # a GPU rounds differently


class Song:
    """Each step runs at most once per song, and not at all if the cache has its result."""

    def __init__(
        self,
        source: AudioSource | Recording,
        sample_rate: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        self.recording = open_recording(source, sample_rate)
        self.settings = settings or Settings()
        self._memory: dict[str, Arrays] = {}

    @property
    def has_audio(self) -> bool:
        return not isinstance(self.recording, NoAudio)

    @property
    def own_rows(self) -> Embedding | None:
        """The rows that stand in for the audio, as Billboard's chroma does."""
        return self.recording.rows if isinstance(self.recording, NoAudio) else None

    @cached_property
    def duration(self) -> float:
        if not self.has_audio:
            return self.recording.duration

        def measure() -> Arrays:
            # If the audio must be decoded for it, the spectra are made on the way.
            source = self.recording if self.recording.knows_duration else self.spectra
            return {"seconds": np.array(source.duration)}

        return float(self.remember("duration", measure)["seconds"])

    @cached_property
    def parts(self) -> list[Part] | None:
        """The songs and other sounds between the silences; None if all of it is one song."""
        if not self.has_audio:
            return None
        stored = self.remember("parts", self._find_parts)
        parts = [
            Part(Splice(stored["spans"][stored["owners"] == index]), bool(is_music))
            for index, is_music in enumerate(stored["is_music"])
        ]
        is_whole = any(p.is_music and p.splice.duration == self.duration for p in parts)
        return None if is_whole else parts

    def _find_parts(self) -> Arrays:
        parts = find_parts(self.spectra, self.recording)
        spans = [part.splice.spans for part in parts]
        return {
            "spans": np.concatenate([np.zeros((0, 2)), *spans]),
            "owners": np.repeat(np.arange(len(parts)), [len(each) for each in spans]),
            "is_music": np.array([part.is_music for part in parts]),
        }

    @cached_property
    def spectra(self) -> Spectra:
        with single_thread():
            return compute_spectra(self.recording)

    @cached_property
    def beats(self) -> Beats:
        """From the tracker or the times that the settings name."""
        if not self.has_audio:
            return self._beats_without_audio()
        stored = self.remember("beats", self._track_beats, uses_beats=True)
        if not stored["has_pulse"]:
            grid = f"using an even grid of {EVEN_GRID_SECONDS} s"
            warnings.warn(f"{self.recording.name}: no pulse found; {grid}", stacklevel=2)
        return Beats(stored["times"], stored["positions"], bool(stored["has_pulse"]))

    def _beats_without_audio(self) -> Beats:
        """Given beats without their places in the bar are counted in fours."""
        if not isinstance(given := self.settings.beats, np.ndarray):
            grid = f"using an even grid of {EVEN_GRID_SECONDS} s, unless you give beats"
            warnings.warn(f"no pulse found in a song without audio; {grid}", stacklevel=2)
            return even_grid(self.duration)
        given = given[given[:, 0] < self.duration]
        positions = given[:, 1] if given.shape[1] > 1 else np.arange(len(given)) % 4 + 1
        return Beats(given[:, 0], positions.astype(int))

    def _track_beats(self) -> Arrays:
        from .beats import beat_scores, find_beats

        def scores() -> Array:
            return beat_scores(self.network("beats"), self.spectra)

        source = self.settings.beats
        assert not isinstance(source, Path)
        with single_thread():  # again, now that torch is loaded
            beats = find_beats(source, self.recording, self.duration, scores, self.settings.tempo)
        return {k: np.asarray(v) for k, v in vars(beats or even_grid(self.duration)).items()}

    def network(self, name: str) -> "Network":
        from ..pretrained.loader import shared_network

        path = self.settings.weights_file(name)
        method = name.removesuffix(PAPER_SUFFIX)
        return shared_network(method, path, file_digest(path), self.settings.device)

    def feature(
        self, name: str, config: Mapping[str, Any] | None = None, times: Array | None = None
    ) -> Embedding:
        """A deep feature on its own grid, or at `times`. Its options are picked out of `config`."""
        feature, config = find_feature(name), config or {}
        if isinstance(self.recording, NoAudio) and not feature.is_users:
            raise self.recording.refusal()
        options = feature.settings(config)
        if feature.paper_summary and config.get("preset") == "paper":
            options["preset"] = "paper"

        def compute() -> Arrays:
            run = resolve_name(feature.run) if isinstance(feature.run, str) else feature.run
            with single_thread():
                return dict(run(self, options, times)._asdict())

        stored = self.remember(
            feature.digest(self) if feature.digest else str(feature.run),
            compute,
            networks=feature.networks_for(config),
            uses_beats=feature.uses_beats,
            options={**options, "times": times},
        )
        # Copies, because some of MSAF's algorithms change their input.
        vectors = stored["vectors"].copy()
        if feature.columns:
            vectors = unit_rows(vectors[:, slice(*feature.columns)])
        return Embedding(vectors, stored["times"].astype(float))

    def with_settings(self, settings: Settings) -> "Song":
        """A copy that shares what this song remembers, which is keyed by beats and weights."""
        _ = self.duration  # before copying, so that the audio is decoded once
        other = copy(self)
        other.settings = settings
        vars(other).pop("beats", None)
        return other

    def remember(
        self,
        step: str,
        compute: Callable[[], Arrays],
        *,
        networks: Iterable[str] = (),
        uses_beats: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> Arrays:
        """`compute()`, keyed by the audio, the weights of `networks`, the beats and `options`."""
        return self._fetch(
            cache_key(step, self.settings.key(networks, uses_beats), options), compute
        )

    def _fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        if key not in self._memory:
            with single_thread():
                self._memory[key] = self._from_cache(key, compute)
        return self._memory[key]

    def _from_cache(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        if not self.settings.cache:
            return compute()
        cache = Cache(self.settings.cache, self.settings.cache_megabytes)
        return cache.fetch(cache_key(key, self.recording.digest), compute)


def open_recording(source: AudioSource | Recording, sample_rate: float | None = None) -> Recording:
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike) and Path(source).suffix == ROWS_SUFFIX:
        return NoAudio(Path(source))
    return Recording(source, sample_rate)

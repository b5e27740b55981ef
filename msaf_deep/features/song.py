"""One song's audio, with the costly steps that features and algorithms share."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._settings import Settings
from .._threads import single_thread
from .._timeline import Array, Beats
from ..audio.chroma_file import ChromaFile, open_recording
from ..audio.recording import AudioSource
from ..audio.spectra import Spectra, compute_spectra
from ..pretrained.catalog import weights_digest, weights_path
from .beat_sources import beats_key, find_beats
from .cache import Cache, cache_key

if TYPE_CHECKING:
    from ..models.network import Network

Arrays = dict[str, Array]


class Song:
    """Each step runs at most once per song, and not at all if the cache has its result."""

    def __init__(
        self,
        source: AudioSource,
        sample_rate: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        self.recording = open_recording(source, sample_rate)
        self.settings = settings or Settings()
        folder = self.settings.cache
        self._cache = Cache(folder, self.settings.cache_megabytes) if folder else None
        self._memory: dict[str, Arrays] = {}

    @cached_property
    def duration(self) -> float:
        if isinstance(self.recording, ChromaFile):
            return self.recording.duration
        stored = self.remember("duration", lambda: {"seconds": np.array(self.spectra.duration)})
        return float(stored["seconds"])

    @cached_property
    def spectra(self) -> Spectra:
        with single_thread():
            return compute_spectra(self.recording)

    @cached_property
    def beats(self) -> Beats:
        """From the tracker, file or times that the settings name."""
        if isinstance(self.recording, ChromaFile):
            return Beats(np.zeros(0), np.zeros(0, int), heard=False)
        return find_beats(self)

    def network(self, method: str) -> "Network":
        from ..pretrained.loader import shared_network

        return shared_network(method, weights_path(method, self.settings))

    def remember(
        self,
        step: str,
        compute: Callable[[], Arrays],
        *,
        methods: Iterable[str] = (),
        uses_beats: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> Arrays:
        """`compute()`, keyed by the audio, the weights of `methods`, the beats and `options`."""
        key = cache_key(
            step,
            [weights_digest(method, self.settings) for method in methods],
            beats_key(self.settings) if uses_beats else None,
            options,
        )
        if key not in self._memory:
            entry = cache_key(key, self.recording.digest) if self._cache else key
            arrays = self._cache.read(entry) if self._cache else None
            if arrays is None:
                with single_thread():
                    arrays = compute()
                if self._cache:
                    self._cache.write(entry, arrays)
            self._memory[key] = arrays
        return self._memory[key]

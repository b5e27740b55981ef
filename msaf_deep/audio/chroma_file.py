"""Songs that come as chroma instead of audio, as McGill Billboard's do."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..base.errors import AudioError
from .recording import Recording
from .timeline import MAX_HOURS, Array, Embedding

CHROMA_SUFFIX = ".npz"


class ChromaFile(Recording):
    """Frames x 24 values, twelve bass bins then twelve treble bins, and no samples."""

    def __init__(self, path: Path) -> None:
        self.source = self.path = path
        self.name = str(path)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                rows, seconds = stored["chroma"].astype(np.float32), float(stored["hop_seconds"])
                rows *= stored.get("scale", 1)
        except (OSError, KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise AudioError(
                f"{path}: expected the arrays chroma and hop_seconds ({error})"
            ) from error
        if rows.shape[1:] != (24,) or not len(rows) or not 0 <= rows.min() <= rows.max() < np.inf:
            raise AudioError(f"{path}: chroma must be frames x 24, finite and not negative")
        if not 0 < len(rows) * seconds <= MAX_HOURS * 3600:
            raise AudioError(f"{path}: hop_seconds must give a length of up to {MAX_HOURS} hours")
        self.chroma = Embedding(rows, np.arange(len(rows)) * seconds)
        self._duration = len(rows) * seconds

    def blocks(self, rate: float) -> Iterator[Array]:
        raise self.refusal()

    def channel_blocks(self) -> Iterator[Array]:
        raise self.refusal()

    def refusal(self) -> AudioError:
        return AudioError(f"{self.name}: it holds chroma and no audio; only deep can analyse it")

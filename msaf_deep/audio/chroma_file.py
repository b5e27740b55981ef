"""Songs that come as chroma instead of audio, as McGill Billboard's do."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._errors import AudioError
from .._timeline import MAX_HOURS, Array, Embedding
from .recording import AudioSource, Recording, find_audio

SUFFIX = ".npz"


class ChromaFile(Recording):
    """Frames x 24 values, twelve bass bins then twelve treble bins, and no samples."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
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

    def refusal(self) -> AudioError:
        return AudioError(f"{self.name}: it holds chroma and no audio; only deep can analyse it")


def open_recording(source: AudioSource, sample_rate: float | None = None) -> Recording:
    if isinstance(source, str | os.PathLike) and Path(source).suffix == SUFFIX:
        return ChromaFile(Path(source))
    return Recording(source, sample_rate)


def find_audio_or_chroma(audio_folder: Path, collection: Path) -> list[Path]:
    """A collection without audio may have a `chroma` folder in its place."""
    return find_audio(audio_folder) or sorted(collection.glob(f"chroma/[!.]*{SUFFIX}"))

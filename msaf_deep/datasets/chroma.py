"""Songs that come as chroma instead of audio, as McGill Billboard's do."""

import zipfile
from pathlib import Path

import numpy as np

from .._errors import AudioError
from .._timeline import Array


def read_chroma(path: Path) -> tuple[Array, float]:
    """Frames x 24 (twelve bass bins, then twelve treble bins), and a frame's length in seconds."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            rows, seconds = stored["chroma"].astype(np.float32), float(stored["hop_seconds"])
            rows *= stored.get("scale", 1)
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise AudioError(f"{path}: expected the arrays chroma and hop_seconds ({error})") from error
    if rows.ndim != 2 or rows.shape[1] != 24 or not len(rows) or not rows.min() >= 0:
        raise AudioError(f"{path}: chroma must be frames x 24 and not negative")
    return rows, seconds

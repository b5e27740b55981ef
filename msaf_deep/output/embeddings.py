"""A feature's rows as a file."""

from pathlib import Path

import numpy as np

from ..audio.timeline import Embedding
from ..base.atomic import atomic_path

FORMAT_VERSION = 1


def write_embedding(path: Path, embedding: Embedding, feature: str) -> None:
    """CSV if the suffix says so, else a NumPy archive."""
    vectors, times = embedding
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if path.suffix.lower() == ".csv":
            header = ",".join(["time", *(f"v{column}" for column in range(vectors.shape[1]))])
            table = np.column_stack([times, vectors])
            np.savetxt(file, table, "%.9g", ",", header=header, comments="")
        else:
            np.savez(file, vectors=vectors, times=times, feature=feature, version=FORMAT_VERSION)

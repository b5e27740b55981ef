"""A word to the user before librosa's first, slow compilation."""

import logging
from functools import cache
from os import environ
from pathlib import Path

import librosa
from platformdirs import user_cache_path


@cache
def announce_compilation() -> None:
    """Numba keeps its code where it is told to, else beside librosa, else in the user's cache."""
    folders = [Path(librosa.__file__).parent, user_cache_path("numba", appauthor=False)]
    if chosen := environ.get("NUMBA_CACHE_DIR"):
        folders = [Path(chosen)]
    if not any(any(folder.rglob("*.nbi")) for folder in folders):
        logging.getLogger("msaf_deep").warning(
            "librosa is compiling its code. This takes up to a minute, once per installation."
        )

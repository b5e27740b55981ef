"""Faults of MSAF's JSON cache of stock features."""

import json
import os
import re
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import msaf
from msaf.exceptions import FeaturesNotFound, WrongFeaturesFormatError

from ..host.compilation import announce_compilation

_AUDIO_FILE = re.compile(r'"audio_file": ("(?:[^"\\]|\\.)*")')
_HEADER_CHARACTERS = 1 << 15


def read(stock: Callable[..., Any], features: Any, *args: Any, **kwargs: Any) -> None:
    import_module("librosa.util.utils")  # MSAF uses it, and only decoding audio would load it
    files = features.file_struct
    if hasattr(files, "store"):
        files.store.fill(features)
        return
    announce_compilation()
    if files.features_file == msaf.config.features_tmp_file and _is_stale(files):
        raise FeaturesNotFound(f"{files.features_file} belongs to other audio")
    try:
        stock(features, *args, **kwargs)
    except ValueError as error:
        raise WrongFeaturesFormatError(f"{files.features_file} is damaged") from error


def _is_stale(files: Any) -> bool:
    """MSAF knows the single-file cache's audio by its base name alone."""
    try:
        with open(files.features_file, errors="replace") as file:
            found = _AUDIO_FILE.search(file.read(_HEADER_CHARACTERS))
        audio, saved = os.stat(files.audio_file), os.stat(files.features_file).st_mtime_ns
        # A copy may keep its old mtime, and on Windows ctime is when the file was made.
        changed = max(audio.st_ctime_ns, audio.st_mtime_ns) > saved
    except OSError:
        return False
    source = json.loads(found[1]) if found else ""
    return changed or os.path.realpath(source) != os.path.realpath(files.audio_file)


def write(stock: Callable[..., Any], features: Any) -> None:
    try:
        stock(features)
    except OSError as error:
        path = features.file_struct.features_file
        warnings.warn(f"{path}: features are not cached ({error.strerror})", stacklevel=2)


def separate(stock: Callable[..., Any], features: Any) -> Any:
    shared = getattr(features.file_struct, "separation", None)
    return shared(features._audio) if shared else stock(features)

"""Which songs a system's weights were trained or validated on. Importing it loads no torch.

A song is known by a hash of its file's content, and by one of its artist and title. The second
finds another copy or encoding of it.
"""

import hashlib
import json
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .. import pretrained
from ..base.cache import file_digest
from ..base.errors import MsafDeepError
from ..datasets.collection import SongFiles
from ..features.song import Settings
from ..pretrained.header import read_header
from .settings import settings_for
from .system import System, system_networks

# Some shipped weights hold no hashes. This file has those of their songs that users may have.
SHIPPED_FILE = Path(pretrained.__file__).with_name("seen_songs.json")
_CONTENT, _TITLE, _DIGITS = "file:", "title:", 16


def song_hashes(files: SongFiles, metadata: Mapping[str, str]) -> set[str]:
    """What weights remember of a song. One without audio is known by its reference."""
    return _file_hashes(files.audio or files.reference) | title_hashes(metadata)


def title_hashes(metadata: Mapping[str, str]) -> set[str]:
    """One hash, whatever the case, accents and punctuation; none without both names."""
    texts = (unicodedata.normalize("NFKD", metadata.get(key, "")) for key in ("artist", "title"))
    names = ["".join(filter(str.isalnum, text.casefold())) for text in texts]
    if not all(names):
        return set()
    return {_TITLE + hashlib.sha256(" ".join(names).encode()).hexdigest()[:_DIGITS]}


def remembered_hashes(weights: Path) -> set[str]:
    """Those of the run that wrote the file, and of the runs that it started from."""
    header = read_header(weights)
    hashes = set(header.get("training", {}).get("seen", ()))
    if header.get("checksum") in _shipped()["checksums"]:
        hashes.update(_shipped()["songs"])
    return hashes


def seen_songs(
    system: System, settings: Settings, songs: Sequence[SongFiles], shipped: bool = True
) -> list[SongFiles]:
    """Those of `songs` that its weights saw. Without `shipped`, only in a user's own runs."""
    settings, known = settings_for(system.config, settings), set()
    for network in system_networks(system):
        known |= remembered_hashes(settings.weights_file(network))
    if not shipped:
        known -= remembered_hashes(Settings().weights_file("deep"))  # it has all the others' too
    if not known:
        return []
    has_files = any(each.startswith(_CONTENT) for each in known)
    return [song for song in songs if known & _possible_hashes(song, has_files)]


def trained_on(system: System, settings: Settings, songs: Sequence[SongFiles]) -> int:
    return len(seen_songs(system, settings, songs))


def _possible_hashes(song: SongFiles, with_files: bool) -> set[str]:
    hashes: set[str] = set()
    # What is wrong with a song is reported where it is scored.
    with suppress(MsafDeepError, OSError), warnings.catch_warnings(action="ignore"):
        if with_files:
            hashes |= _file_hashes(song.audio, song.reference)
        hashes |= title_hashes(song.read_reference().metadata)
    return hashes


def _file_hashes(*paths: Path | None) -> set[str]:
    return {_CONTENT + file_digest(path)[:_DIGITS] for path in paths if path}


@cache
def _shipped() -> dict[str, Any]:
    return dict(json.loads(SHIPPED_FILE.read_bytes()))

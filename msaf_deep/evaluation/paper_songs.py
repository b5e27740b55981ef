"""Which songs a published table scores, and which ones its networks learn from."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import AnnotationError, MsafDeepError
from ..datasets.collection import SongFiles, open_collection
from ..datasets.layouts.mirex import CORRECTED, ORIGINAL
from ..datasets.layouts.salami import mirex_test_songs
from ..datasets.references import read_annotations

_OTHER_RWC_PARTS = re.compile(r"(RM-|RWC_)[CGJR]\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Fold:
    """The songs of one network. Without `valid`, training sets some of `train` aside."""

    train: Sequence[SongFiles]
    valid: Sequence[SongFiles]
    test: Sequence[SongFiles]


class Dataset:
    """A user's collection, in the role of one of the papers' datasets."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.is_labelled = name != "music"
        self.songs = open_collection(folder)
        self._metadata: dict[str, Mapping[str, str]] = {}
        self._annotators: dict[str, list[str]] = {}
        for song in self.songs:
            try:
                if song.reference:
                    reference = read_annotations(song.reference, [], beats_suffice=True)
                    self._metadata[song.name] = reference.metadata
                    self._annotators[song.name] = reference.annotators
            except AnnotationError as error:
                warnings.warn(f"left out {error}", stacklevel=2)
        # A download of mirex2025 has two sets of labels, and the papers use Harmonix's own.
        self.annotators = {name for names in self._annotators.values() for name in names}
        has_both = name == "harmonix" and bool({CORRECTED, ORIGINAL} & self.annotators)
        self.annotator = ORIGINAL if has_both else None

    def select(self, where: Mapping[str, str], annotator: str | None = None) -> list[SongFiles]:
        """The songs with this metadata and annotator, with or without audio."""
        if not self.is_labelled:
            return self.songs
        for key in where:
            if not any(key in metadata for metadata in self._metadata.values()):
                raise MsafDeepError(
                    f"{self.folder}: no song has {key}; import it with its metadata"
                )
        annotator = annotator or self.annotator
        if annotator == ORIGINAL and ORIGINAL not in self.annotators:
            raise MsafDeepError(
                f"{self.folder}: it has only MIREX's corrected labels, and the paper uses "
                "Harmonix's original ones; `msaf-deep download mirex2025` brings both"
            )
        return [
            song
            for song in self.songs
            if song.name in self._metadata
            and where.items() <= self._metadata[song.name].items()
            and (annotator is None or annotator in self._annotators[song.name])
        ]

    def subset(self, table: Mapping[str, Any]) -> list[SongFiles]:
        """The table's songs, with or without audio."""
        songs = self.select(table.get("where", {}), table.get("options", {}).get("annotator"))
        if table.get("subset") == "mirex_test":
            test = mirex_test_songs()
            return [song for song in songs if song.name.removeprefix("SALAMI_").lstrip("0") in test]
        if self.name == "rwc":
            return [song for song in songs if not _OTHER_RWC_PARTS.match(song.name)]
        return songs


def make_folds(
    training: Mapping[str, Any], subset: Sequence[SongFiles], sources: Sequence[Dataset]
) -> list[Fold]:
    """No song is in two parts of a fold.

    Songs are counted off before those without audio are dropped, so that a song keeps its
    place when the user finds the audio of others.
    """
    if count := training.get("folds"):
        parts = [subset[fold::count] for fold in range(count)]
        folds = [Fold([song for song in subset if song not in part], [], part) for part in parts]
    elif "split" in training:
        # Of every 20 songs, 4 test and 3 validate.
        test = subset[::5]
        valid = [song for place, song in enumerate(subset) if place % 20 in (1, 8, 14)]
        folds = [Fold([song for song in subset if song not in (*test, *valid)], valid, test)]
    else:
        tested = set(subset)
        train = [song for each in sources for song in each.select(training["on"][each.name])]
        valid = sources[0].select(training["valid"]) if "valid" in training else []
        folds = [Fold([song for song in train if song not in tested], valid, subset)]
    return [Fold(with_audio(it.train), with_audio(it.valid), with_audio(it.test)) for it in folds]


def training_annotators(training: Mapping[str, Any], sources: Sequence[Dataset]) -> list[str]:
    """Empty for all of them."""
    if "annotator" in training:
        return [training["annotator"]]
    if not any(source.annotator for source in sources):
        return []
    return sorted({name for source in sources for name in source.annotators} - {CORRECTED})


def with_audio(songs: Sequence[SongFiles]) -> list[SongFiles]:
    return [song for song in songs if song.audio]

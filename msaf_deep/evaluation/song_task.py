"""What a worker is given for one song, and what it sends back."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._settings import Settings
from ..host.pipeline import System
from .collection import Entry
from .protocols import Protocol

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Stored:
    """Another tool's estimation of one song, if its folder has one."""

    folder: Path
    path: Path | None


@dataclass(frozen=True)
class Annotator:
    name: str


Source = System | Stored | Annotator


@dataclass(frozen=True)
class SongTask:
    entry: Entry
    sources: Mapping[str, Source]
    protocol: Protocol
    settings: Settings
    output: Path


@dataclass(frozen=True)
class Outcome:
    """One system on one song."""

    # By annotator: none without a reference, and empty scores for a failure.
    scores: Mapping[str, Mapping[str, float]]
    error: str | None = None
    oracle: bool = False


@dataclass(frozen=True)
class SongReport:
    # By source. One that does not apply to the song, as a system to one without audio, is absent.
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def run_song(task: SongTask, known_failure: str | None = None) -> SongReport:
    """With `known_failure`, every source fails so, and the audio is not touched."""
    from .song_work import SongWork  # slow to import, and only workers need it

    work = SongWork(task, known_failure)
    # The user can do nothing about the many warnings from inside MSAF and its libraries.
    with warnings.catch_warnings(record=True, action="always") as caught:
        outcomes = {name: work.outcome(source) for name, source in task.sources.items()}
    ours = [str(each.message) for each in caught or () if each.filename.startswith(_PACKAGE)]
    applied = {name: outcome for name, outcome in outcomes.items() if outcome}
    return SongReport(applied, list(dict.fromkeys(ours)))

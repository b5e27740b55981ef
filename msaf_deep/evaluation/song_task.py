"""What a worker is given for one song, and what it sends back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..datasets.collection import SongFiles
from ..features.song import Settings
from ..pipeline.system import System
from .protocols import Protocol
from .scoring import Comparison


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
    entry: SongFiles
    sources: Mapping[str, Source]
    protocol: Protocol
    settings: Settings
    output: Path


@dataclass(frozen=True)
class Outcome:
    """One system on one song."""

    # By annotator; none without a reference.
    comparisons: Mapping[str, Comparison]
    error: str | None = None
    oracle: bool = False
    description: str = ""


@dataclass(frozen=True)
class SongReport:
    # By source. One that does not apply to the song, as a system to one without audio, is absent.
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

"""What every layout finds: songs whose annotations are read later, one at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...audio.timeline import Beats
from ...base.errors import AnnotationError
from ..annotations import Annotation, Reference
from ..beats import read_beats
from ..rows import read_index
from ..sections import read_sections


@dataclass(frozen=True)
class SourceSong:
    name: str
    # Takes a list for its repairs, and the audio's duration if that is known.
    read: Callable[[list[str], float | None], Reference]
    # What the audio may be called besides `name`, without a suffix: `stem` or `folder/stem`.
    audio_names: tuple[str, ...] = ()
    metadata: Mapping[str, str] = field(default_factory=dict)
    chroma: Path | None = None
    # The one file that it comes from, whose folders tell songs of one name apart.
    origin: Path | None = None


def read_files(
    files: Mapping[tuple[str, str], Path],
    beats: Path | None,
    notes: list[str],
    duration: float | None,
) -> Reference:
    """A song that has one file of sections for each (level, annotator)."""
    found = [Annotation(read_sections(path, notes, duration), *key) for key, path in files.items()]
    return gather(found, optional_beats(beats, notes))


def gather(annotations: list[Annotation], beats: Beats | None = None) -> Reference:
    end = max(annotation.segmentation.boundaries[-1] for annotation in annotations)
    return Reference(float(end), tuple(annotations), beats)


def optional_beats(path: Path | None, notes: list[str]) -> Beats | None:
    """Sections are worth having even where the beats are broken."""
    try:
        return read_beats(path) if path else None
    except AnnotationError as error:
        notes.append(f"{error}; left the beats out")
        return None


def find_metadata(
    files: list[Path], key: str, name: str = "metadata.csv"
) -> dict[str, dict[str, str]]:
    """A dataset's table of songs, if it came with one."""
    paths = [path for path in files if path.name.lower() == name]
    return read_index(min(paths, key=lambda path: len(path.parts)), key) if paths else {}

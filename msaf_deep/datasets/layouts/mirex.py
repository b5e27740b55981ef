"""MIREX 2025's structure task: its ground truth, and submissions in either of its forms.

The ground truth has a JSON line for each song: `{"data_id": ..., "split": ..., "msa_info":
[[start, name], ..., [time, "end"]]}`. A submission is such lines without `split`, or one array
of `{"id": "song.wav", "result": [[[start, end], name], ...]}`.
"""

import json
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ...algorithms.structure import Segmentation
from ...audio.search import AUDIO_SUFFIXES
from ...base.atomic import write_text
from ...base.errors import AnnotationError
from .. import jams
from ..annotations import Annotation, Reference
from ..spans import UNLABELLED, Span, join_spans
from ..text import MAX_JAMS_MEGABYTES, read_text
from . import harmonix
from .song import SourceSong, gather

SUBMISSION_SUFFIXES = (".jsonl", ".json")
# The annotators' names in a collection: of MIREX's corrected labels, and of Harmonix's own.
CORRECTED, ORIGINAL = "MIREX", "original"
_END = "end"


class _Entry(NamedTuple):
    """One song of a file."""

    rows: list[Any]
    split: str
    # The file and line, for messages.
    place: str


def recognises(files: list[Path]) -> bool:
    return any(map(_has_songs, files))


def find_songs(files: list[Path]) -> list[SourceSong]:
    """Harmonix's own files, if they are among `files`, add a second annotator and the beats."""
    documents = [_read_entries(path) for path in files if _has_songs(path)]
    # Only the ground truth has splits. Submissions that lie beside it are no references.
    truths = [entries for entries in documents if any(e.split for e in entries.values())]
    originals = {}
    if harmonix.recognises(files):
        originals = {song.name: song for song in harmonix.find_songs(files)}
    songs = []
    for entries in truths or documents:
        for name, entry in entries.items():
            if "/" in name or "\\" in name:
                raise AnnotationError(f"{entry.place}: the id {name!r} is not a file name")
            original = originals.get(name)
            metadata = dict(original.metadata) if original else {}
            if entry.split:
                metadata["split"] = entry.split
            songs.append(SourceSong(name, partial(_read, entry, original), metadata=metadata))
    return songs


def read_submission(path: Path, notes: list[str] | None = None) -> dict[str, Segmentation]:
    """Each song's sections, whose names are both labels and functions. `notes` gets the repairs.

    A song without sections is left out. The time after an early `end` is called `UNLABELLED`.
    """
    found = {}
    for name, entry in _read_entries(path).items():
        if entry.rows:
            sections = _sections(entry, [] if notes is None else notes)
            found[name] = replace(sections, functions=sections.labels)
    return found


def write_submission(path: Path, songs: Mapping[str, Segmentation]) -> None:
    """Lines if `path` ends in .jsonl, or else the array. Names are the functions, if known."""
    as_lines, entries = path.suffix.lower() == ".jsonl", []
    for song, sections in songs.items():
        times = [float(time) for time in sections.boundaries]
        names = sections.functions or sections.labels or [""] * (len(times) - 1)
        entry: dict[str, Any]
        if as_lines:
            entry = {"data_id": song, "msa_info": list(zip(times, [*names, _END], strict=True))}
        else:
            rows = list(zip(sections.intervals.tolist(), names, strict=True))
            entry = {"id": f"{song}.wav", "result": rows}
        entries.append(json.dumps(entry))
    if as_lines:
        write_text(path, "".join(f"{line}\n" for line in entries))
    else:
        write_text(path, "[\n" + ",\n".join(entries) + "\n]\n")


def _has_songs(path: Path) -> bool:
    with suppress(AnnotationError):
        return path.suffix.lower() == ".jsonl" and "msa_info" in read_text(path, MAX_JAMS_MEGABYTES)
    return False


def _read_entries(path: Path) -> dict[str, _Entry]:
    text = read_text(path, MAX_JAMS_MEGABYTES)
    if text.lstrip().startswith("["):
        items = {f"{path}, song {n}": item for n, item in enumerate(_parse(text, str(path)), 1)}
    else:
        lines = {f"{path}, line {n}": line for n, line in enumerate(text.split("\n"), 1)}
        items = {place: _parse(line, place) for place, line in lines.items() if line.strip()}
    entries = {}
    for place, item in items.items():
        match item:
            case {"data_id": str() | int() as name, "msa_info": list(rows)}:
                pass
            case {"id": str() | int() as name, "result": list(rows)}:
                pass
            case _:
                raise AnnotationError(f"{place}: expected data_id and msa_info, or id and result")
        song = _song_name(str(name))
        if song in entries:
            raise AnnotationError(f"{place}: {song!r} is in the file twice")
        entries[song] = _Entry(rows, jams.text(item.get("split")), place)
    return entries


def _parse(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise AnnotationError(f"{place}: damaged, or not JSON ({error})") from error


def _song_name(identifier: str) -> str:
    suffix = Path(identifier).suffix
    if suffix.lower() in AUDIO_SUFFIXES:
        identifier = identifier.removesuffix(suffix)
    return unicodedata.normalize("NFC", identifier)


def _sections(entry: _Entry, notes: list[str], duration: float | None = None) -> Segmentation:
    spans = []
    for number, row in enumerate(entry.rows, 1):
        place = f"{entry.place}, section {number}"
        match row:
            case [[start, end], name]:
                pass
            case [start, name]:
                end = start
            case _:
                raise AnnotationError(f"{place}: expected [start, name] or [[start, end], name]")
        start, end = jams.seconds(start, place), jams.seconds(end, place)
        spans.append(Span(start, end, jams.text(name), place))
    if not spans:
        raise AnnotationError(f"{entry.place}: it has no sections")
    # For MIREX a section runs to the next start, whatever end it states.
    for index, (span, following) in enumerate(pairwise(spans)):
        if span.start < span.end < following.start:
            spans[index] = span._replace(end=following.start)
    sections = join_spans(spans, notes, duration=duration, trim=True)
    if sections.labels is None:
        return sections
    # An `end` before the last one starts no section, and so leaves a gap.
    names = (UNLABELLED if name.lower() == _END else name for name in sections.labels)
    return replace(sections, labels=tuple(names))


def _read(
    entry: _Entry, original: SourceSong | None, notes: list[str], duration: float | None
) -> Reference:
    sections = _sections(entry, notes, duration)
    annotations = [Annotation(sections, level, CORRECTED) for level in ("upper", "function")]
    if original is None:
        return gather(annotations)
    try:
        theirs = original.read(notes, duration)
    except AnnotationError as error:
        notes.append(f"{error}; left the original labels out")
        return gather(annotations)
    annotations += [replace(each, annotator=ORIGINAL) for each in theirs.annotations]
    return gather(annotations, theirs.beats)

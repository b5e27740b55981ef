"""RWC: AIST's `<id>.CHORUS.TXT` and INRIA's `<id>.BLOCKS.lab`, as two annotators.

The beats are AIST's `<id>.BEAT.TXT`, or else RWC 2.0's `beats/**/RWC_P001.csv`. The metadata is
RWC 2.0's `metadata.csv`.
"""

import re
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path

from ...base.errors import AnnotationError
from ..rows import read_index
from .song import SourceSong, find_metadata, read_files

_FILE = re.compile(r"(.+)\.(chorus\.txt|blocks(?:_v\d+)?\.lab)", re.IGNORECASE)
_NAME = re.compile(r"RM-([A-Z])(\d{3})", re.IGNORECASE)
_COLUMNS = {"title": "title", "artist": "artist", "genre": "genresub"}
_POPULAR_DISC_STARTS = (1, 17, 33, 49, 65, 81, 91, 101)


def recognises(files: list[Path]) -> bool:
    return any(_FILE.fullmatch(path.name) for path in files)


def find_songs(files: list[Path]) -> list[SourceSong]:
    found: dict[str, dict[tuple[str, str], Path]] = {}
    for path in files:
        if match := _FILE.fullmatch(path.name):
            annotator = "AIST" if match[2].lower() == "chorus.txt" else "INRIA"
            known = found.setdefault(match[1], {})
            count = sum(name.startswith(annotator) for _, name in known)
            known["upper", f"{annotator} ({count + 1})" if count else annotator] = path
    # RWC 2.0's chords and melodies have the same file names as its beats.
    beats = {p.name.upper(): p for p in files if p.suffix != ".csv" or "beats" in p.parts[-3:]}
    tracks, metadata = _tracks(files), {}
    with suppress(AnnotationError):  # another metadata.csv than RWC 2.0's
        metadata = find_metadata(files, "rwcid")
    songs = []
    for name, paths in found.items():
        new_name = name.upper().replace("RM-", "RWC_")
        beat_file = beats.get(f"{name.upper()}.BEAT.TXT") or beats.get(f"{new_name}.CSV")
        row = metadata.get(new_name, {})
        facts = {fact: row[column] for fact, column in _COLUMNS.items() if row.get(column)}
        read = partial(read_files, dict(sorted(paths.items())), beat_file)
        songs.append(SourceSong(name, read, _audio_names(name, tracks), facts))
    return songs


def _tracks(files: list[Path]) -> dict[tuple[str, int], tuple[int, int]]:
    """Each piece's disc and track by its kind and number, from tables such as `rwc-j.csv`."""
    tracks: dict[tuple[str, int], tuple[int, int]] = {}
    for disc, (first, stop) in enumerate(pairwise(_POPULAR_DISC_STARTS), 1):
        tracks |= {("p", piece): (disc, piece - first + 1) for piece in range(first, stop)}
    for path in files:
        if kind := re.fullmatch(r"rwc-([a-z])\.csv", path.name):
            with suppress(AnnotationError):
                for row in read_index(path, "piece no.").values():
                    # The columns are the piece, its disc and its track.
                    matches = [re.search(r"\d+", cell) for cell in list(row.values())[:3]]
                    numbers = [int(match[0]) for match in matches if match]
                    if len(numbers) == 3:
                        tracks[kind[1], numbers[0]] = numbers[1], numbers[2]
    return tracks


def _audio_names(name: str, tracks: dict[tuple[str, int], tuple[int, int]]) -> tuple[str, ...]:
    if not (match := _NAME.fullmatch(name)):
        return ()
    names, kind, number = [f"RWC_{match[1]}{match[2]}"], match[1].lower(), int(match[2])
    if (kind, number) in tracks:
        disc, track = tracks[kind, number]
        names += [f"rwc-{kind}-m{disc:02}/{track}", f"rwc-{kind}-m{disc:02}/{track:02}"]
    return (*names, match[2], str(number)) if kind == "p" else tuple(names)

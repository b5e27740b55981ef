"""Each section as an audio file of its own, in the song's own rate and channels."""

import re
from collections.abc import Iterator
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import soundfile

from ..audio.recording import Recording
from ..audio.timeline import Array
from .job import Job, check_length
from .text import caption

# In each file's header, so that `overwrite` deletes none but these.
_SOFTWARE = "msaf-deep section"
_LONGEST_NAME = 50


def write(job: Job, path: Path, suffix: str) -> None:
    recording, sections = job.recording(), job.analysis.sections
    rate, digits = round(recording.rate), max(len(str(len(sections))), 2)
    path.mkdir()
    try:
        for index, run in groupby(_parts(job, recording), itemgetter(0)):
            parts = (frames for _, frames in run)
            first = next(parts)
            name = f"{index + 1:0{digits}}_{_safe(caption(sections[index]))}.wav"
            with soundfile.SoundFile(path / name, "w", rate, first.shape[1], "PCM_24") as file:
                file.software = _SOFTWARE
                for frames in chain([first], parts):
                    file.write(frames)
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string) from error


def _parts(job: Job, recording: Recording) -> Iterator[tuple[int, Array]]:
    """Blocks of frames x channels, each within one section, with that section's index."""
    cuts, start = np.rint(job.analysis.boundaries[1:-1] * recording.rate).astype(int), 0
    for block in recording.channel_blocks():
        parts = np.split(block.T, np.maximum(cuts - start, 0))
        yield from ((index, part) for index, part in enumerate(parts) if len(part))
        start += block.shape[1]
    check_length(job, recording, start / recording.rate)


def holds_only_pieces(folder: Path) -> bool:
    return all(map(_is_piece, folder.iterdir()))


def _is_piece(path: Path) -> bool:
    try:
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            return str(file.software).startswith(_SOFTWARE)
    except (OSError, soundfile.LibsndfileError):
        return False


def _safe(text: str) -> str:
    """Letters, digits and hyphens of any script, which every file system takes."""
    return re.sub(r"[^\w-]+", "_", text)[:_LONGEST_NAME].strip("_") or "section"

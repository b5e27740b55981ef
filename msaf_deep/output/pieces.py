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
from .analysis import Analysis
from .job import Job
from .targets import PIECE_SOFTWARE
from .text import caption

_LONGEST_NAME = 50


def write(analysis: Analysis, path: Path, job: Job) -> None:
    recording, sections = job.recording(), analysis.sections
    rate, digits = round(recording.rate), max(len(str(len(sections))), 2)
    path.mkdir()
    try:
        for index, run in groupby(_parts(analysis, recording), itemgetter(0)):
            parts = (frames for _, frames in run)
            first = next(parts)
            name = f"{index + 1:0{digits}}_{_safe(caption(sections[index]))}.wav"
            with soundfile.SoundFile(path / name, "w", rate, first.shape[1], "PCM_24") as file:
                file.software = PIECE_SOFTWARE
                for frames in chain([first], parts):
                    file.write(frames)
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string) from error
    job.check_length(recording)


def _parts(analysis: Analysis, recording: Recording) -> Iterator[tuple[int, Array]]:
    """Blocks of frames x channels, each within one section, with that section's index."""
    cuts, start = np.rint(analysis.boundaries[1:-1] * recording.rate).astype(int), 0
    for block in recording.channel_blocks():
        parts = np.split(block.T, np.maximum(cuts - start, 0))
        yield from ((index, part) for index, part in enumerate(parts) if len(part))
        start += block.shape[1]


def _safe(text: str) -> str:
    """Letters, digits and hyphens of any script, which every file system takes."""
    return re.sub(r"[^\w-]+", "_", text)[:_LONGEST_NAME].strip("_") or "section"

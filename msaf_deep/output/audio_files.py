"""The formats that are audio: the song with clicks, and each section as a file of its own."""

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

_RATE = 44100
_CLICK_HERTZ, _CLICK_SECONDS = 1500, 0.12
# They add up to 1, so that nothing clips.
_MUSIC_GAIN, _CLICK_GAIN = 0.5, 0.5
_LONGEST_NAME = 50


def write(analysis: Analysis, path: Path, job: Job) -> None:
    try:
        (_write_clicks if job.format == "clicks" else _write_sections)(analysis, path, job)
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string) from error


def _write_clicks(analysis: Analysis, path: Path, job: Job) -> None:
    """mir_eval's clicks would import SciPy, which takes a second, and hold the whole song."""
    phase = np.linspace(0, 1, round(_CLICK_SECONDS * _RATE))
    click = np.sin(2 * np.pi * _CLICK_HERTZ * _CLICK_SECONDS * phase) * (1 - phase) ** 3
    onsets = np.rint(analysis.boundaries[1:-1] * _RATE).astype(int)
    kind = "FLAC" if job.suffix == ".flac" else "WAV"
    with soundfile.SoundFile(path, "w", _RATE, 1, "PCM_16", format=kind) as file:
        for start, block in job.stream(_RATE):
            mixed = _MUSIC_GAIN * block
            for onset in onsets[(onsets > start - len(click)) & (onsets < start + len(block))]:
                part = click[max(start - onset, 0) : start + len(block) - onset]
                mixed[max(onset - start, 0) :][: len(part)] += _CLICK_GAIN * part
            file.write(np.clip(mixed, -1, 1))


def _write_sections(analysis: Analysis, path: Path, job: Job) -> None:
    """In the song's own rate and channels."""
    recording, sections = job.recording(), analysis.sections
    rate, digits = round(recording.rate), max(len(str(len(sections))), 2)
    path.mkdir()
    for index, run in groupby(_parts(analysis, recording), itemgetter(0)):
        parts = (frames for _, frames in run)
        first = next(parts)
        # Letters, digits and hyphens of any script, which every file system takes.
        words = re.sub(r"[^\w-]+", "_", caption(sections[index]))[:_LONGEST_NAME].strip("_")
        piece = path / f"{index + 1:0{digits}}_{words or 'section'}.wav"
        with soundfile.SoundFile(piece, "w", rate, first.shape[1], "PCM_24") as file:
            file.software = PIECE_SOFTWARE
            for frames in chain([first], parts):
                file.write(frames)
    job.check_length(recording)


def _parts(analysis: Analysis, recording: Recording) -> Iterator[tuple[int, Array]]:
    """Blocks of frames x channels, each within one section, with that section's index."""
    cuts, start = np.rint(analysis.boundaries[1:-1] * recording.rate).astype(int), 0
    for block in recording.channel_blocks():
        parts = np.split(block.T, np.maximum(cuts - start, 0))
        yield from ((index, part) for index, part in enumerate(parts) if len(part))
        start += block.shape[1]

"""What every writer is given: the analysis, its reference and its audio."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..algorithms.structure import Section
from ..audio.recording import AudioSource, Recording
from ..audio.timeline import Array
from ..base.errors import AudioError
from ..features.song import open_recording
from .analysis import SongAnalysis

Levels = dict[str, tuple[Section, ...]]


@dataclass(frozen=True)
class Job:
    analysis: SongAnalysis
    format: str
    audio: tuple[AudioSource, float | None] | None
    reference_path: Path | None
    # The reference's levels by name, for the formats that show them.
    reference: Levels

    @property
    def inputs(self) -> list[Path | None]:
        """The files that it reads."""
        song = self.audio[0] if self.audio else None
        return [Path(song) if isinstance(song, str | os.PathLike) else None, self.reference_path]

    def recording(self) -> Recording:
        if self.audio is None:
            name = self.analysis.file or "analysis"
            raise AudioError(f"{name}: {self.format} needs the audio; pass it as audio=")
        return open_recording(*self.audio)


SLACK_SECONDS = 0.5


def stream(job: Job, rate: int) -> Iterator[tuple[int, Array]]:
    """Mono blocks, each with the index of its first sample."""
    recording, start = job.recording(), 0
    for block in recording.blocks(rate):
        if len(block):
            yield start, block
            start += len(block)
    check_length(job, recording, start / rate)


def check_length(job: Job, recording: Recording, seconds: float) -> None:
    if abs(seconds - job.analysis.duration) > SLACK_SECONDS:
        raise AudioError(
            f"{recording.name}: it lasts {seconds:.1f} s, "
            f"but the analysis is of {job.analysis.duration:.1f} s of audio"
        )

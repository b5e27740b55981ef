"""What a writer is given besides the analysis: the song's audio and its reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..audio.recording import Recording
from ..audio.timeline import Array
from ..base.errors import AudioError
from ..datasets.collection import own_reference
from ..features.song import open_recording

# A path, a file's bytes or samples, and the samples' rate.
Audio = tuple[Path | bytes | Array, float | None]
SLACK_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    format: str
    # The song's name, and the length that its audio must have.
    title: str
    duration: float
    audio: Audio | None
    # The one that the user named.
    reference: Path | None
    # The file that `Analysis.load` read.
    loaded_from: Path | None
    # What the audio's content must be, unless the user named the audio.
    checksum: str | None
    # Of the output, which is written under a scratch name.
    suffix: str = ""

    @property
    def song(self) -> Path | None:
        return self.audio[0] if self.audio and isinstance(self.audio[0], Path) else None

    @property
    def inputs(self) -> list[Path | None]:
        return [self.song, self.reference, self.song and own_reference(self.song)]

    def recording(self) -> Recording:
        if self.audio is None:
            raise AudioError(
                f"{self.title}: {self.format} needs the audio, and no file of that name and "
                "content was found; pass it as audio="
            )
        recording = open_recording(*self.audio)
        if self.checksum and recording.digest != self.checksum:
            raise AudioError(
                f"{recording.name}: it has changed since it was analysed; "
                "if it is the same song, pass it as audio="
            )
        return recording

    def stream(self, rate: int) -> Iterator[tuple[int, Array]]:
        """Mono blocks, each with the index of its first sample."""
        recording, start = self.recording(), 0
        for block in filter(len, recording.blocks(rate)):
            yield start, block
            start += len(block)
        self.check_length(recording)

    def check_length(self, recording: Recording) -> None:
        if abs(recording.duration - self.duration) > SLACK_SECONDS:
            raise AudioError(
                f"{recording.name}: it lasts {recording.duration:.1f} s, "
                f"but the analysis is of {self.duration:.1f} s of audio"
            )

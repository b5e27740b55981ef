"""What a writer is given besides the analysis: the song's audio and its reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..audio.recording import Recording
from ..audio.search import AUDIO_SUFFIXES
from ..audio.timeline import Array
from ..base.errors import AudioError
from ..datasets.collection import own_reference
from ..datasets.pairing import fold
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
            raise AudioError(f"{self.title}: {self.format} needs the audio; pass it as audio=")
        return open_recording(*self.audio)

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


def find_audio(path: Path, file: str | None) -> Path | None:
    """Where it was, or else beside `path` or in its collection. Without a name, by its stem."""
    folders = [path.parent, path.absolute().parent.parent / "audio"]
    if file:
        places = [Path(file), *(folder / Path(file).name for folder in folders)]
    else:
        songs = (song for folder in folders for song in sorted(folder.glob("*")))
        places = [s for s in songs if s.suffix.lower() in AUDIO_SUFFIXES]
        places = [song for song in places if fold(song.stem) == fold(path.stem)]
    return next((place for place in places if place.is_file()), None)

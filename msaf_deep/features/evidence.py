"""Everything that the networks which read repeats are told about a song."""

from ..audio.chroma_file import ChromaFile
from ..audio.repeats.evidence import Evidence, audio_evidence, feature_evidence
from .mlevel_rows import encoder_rows, row_times
from .song import Song


def song_evidence(song: Song) -> Evidence:
    if isinstance(song.recording, ChromaFile):
        return feature_evidence("chroma", song.recording.chroma, song.duration)

    def compute() -> Evidence:
        return audio_evidence(song.spectra, song.beats, encoder_rows(song, row_times(song)))

    return song.remember("evidence", compute, methods=["mlevel"], uses_beats=True)

"""The song with a click at each boundary."""

from pathlib import Path

import numpy as np
import soundfile

from .job import Job, stream

_RATE = 44100
_CLICK_HERTZ, _CLICK_SECONDS = 1500, 0.12
# They add up to 1, so that nothing clips.
_MUSIC_GAIN, _CLICK_GAIN = 0.5, 0.5


def write(job: Job, path: Path, suffix: str) -> None:
    phase = np.linspace(0, 1, round(_CLICK_SECONDS * _RATE))
    click = np.sin(2 * np.pi * _CLICK_HERTZ * _CLICK_SECONDS * phase) * (1 - phase) ** 3
    onsets = np.rint(job.analysis.boundaries[1:-1] * _RATE).astype(int)
    kind = "FLAC" if suffix == ".flac" else "WAV"
    try:
        with soundfile.SoundFile(path, "w", _RATE, 1, "PCM_16", format=kind) as file:
            for start, block in stream(job, _RATE):
                mixed = _MUSIC_GAIN * block
                for onset in onsets[(onsets > start - len(click)) & (onsets < start + len(block))]:
                    part = click[max(start - onset, 0) : start + len(block) - onset]
                    mixed[max(onset - start, 0) :][: len(part)] += _CLICK_GAIN * part
                file.write(np.clip(mixed, -1, 1))
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string) from error

"""The song with a click at each boundary.

mir_eval's clicks would import SciPy, which takes a second, and hold the whole song in memory.
"""

from pathlib import Path

import numpy as np
import soundfile

from .analysis import Analysis
from .job import Job

_RATE = 44100
_CLICK_HERTZ, _CLICK_SECONDS = 1500, 0.12
# They add up to 1, so that nothing clips.
_MUSIC_GAIN, _CLICK_GAIN = 0.5, 0.5


def write(analysis: Analysis, path: Path, job: Job) -> None:
    phase = np.linspace(0, 1, round(_CLICK_SECONDS * _RATE))
    click = np.sin(2 * np.pi * _CLICK_HERTZ * _CLICK_SECONDS * phase) * (1 - phase) ** 3
    onsets = np.rint(analysis.boundaries[1:-1] * _RATE).astype(int)
    kind = "FLAC" if job.suffix == ".flac" else "WAV"
    try:
        with soundfile.SoundFile(path, "w", _RATE, 1, "PCM_16", format=kind) as file:
            for start, block in job.stream(_RATE):
                mixed = _MUSIC_GAIN * block
                for onset in onsets[(onsets > start - len(click)) & (onsets < start + len(block))]:
                    part = click[max(start - onset, 0) : start + len(block) - onset]
                    mixed[max(onset - start, 0) :][: len(part)] += _CLICK_GAIN * part
                file.write(np.clip(mixed, -1, 1))
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string) from error

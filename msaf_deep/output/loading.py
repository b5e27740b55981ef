"""An analysis from a file: our JSON whole, and from any other annotation what it holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.structure import section_around
from ..audio.search import AUDIO_SUFFIXES
from ..audio.timeline import Beats
from ..base.errors import AudioError
from ..datasets import jams
from ..datasets.analysis_file import FORMAT_NAME
from ..datasets.pairing import fold
from ..datasets.references import read_song_reference
from ..datasets.spans import pad
from ..features.song import open_recording
from ..pipeline.estimations import stored_parameters
from .job import SLACK_SECONDS
from .stored import from_dict


def read_analysis(path: Path) -> dict[str, Any]:
    """The fields of the analysis."""
    document = jams.read_json(path) if path.suffix.lower() in (".json", ".jams") else {}
    if document.get("format") == FORMAT_NAME:
        fields = from_dict(document, path)
        audio = _find_audio(path, fields["file"])
    else:
        audio = _find_audio(path, None)
        fields = _from_annotations(path, audio) | {"pipeline": _pipeline(document)}
    return {**fields, "_audio": (audio.absolute(), None) if audio else None}


def _find_audio(path: Path, file: str | None) -> Path | None:
    """Where it was, or else beside `path` or in its collection. Without a name, by its stem."""
    folders = [path.parent, path.absolute().parent.parent / "audio"]
    if file:
        places = [Path(file), *(folder / Path(file).name for folder in folders)]
    else:
        songs = (song for folder in folders for song in sorted(folder.glob("*")))
        places = [s for s in songs if s.suffix.lower() in AUDIO_SUFFIXES]
        places = [song for song in places if fold(song.stem) == fold(path.stem)]
    return next((place for place in places if place.is_file()), None)


def _from_annotations(path: Path, audio: Path | None) -> dict[str, Any]:
    """The first annotator's levels, made to cover the song."""
    try:
        seconds = open_recording(audio).quick_duration if audio else None
    except AudioError:  # an output that needs the audio says what is wrong with it
        seconds = None
    reference = read_song_reference(path, seconds)
    structure, beats = reference.structure(), reference.beats or Beats(np.zeros(0), np.zeros(0))
    duration = max(reference.duration, *(float(it.boundaries[-1]) for it in structure.levels))
    if seconds and seconds > duration + SLACK_SECONDS:
        duration = seconds
    levels = [pad(level, duration, path.name, []).sections for level in structure.levels]
    main = levels[structure.main_level]
    return {
        "file": str(audio) if audio else None,
        "duration": duration,
        # Files give the functions once, for the main level.
        "levels": tuple(
            tuple(replace(s, function=s.function or section_around(main, s).function) for s in it)
            for it in levels
        ),
        "main_level": structure.main_level,
        "beats": np.asarray(beats.times, float),
        "beat_positions": np.asarray(beats.positions, int),
        "curve": np.zeros(0),
        "curve_times": np.zeros(0),
        "similarity": np.zeros((0, 0), np.float32),
        "corrected": reference.metadata.get("corrected") == "true",
    }


def _pipeline(document: jams.Entry) -> dict[str, Any]:
    """An estimation in JAMS is filed under the system that made it."""
    sandboxes = (jams.part(entry, "sandbox") for entry in document.get("annotations", ()))
    return next((stored_parameters(it) for it in sandboxes if "boundaries_id" in it), {})

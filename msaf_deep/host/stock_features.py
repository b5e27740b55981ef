"""Stock features and algorithms on a Song, with our cache in place of MSAF's JSON files."""

from collections.abc import Mapping
from importlib.metadata import version
from inspect import unwrap
from pathlib import Path
from typing import Any

import librosa
import msaf
import numpy as np
import soundfile
from msaf.base import Features, FeatureTypes

from ..algorithms.structure import Segmentation, Structure
from ..audio.no_audio import NoAudio
from ..audio.recording import Recording
from ..audio.timeline import Array, Embedding, even_edges, interval_starts, pool_intervals
from ..base.cache import Arrays
from ..base.threads import single_thread
from ..features.song import Song
from ..features.table import BEAT_SECONDS
from .compilation import announce_compilation
from .hpss import SharedSeparation
from .repairs import seeded
from .results import from_msaf

_VERSIONS = [version(name) for name in ("msaf", "librosa", "numpy", "scipy", "soxr")]


class StockFeatures:
    """Feature objects with our `files` read from here, also those that scluster and olda make."""

    def __init__(self, song: Song, reference_path: Path | None) -> None:
        self._song = song
        self._audio: dict[int, Array] = {}
        self._served: set[str] = set()
        self.files = song_files(song, reference_path)
        self.files.store, self.files.separation = self, SharedSeparation()

    def __deepcopy__(self, memo: object) -> "StockFeatures":
        return self

    def select(self, name: str, config: Mapping[str, Any]) -> Any:
        """A fresh feature object: algorithms change their input."""
        annotated, framesync = bool(config.get("annot_beats")), bool(config.get("framesync"))
        self._served.clear()
        return Features.select_features(name, self.files, annotated, framesync)

    def run(
        self,
        features: Any,
        boundaries_id: str,
        labels_id: str | None,
        config: Mapping[str, Any],
        annotator_id: int = 0,
    ) -> Structure:
        """What unmodified MSAF gives for a single file."""
        config = {**config, "features": features}
        _ = features.features  # outside the lock that seeding takes
        with seeded(), single_thread():
            times, labels = unwrap(msaf.run.run_algorithms)(
                features.file_struct, boundaries_id, labels_id, config, annotator_id
            )
        structure = from_msaf(times, labels)
        if labels_id or (
            boundaries_id != "gt" and getattr(msaf.algorithms, boundaries_id).is_label_type
        ):
            return structure
        return Structure([Segmentation(level.boundaries) for level in structure.levels])

    def embedding(self, features: Any) -> Embedding:
        """MSAF's beat-synchronous row i ends at `frame_times[i]`; ours starts there."""
        rows, times = np.array(features.features), np.asarray(features.frame_times, float)
        hop = features.hop_length / features.sr
        if not len(rows):  # MSAF found no beat
            frames, duration = features._framesync_features, self._song.duration
            times = interval_starts(np.arange(0, duration, BEAT_SECONDS), duration)
            rows = pool_intervals(frames, even_edges(len(frames), hop), np.append(times, duration))
        elif features.feat_type is not FeatureTypes.framesync:
            times = np.append(0, times[times >= hop])  # a beat in the first frame ends no row
        times = times[: len(rows)]
        kept = (np.diff(times, prepend=-1) > 0) & (times < self._song.duration)
        return Embedding(rows[: len(times)][kept], times[kept])

    def fill(self, features: Any) -> None:
        """Stands in for `Features.read_features`."""
        name = features.get_id()
        stored = self._song.remember(
            "stock feature",
            lambda: self._frames(features),
            options={"feature": _describe(features), "versions": _VERSIONS},
        )
        beats = self._song.remember(
            "stock beats",
            lambda: self._beats(features),
            options={"grid": [features.sr, features.hop_length], "versions": _VERSIONS},
        )
        features.dur = float(stored["duration"])
        features._framesync_features = stored["rows"].copy(order="K")
        features._compute_framesync_times()
        features._est_beats_times, features._est_beats_frames = beats["times"], beats["frames"]
        features._est_beatsync_features, features._est_beatsync_times = (
            features.compute_beat_sync_features(beats["frames"], beats["times"], True)
        )
        if features.feat_type is FeatureTypes.ann_beatsync:
            times, frames = features._ann_beats_times, _ = features.read_ann_beats()
            features._ann_beatsync_features, features._ann_beatsync_times = (
                features.compute_beat_sync_features(frames, times, True)
            )
        if name in self._served:
            # MSAF would read a second copy back from JSON, in double precision.
            for grid in ("_framesync_features", "_est_beatsync_features", "_ann_beatsync_features"):
                if (rows := getattr(features, grid)) is not None:
                    setattr(features, grid, np.array(rows, float, order="C"))
        self._served.add(name)

    def _frames(self, features: Any) -> Arrays:
        self._load(features)
        kind, features.feat_type = features.feat_type, FeatureTypes.framesync
        try:
            rows = features.compute_features()
        finally:
            features.feat_type = kind
        return {"rows": np.asarray(rows), "duration": np.array(features.dur)}

    def _beats(self, features: Any) -> Arrays:
        self._load(features)
        try:
            times, frames = features.estimate_beats()
        except ValueError:  # librosa 1.1, on a clip shorter than two beats
            times, frames = np.zeros(0), np.zeros(0, int)
        return {"times": times, "frames": frames}

    def _load(self, features: Any) -> None:
        announce_compilation()
        rate, recording = features.sr, self._song.recording
        if rate not in self._audio:
            if isinstance(recording, NoAudio):
                raise recording.refusal()
            _ = recording.duration  # our decoder names the cause of a bad file
            self._audio[rate] = (
                load_audio(recording.path, sr=rate)[0]
                if recording.path
                else recording.samples(rate)
            )
        features._audio = self._audio[rate]
        features.dur = len(features._audio) / rate


class _AudioName(str):
    """MSAF looks a reference up by the audio's path alone, so the path carries it."""

    reference: str


def song_files(song: Song, reference_path: Path | None) -> Any:
    files = msaf.io.FileStruct(song.recording.name)
    files.audio_file = _AudioName(files.audio_file)
    files.ref_file = files.audio_file.reference = str(reference_path or "")
    return files


def load_audio(path: str | Path, *, sr: int) -> tuple[Array, float]:
    """`librosa.load` where libsndfile can read the file, and our decoder elsewhere."""
    try:
        soundfile.info(path)
    except soundfile.LibsndfileError:
        return Recording(path).samples(sr), sr
    return librosa.load(path, sr=sr)


def parameters(name: str) -> list[Any]:
    """What MSAF's own configuration makes of a stock feature."""
    return _describe(Features.select_features(name, None, False, False))


def _describe(features: Any) -> list[Any]:
    values = {}
    for key in features.get_param_names():
        value = getattr(features, key)
        # A function or another feature, as in log_mel, would be spelled with its address.
        is_feature = isinstance(value, Features)
        values[key] = _describe(value) if is_feature else getattr(value, "__name__", value)
    return [features.get_id(), features.sr, features.hop_length, values]

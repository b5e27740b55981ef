"""Beats and bars: from the built-in tracker, another tracker, or given times."""

from collections.abc import Callable

import numpy as np
import torch

from ..audio.descriptors import change, chroma, onset_strength
from ..audio.pulse import TEMPO_HOP, track_bars, track_beats, track_tempo
from ..audio.recording import Recording
from ..audio.spectra import MEL_BANDS, MEL_SECONDS, MELS_PER_PITCH, Spectra
from ..audio.timeline import Array, Beats, overlapping_windows
from ..base.errors import SettingsError
from ..models.layers import Network

_CHANGE_WIDTHS = (2, 5, 10, 20)
_PAIRS = np.repeat(np.eye(MEL_BANDS // 2, dtype=np.float32), 2, axis=0) / 2


def beat_inputs(spectra: Spectra) -> tuple[Array, Array]:
    """Onsets and levels per mel frame; per pitch frame, harmonic change, which has no key."""
    level = spectra.mel @ _PAIRS
    fine = np.hstack([onset_strength(spectra.mel) @ _PAIRS / 4, (level - level.mean(0)) / 12])
    both = chroma(spectra.pitch)
    rises = onset_strength(np.maximum(spectra.pitch, -40)).reshape(-1, 6, 12).mean(axis=2)
    changes = [3 * change(half, _CHANGE_WIDTHS) for half in (both[:, :12], both[:, 12:])]
    return fine, np.hstack([*changes, rises / 2])


_WINDOW, _MARGIN = 4096, 128  # pitch frames
# Log odds to add, by the height of the network's peaks: when unsure, it scores weak beats so
# low that the search would skip them.
_PEAK_HEIGHTS, _BEAT_BONUSES = (1.0, 2.5), (3.3, 1.0)
_DOWNBEAT_BONUS = 2.0  # log odds; without it bars of four win over bars of three
_SURE, _SURE_SHARE, _FEWEST_BEATS = 0.3, 0.1, 4


@torch.no_grad()
def beat_scores(network: Network, spectra: Spectra) -> Array:
    """Mel frames x 2: the log odds of a beat, and of that beat being a downbeat."""
    parts = []
    for start, stop, keep in overlapping_windows(len(spectra.pitch), _WINDOW, _MARGIN):
        scores = network(*map(network.tensor, beat_inputs(spectra.excerpt(start, stop))))
        parts.append(scores[keep.start * MELS_PER_PITCH : keep.stop * MELS_PER_PITCH].cpu().numpy())
    return np.concatenate(parts)


def decode_beats(scores: Array, duration: float) -> Beats | None:
    """None if the music has no pulse."""
    beat = np.maximum(scores[:, 0], -4) + _beat_bonus(scores[:, 0])
    downbeat = np.clip(np.minimum(scores[:, 1] + 1, beat), -3, 3)
    frames = track_beats(beat, track_tempo(beat, downbeat))
    frames = frames[(frames + 0.5) * MEL_SECONDS < duration]
    around = np.clip(frames[:, None] + np.arange(-1, 2), 0, len(scores) - 1)
    chance = 1 / (1 + np.exp(-np.clip(scores[around, 0], -30, 30)))
    if np.sum(chance.max(axis=1) > _SURE) < max(_FEWEST_BEATS, _SURE_SHARE * len(frames)):
        return None
    times = ((around * chance).sum(axis=1) / chance.sum(axis=1) + 0.5) * MEL_SECONDS
    return Beats(np.minimum(times, duration), track_bars(scores[frames, 1] + _DOWNBEAT_BONUS))


def _beat_bonus(scores: Array) -> float:
    peaks = np.maximum.reduceat(scores, np.arange(0, len(scores), TEMPO_HOP))
    peaks = peaks[peaks > -1]  # silence has no say
    return float(np.interp(np.median(peaks), _PEAK_HEIGHTS, _BEAT_BONUSES)) if len(peaks) else 0.0


def _place_in_bars(scores: Array, times: Array) -> Beats:
    """Bar lines for beats that came without them."""
    frames = np.clip((times / MEL_SECONDS).astype(int), 0, len(scores) - 1)
    return Beats(times, track_bars(scores[frames, 1] + _DOWNBEAT_BONUS))


def find_beats(
    source: str | Array, recording: Recording, duration: float, scores: Callable[[], Array]
) -> Beats | None:
    """`source` is a tracker's name, or rows of a time and perhaps a position in the bar."""
    if not isinstance(source, str):
        table = source[source[:, 0] < duration]
        if not len(table):
            raise SettingsError(f"{recording.name}: every given beat is after its end")
    elif source == "builtin":
        return decode_beats(scores(), duration)
    else:
        from ..audio.outside_trackers import TRACKERS

        if len(table := TRACKERS[source](recording)) < 2:
            return None
        table = table.reshape(len(table), -1)
    if table.shape[1] == 2:
        return Beats(table[:, 0], table[:, 1].astype(int))
    return _place_in_bars(scores(), table[:, 0])

"""Where a recording is silent: inaudible, or quiet and as unchanging as hiss and hum are."""

import numpy as np

from .blocks import around, block_means
from .descriptors import group_frames
from .recording import Recording
from .spectra import FLOOR_DB, MEL_SECONDS, MELS_PER_PITCH, RATE, Spectra
from .timeline import Array, runs

# Decibels against the file's loud moments.
_INAUDIBLE_DB, FAINT_DB, QUIET_DB = -62.0, -50.0, -35.0
_STEADY_DB, _NOTE_DB, _RISE_DB = 5.0, 7.0, 7.0
_STEP = 8  # pitch frames that are judged at once
_STEP_SECONDS = _STEP * MELS_PER_PITCH * MEL_SECONDS
# Shorter silences are rests, or the usual margins of a track.
_PAUSE_SECONDS, _MARGIN_SECONDS = 5.0, 8.0
_CLICK_SECONDS = 2.0
_SEARCH_SECONDS = 0.06


def silent_spans(spectra: Spectra) -> Array:
    """Spans x 2, in seconds, to within a mel frame or two."""
    if spectra.mel.max() <= FLOOR_DB:
        return np.array([[0, spectra.duration]])
    spans = []
    for first, stop in runs(_without_clicks(silent_steps(spectra))):
        start, end = _edges(spectra, first, stop)
        is_inside = start > 0 and end < spectra.duration
        if end - start >= (_PAUSE_SECONDS if is_inside else _MARGIN_SECONDS):
            spans.append((start, end))
    return np.array(spans).reshape(-1, 2)


def sounding_span(spectra: Spectra) -> Array:
    """The seconds of the first sound and of the last. A long faint end is music, and no margin."""
    heard = np.flatnonzero(spectra.mel.max(axis=1) > FAINT_DB) * MEL_SECONDS
    whole = np.array([0, spectra.duration])
    if not len(heard) or heard[-1] - heard[0] < _PAUSE_SECONDS:
        return whole
    span = np.array([heard[0], min(heard[-1] + MEL_SECONDS, spectra.duration)])
    return np.where(np.abs(span - whole) < _MARGIN_SECONDS, span, whole)


def silent_steps(spectra: Spectra) -> Array:
    """For each 0.74 s: whether it is inaudible, or the background of a long quiet stretch."""
    mel = block_means(group_frames(spectra.mel, _STEP * MELS_PER_PITCH))
    silent = mel.max(axis=1) < _INAUDIBLE_DB
    for first, stop in runs(mel.max(axis=1) < QUIET_DB):
        if (stop - first + 2) * _STEP_SECONDS >= _PAUSE_SECONDS:
            pitch = block_means(group_frames(spectra.pitch[first * _STEP : stop * _STEP], _STEP))
            silent[first:stop] |= _is_background(mel[first:stop], pitch)
    return np.asarray(silent)


def is_sounding(silent: Array, boundaries: Array) -> Array:
    """From `silent_steps`: the sections that are as long as a pause, and hardly anywhere silent."""
    edges = np.arange(len(silent) + 1) * _STEP_SECONDS
    quiet = np.diff(np.interp(boundaries, edges, np.cumsum([0, *silent]) * _STEP_SECONDS))
    seconds = np.diff(boundaries)
    return np.asarray((seconds >= _PAUSE_SECONDS) & (quiet < seconds / 4))


def _is_background(mel: Array, pitch: Array) -> Array:
    """For each step of a quiet stretch: whether it is steady and has no notes of its own.

    Hum lasts as long as the stretch does, while even the slowest chords come and go.
    """
    changes = np.abs(around(mel, 7) - mel[..., None]).max(axis=1)
    is_steady = np.minimum(changes[:, :3].max(axis=1), changes[:, 4:].max(axis=1)) < _STEADY_DB
    notes = pitch - np.median(around(pitch.T, 7), axis=2).T
    hum = np.maximum(np.quantile(notes, 0.2, axis=0), 0)
    passing = np.median(around(notes - hum, 3), axis=2)
    return np.asarray(is_steady & (passing.max(axis=1) < _NOTE_DB))


def _without_clicks(silent: Array) -> Array:
    """A short sound is part of the silence, if there is a pause's worth of that on both sides."""
    joined, reach = silent.copy(), round(_PAUSE_SECONDS / _STEP_SECONDS)
    for first, stop in runs(~silent):
        is_alone = silent[max(0, first - reach) : first].all() and silent[stop:][:reach].all()
        if is_alone and silent.any() and (stop - first) * _STEP_SECONDS <= _CLICK_SECONDS:
            joined[first:stop] = True
    return joined


def _edges(spectra: Spectra, first: int, stop: int) -> tuple[float, float]:
    """Steps are coarse, so each edge moves to where the sound rises out of the background."""
    size = _STEP * MELS_PER_PITCH
    first, stop = first * size, min(stop * size, len(spectra.mel))
    inward = min(size, (stop - first) // 2)
    start, end = 0.0, spectra.duration
    if first > 0:
        inner = first + inward
        start = (
            inner - _quiet_frames(spectra.mel[max(0, first - size) : inner][::-1])
        ) * MEL_SECONDS
    if stop < len(spectra.mel):
        inner = stop - inward
        end = min(end, (inner + _quiet_frames(spectra.mel[inner : stop + size])) * MEL_SECONDS)
    return start, end


def _quiet_frames(mel: Array) -> int:
    """How many frames stay about as quiet as the first few."""
    levels = mel.max(axis=1)
    return int(np.argmax(np.append(levels > levels[:8].max() + _RISE_DB, True)))


def exact_pauses(recording: Recording, pauses: Array) -> Array:
    """The rising `pauses` (spans x 2, in seconds), with their edges found to the sample.

    Cutting out exactly the pause leaves the music on its beat, as if it had never stopped.
    """
    reach = round(_SEARCH_SECONDS * RATE)
    firsts = np.rint(pauses.ravel() * RATE).astype(int) - reach
    windows, done = np.zeros((len(firsts), 2 * reach), np.float32), 0
    for block in recording.blocks(RATE):
        for edge in np.flatnonzero((firsts < done + len(block)) & (firsts + 2 * reach > done)):
            places = firsts[edge] - done + np.arange(2 * reach)
            is_here = (places >= 0) & (places < len(block))
            windows[edge, is_here] = np.abs(block[places[is_here]])
        if (done := done + len(block)) >= firsts[-1] + 2 * reach:
            break
    windows[::2] = windows[::2, ::-1]  # so that every window starts in its pause
    background = windows[:, : reach // 2].max(axis=1)
    is_sound = windows > np.maximum(2 * background, 0.02 * windows.max(axis=1))[:, None]
    outward = np.where(is_sound.any(axis=1), is_sound.argmax(axis=1) - reach, 0).reshape(-1, 2)
    return np.asarray((firsts.reshape(-1, 2) + reach + outward * [-1, 1]) / RATE)

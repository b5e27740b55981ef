"""What a file holds, and where: songs, silences, and sound that is no music."""

import json
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import pretrained
from ..audio.blocks import BLOCK_SECONDS, Blocks, summarise
from ..audio.non_music import non_music_inputs
from ..audio.recording import Recording
from ..audio.silence import QUIET_DB, exact_pauses, silent_spans
from ..audio.song_changes import candidate_frames, change_inputs, frame_bands, song_start
from ..audio.spectra import PITCH_SECONDS, Spectra
from ..audio.timeline import Array, Splice, nearest, runs, snap
from ..audio.viterbi import viterbi

CLASSIFIERS_FILE, CLASSIFIERS_VERSION = Path(pretrained.__file__).with_name("layout.json"), 1
# Log odds: the handicap of "no music" in each block, the most that a block counts, and the cost
# of a switch. So it takes about ten seconds of clear evidence to interrupt music.
_MUSIC_BIAS, _SUREST, _SWITCH_COST = 1.0, 4.0, 12.0
_SHORTEST_JUDGED_SECONDS, _EDGE_REACH_SECONDS = 4.0, 4.0
# The shortest song beside a pause, and where the music runs on.
SHORTEST_PAUSED_SECONDS, SHORTEST_SONG_SECONDS = 15.0, 45.0
# The log odds that a change of song needs, where the music runs on and at a pause.
_CHANGE_ODDS, _PAUSED_CHANGE_ODDS = -0.5, -2.0
# Most files are one song. To cut music that runs on, a file's changes must together exceed
# their needs by this much: one clear change, or several likely ones.
_ALBUM_ODDS = 3.5
_LONGEST_PAUSE_SECONDS = 30.0


class Part(NamedTuple):
    """A song without its pauses, or a stretch of noise, applause or speech."""

    splice: Splice
    is_music: bool


def find_parts(spectra: Spectra, recording: Recording) -> list[Part]:
    """In the order of their starts. What belongs to no part is silence."""
    silences = silent_spans(spectra)
    is_pause = (silences[:, 0] > 0) & (silences[:, 1] < spectra.duration)
    if is_pause.any():
        silences[is_pause] = exact_pauses(recording, silences[is_pause])
    spans = np.concatenate([[0], silences.ravel(), [spectra.duration]]).reshape(-1, 2)
    sound = Splice(spans[spans[:, 1] > spans[:, 0]])
    if not sound.duration:
        return []
    if sound.duration < _SHORTEST_JUDGED_SECONDS:
        return [Part(sound, True)]
    blocks = _blocks(spectra, sound)
    others = _non_music(blocks, sound)
    parts = [Part(Splice(sound.part(start, end)), False) for start, end in others]
    between = np.concatenate([[0], others.ravel(), [sound.duration]]).reshape(-1, 2)
    music = Splice(np.vstack([sound.part(start, end) for start, end in between]))
    if music.duration:
        changes = _song_changes(_blocks(spectra, music) if parts else blocks, music)
        songs = pairwise([0.0, *changes, music.duration])
        parts += [Part(Splice(music.part(start, end)), True) for start, end in songs]
    return sorted(parts, key=lambda part: part.splice.spans[0, 0])


def _blocks(spectra: Spectra, splice: Splice) -> Blocks:
    return summarise(spectra if splice.duration == spectra.duration else spectra.spliced(splice))


def _non_music(blocks: Blocks, sound: Splice) -> Array:
    """Spans x 2, in seconds of `sound`."""
    odds = np.clip(log_odds("non_music", non_music_inputs(blocks)) - _MUSIC_BIAS, -_SUREST, _SUREST)
    if odds.max() <= 0:
        return np.zeros((0, 2))
    # What is too quiet to be judged goes with its neighbours.
    odds[blocks.bands.max(axis=(1, 2)) < QUIET_DB] = -0.1
    states = viterbi(np.column_stack([np.zeros(len(odds)), odds]), _SWITCH_COST * (1 - np.eye(2)))
    edges = np.array(runs(np.array(states) == 1)).ravel() * BLOCK_SECONDS
    bands = frame_bands(blocks)
    edges = np.array([_clearest_change(bands, t) if 0 < t < sound.duration else t for t in edges])
    spans = snap(edges, sound.edges, _EDGE_REACH_SECONDS).reshape(-1, 2)
    return spans[spans[:, 1] > spans[:, 0]]


def _clearest_change(bands: Array, time: float) -> float:
    """Near `time`: the moment that best divides the sound into two kinds."""
    middle, reach = round(time / PITCH_SECONDS), round(_EDGE_REACH_SECONDS / PITCH_SECONDS)
    first = max(0, middle - 2 * reach)
    near = bands[first : middle + 2 * reach]
    rows = np.hstack([near, np.abs(np.diff(near, axis=0, prepend=near[:1]))])
    sums = np.cumsum(rows - rows.mean(axis=0), axis=0)[:-1]
    before = np.arange(1, len(rows))
    explained = (sums**2).sum(axis=1) / (before * (len(rows) - before))
    explained[np.abs(first + before - middle) > reach] = -1
    return float((first + before[explained.argmax()]) * PITCH_SECONDS)


def _song_changes(blocks: Blocks, music: Splice) -> list[float]:
    """Seconds of `music`. The likeliest come first, and leave no room for a neighbour."""
    bands, joins = frame_bands(blocks), music.edges[1:-1]
    free = candidate_frames(bands) * PITCH_SECONDS
    free = free[np.abs(free - nearest(music.edges, free)) > SHORTEST_PAUSED_SECONDS]
    pauses = music.spans[1:, 0] - music.spans[:-1, 1]
    # Hardly a song waits for longer, so that from then on the silence itself is evidence.
    paused = _PAUSED_CHANGE_ODDS - 8 * np.log2(np.maximum(pauses / _LONGEST_PAUSE_SECONDS, 1))
    times = np.concatenate([joins, free])
    needed = np.concatenate([paused, np.full(len(free), _CHANGE_ODDS)])
    room = np.repeat([SHORTEST_PAUSED_SECONDS, SHORTEST_SONG_SECONDS], [len(joins), len(free)])
    possible = np.flatnonzero((times >= room) & (times <= music.duration - room))
    if not len(possible):
        return []
    possible = possible[np.argsort(times[possible])]
    frames = np.rint(times[possible] / PITCH_SECONDS).astype(int)
    margins = log_odds("song_change", change_inputs(blocks, bands, frames)) - needed[possible]
    changes: dict[float, float] = {}
    for margin, index in sorted(zip(margins, possible, strict=True), reverse=True):
        if margin > 0 and all(abs(times[index] - other) >= room[index] for other in changes):
            changes[float(times[index])] = margin
    is_album = sum(changes.values()) >= _ALBUM_ODDS
    running = [round(time / PITCH_SECONDS) for time in changes if is_album and time not in joins]
    starts = [song_start(bands, frame) * PITCH_SECONDS for frame in running]
    return sorted([*starts, *(time for time in changes if time in joins)])


def log_odds(classifier: str, inputs: Array) -> Array:
    """From a network of one hidden layer, which `scripts/fit_layout.py` fits."""
    hidden, hidden_bias, output, output_bias = _classifiers()[classifier]
    return np.asarray(np.maximum(inputs @ hidden + hidden_bias, 0) @ output + output_bias)


@cache
def _classifiers() -> dict[str, list[Array]]:
    stored = json.loads(CLASSIFIERS_FILE.read_text())["classifiers"]
    return {name: [np.array(values) for values in layers] for name, layers in stored.items()}

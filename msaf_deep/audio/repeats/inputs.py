"""Evidence arranged as the network's inputs. An absent group is zeros, and a flag says so."""

import numpy as np

from ..._timeline import Array
from ..descriptors import change, group_frames
from ..frames import unit_rows
from .evidence import GROUPS, Evidence, tick_count
from .similarity import FRAME_SECONDS, SCALES, TICKS_PER_FRAME, VIEWS, Similarities

FRAME_INPUTS, SECTION_INPUTS, PAIR_INPUTS = 179, 12, 30
LINK_INPUTS = (1 + len(VIEWS)) * 2 * len(SCALES) + 2
_NEAR = 24  # frames on each side of the diagonal
_VIEW_CHANGES, _CHORD_CHANGES = (1, 2, 5, 10, 20, 40), (1, 2, 4)
_WIDTHS = {"level": 2, "sound": 13, "pulse": 2}
_STEPS = np.array([*SCALES, *(-scale for scale in SCALES)])
_MAJOR = np.array([3, -2, 1, -2, 2, 1, -2, 3, -2, 2, -2, 0], np.float32)
_COVER_FRAMES = 10


def frame_inputs(evidence: Evidence, similarities: Similarities) -> Array:
    frames = np.arange(similarities.frames)
    around = frames[:, None] + np.arange(-_NEAR, _NEAR + 1)
    inside = (around >= 0) & (around < len(frames))
    columns = [similarities.mean[frames[:, None], around * inside] * inside]
    for name in VIEWS:
        rows = similarities.views.get(name)
        absent = np.zeros((len(frames), len(_VIEW_CHANGES)))
        columns.append(absent if rows is None else change(rows, _VIEW_CHANGES) - 0.5)
    ticks = [evidence.get(n, np.zeros((tick_count(evidence), w))) for n, w in _WIDTHS.items()]
    ticks.append(_chords(evidence))
    columns.append(group_frames(np.hstack(ticks), TICKS_PER_FRAME).reshape(len(frames), -1))
    columns += [_position(frames * FRAME_SECONDS, len(frames)), _flags(evidence, len(frames))]
    return np.hstack(columns, dtype=np.float32)


def link_inputs(similarities: Similarities) -> tuple[Array, Array]:
    """Each frame's strongest repeats, and how alike their pasts and futures are."""
    partners = similarities.strongest_repeats()
    frames = np.arange(similarities.frames)[:, None]
    means = similarities.along(frames[None], partners[None], _STEPS[:, None, None])
    lags = partners - frames
    extras = np.stack([np.log1p(np.abs(lags)) - 4, np.sign(lags)], dtype=np.float32) / 2
    values = np.concatenate([2 * means.reshape(-1, *partners.shape), extras])
    return partners, np.moveaxis(values, 0, -1)


def section_inputs(similarities: Similarities, cuts: Array) -> tuple[Array, Array, Array]:
    """For sections between the rising frames `cuts`: pooling weights, sizes and pair features."""
    starts, ends, lengths = cuts[:-1], cuts[1:], np.diff(cuts)
    frames = np.arange(similarities.frames)
    pooling = (((frames >= starts[:, None]) & (frames < ends[:, None])) / lengths[:, None]).astype(
        np.float32
    )
    seconds = lengths * FRAME_SECONDS
    sizes = np.hstack(
        [
            np.log(np.stack([seconds / 16, lengths / np.median(lengths)], axis=1)),
            _position(starts * FRAME_SECONDS, len(frames)),
            _position(ends * FRAME_SECONDS, len(frames)),
        ]
    )
    shorter, slips = np.minimum.outer(lengths, lengths), np.arange(-3, 4)[:, None, None]
    pairs = []
    for edge, steps in ((starts, shorter), (starts, np.minimum(shorter, 16)), (ends, -shorter)):
        other = np.clip(edge + slips, 0, len(frames))
        pairs += list(similarities.along(edge[:, None], other, steps).max(axis=1))
    for name in VIEWS:
        means = pooling @ similarities.views.get(name, np.zeros((len(frames), 1)))
        pairs += [unit_rows(means) @ unit_rows(means).T, 2 * means @ means.T]
    # How well each moment of one section is matched anywhere in the other.
    best = np.maximum.reduceat(similarities.ahead(_COVER_FRAMES)[:, : cuts[-1]], starts, axis=1)
    cover = pooling @ np.roll(best, _COVER_FRAMES // 2, axis=0)
    order = np.subtract.outer(range(len(starts)), range(len(starts)))
    pairs += [cover, cover.T, shorter / np.maximum.outer(lengths, lengths)]
    pairs += [order == 0, order == 1, order == -1, np.sign(order) / 2]
    return pooling, sizes, np.stack(pairs, axis=-1, dtype=np.float32)


def _chords(evidence: Evidence) -> Array:
    """Per tick, for treble and bass: how fast they change, and their degrees in the song's key."""
    count = tick_count(evidence)
    treble = evidence.get("harmony", np.zeros((count, 0)))
    profile = treble.mean(axis=0) if treble.shape[1] == 12 else np.zeros(12)
    tonic = int(np.argmax([np.roll(_MAJOR, shift) @ profile for shift in range(12)]))
    columns = []
    for name in ("harmony", "bass"):
        rows = evidence.get(name, np.zeros((count, 12)))
        keyed = profile.any() and rows.shape[1] == 12
        degrees = np.roll(unit_rows(rows), -tonic, axis=1) if keyed else np.zeros((count, 12))
        columns += [3 * change(rows, _CHORD_CHANGES), degrees - degrees.mean(axis=0)]
    return np.hstack(columns)


def _position(seconds: Array, frames: int) -> Array:
    duration = frames * FRAME_SECONDS
    fading = [np.exp(-side / scale) for side in (seconds, duration - seconds) for scale in (3, 25)]
    return np.stack([2 * seconds / duration - 1, *fading], axis=1)


def _flags(evidence: Evidence, frames: int) -> Array:
    return np.tile([0.5 * (name in evidence) for name in GROUPS], (frames, 1))

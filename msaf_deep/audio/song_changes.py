"""The places where one song might end and another begin, and what speaks for each.

A new song repeats nothing of the last, sounds different, has another tempo and key, and mostly
starts out of a lull. No measure is relative to the file, so an album is judged as a single song is.
"""

import numpy as np

from .blocks import BANDS, BLOCK, Blocks, around, block_means
from .silence import FAINT_DB
from .spectra import MELS_PER_PITCH
from .timeline import Array, find_peaks, overlapping_windows, runs, unit_rows

_APART = 6 * BLOCK  # pitch frames between candidates
_PASSAGE = 5  # blocks that are compared at once
_REACHES = (8, 24, 72)  # in pairs of blocks: 24 s, 71 s and 3.6 minutes to either side
_WINDOW = 512  # pairs of blocks
# Pitch frames from a candidate: the level is read between each two.
_LEVEL_EDGES = np.array([-256, -128, -64, -32, -16, -8, -3, 0, 3, 8, 16, 32, 64, 128, 256])
_LULL_DB = 20.0  # below the opening of the song after it
_OPENING, _RISE, _NOTE, _LONGEST_LULL = 22, 3, 11, 86  # pitch frames


def frame_bands(blocks: Blocks) -> Array:
    """Pitch frames x bands, in decibels."""
    return block_means(blocks.bands.reshape(-1, MELS_PER_PITCH, BANDS))


def candidate_frames(bands: Array) -> Array:
    """The pitch frames at which the sound changes most. A rise counts more than a fall."""
    sums = np.cumsum(np.pad(bands, ((2 * BLOCK + 1, 2 * BLOCK), (0, 0)), "edge"), 0, dtype=float)
    now, curve = 2 * BLOCK, np.zeros(len(bands))
    for width in 2, BLOCK // 2, 2 * BLOCK:
        before, here, after = (sums[now + k :][: len(bands)] for k in (-width, 0, width))
        step = (after - 2 * here + before) / width
        curve += np.maximum(step, -0.3 * step) @ np.ones(BANDS)
    return find_peaks(curve, _APART)


def song_start(bands: Array, frame: int) -> int:
    """Where the song starts that is heard from `frame` on: after the longest gap of a lull.

    A candidate is the steepest rise, which would leave a pickup or a count-in to the song before.
    """
    first = max(0, frame - _LONGEST_LULL)
    levels = bands[first:frame].max(axis=1)
    is_loud = levels > bands[frame : frame + _OPENING].max() - _LULL_DB
    # Single notes do not end a lull, and neither does the rise itself.
    is_music = around(is_loud[:-_RISE, None], _NOTE)[:, 0].mean(axis=1) > 0.5
    lull = np.flatnonzero(is_music).max(initial=-1) + 1
    if is_loud[lull:].all():
        return frame
    gaps = runs(levels[lull:] <= max(levels[lull:].min() + 2, FAINT_DB))
    _, end = max(gaps, key=lambda gap: gap[1] - gap[0])
    return int(first + lull + end - 1)


def change_inputs(blocks: Blocks, bands: Array, frames: Array) -> Array:
    """One row for each of the rising `frames`, which must lie 15 s or more from both ends."""
    views, pairs, rows = _views(blocks), np.rint(frames / (2 * BLOCK)).astype(int), []
    for start, stop, keep in overlapping_windows(len(blocks) // 2, _WINDOW, _REACHES[-1]):
        inside = pairs[(pairs >= start + keep.start) & (pairs < start + keep.stop)] - start
        likeness = _likeness([view[2 * start : 2 * stop] for view in views])
        rows += [_across(likeness, pair) for pair in inside]
    sides = np.minimum(np.column_stack([pairs, len(blocks) // 2 - pairs]), _REACHES[-1])
    return np.hstack([rows, _levels(bands, frames), np.log(sides)])


def _views(blocks: Blocks) -> list[Array]:
    """Unit rows of each passage's melody, notes and rhythm; then its sound, in decibels."""
    notes = around(block_means(blocks.peaks), _PASSAGE)
    held = notes.mean(axis=2)
    melody = (notes - held[..., None]).reshape(len(notes), -1)
    rhythm = around(blocks.rhythm, 3).mean(axis=2)
    colour = block_means(blocks.bands)
    colour -= colour.mean(axis=1, keepdims=True)
    sound = around(np.hstack([colour, 8 * block_means(blocks.onsets)]), 3).mean(axis=2)
    centred = (rows - rows.mean(axis=1, keepdims=True) for rows in (held, rhythm))
    return [unit_rows(melody), *map(unit_rows, centred), sound]


def _likeness(views: list[Array]) -> Array:
    """Views x pairs of blocks x pairs of blocks, by the better of two alignments."""
    matrices = [view[::2] @ view.T for view in views]
    squares = (views[-1] ** 2).sum(axis=1)
    matrices[-1] = -np.log(np.maximum(squares[::2, None] + squares - 2 * matrices[-1], 0) + 10)
    stacked = np.stack(matrices)
    return np.asarray(np.maximum(stacked[..., ::2], stacked[..., 1::2]))


def _across(likeness: Array, pair: int) -> Array:
    """How well the music on each side is matched on the other, and how even each side is."""
    columns = []
    for reach in _REACHES:
        # Passages that hold the place itself belong to neither side.
        left, right = slice(max(0, pair - reach), pair - 1), slice(pair + 2, pair + 1 + reach)
        across = likeness[:, left, right]
        backward, forward = across.max(axis=2), across.max(axis=1)
        columns += [_mean(backward), _mean(forward), forward.max(axis=1), _mean(across)]
        if reach < _REACHES[-1]:
            columns += [_mean(likeness[:, left, left]), _mean(likeness[:, right, right])]
    # The passages beside the place tell whether it is exactly here.
    columns += [_mean(backward[:, -3:]), _mean(forward[:, :3])]
    columns.append(_mean(likeness[:, pair - 3 : pair - 1, left][..., :-4:2]))
    columns.append(_mean(likeness[:, pair + 2 : pair + 4, right][..., 4::2]))
    return np.concatenate(columns)


def _mean(values: Array) -> Array:
    """For each view."""
    return np.asarray(values.reshape(len(values), -1).sum(axis=1) / max(values[0].size, 1))


def _levels(bands: Array, frames: Array) -> Array:
    """The level before and after each frame, against the loudest of these stretches."""
    sums = np.concatenate([[0], np.cumsum(bands.max(axis=1), dtype=float)])
    edges = np.clip(frames[:, None] + _LEVEL_EDGES, 0, len(bands))
    levels = np.diff(sums[edges]) / np.maximum(np.diff(edges), 1)
    return np.asarray(levels - levels.max(axis=1, keepdims=True))

"""What tells music from noise, applause and speech: held notes, a pulse, and how the level moves.

Nothing here depends on the recording's level or on frequencies above 3.7 kHz.
"""

import numpy as np

from .blocks import NARROW_BANDS, Blocks, around, block_means
from .timeline import Array, unit_rows

_REGISTERS = (slice(8, 32), slice(32, 52), slice(52, 72))  # semitones
_THIRDS = np.repeat(np.eye(3, dtype=np.float32), NARROW_BANDS // 3, axis=0) / (NARROW_BANDS // 3)
_CONTEXT = 5  # blocks


def non_music_inputs(blocks: Blocks) -> Array:
    """One row for each block, which describes the 7 s around it."""
    columns = np.column_stack([*_notes(blocks), *_movement(blocks), *_pulse(blocks)])
    context = around(columns, _CONTEXT)
    return np.hstack([context.mean(axis=2), context.std(axis=2)])


def _notes(blocks: Blocks) -> list[Array]:
    """In each register: how clear the peaks are, and how long they stay."""
    columns = []
    for register in _REGISTERS:
        peaks = blocks.peaks[:, :, register]
        peaks = peaks - (peaks @ np.full(peaks.shape[2], 1 / peaks.shape[2], np.float32))[..., None]
        power = _products(peaks, peaks) + 0.1
        columns.append(np.log(power))
        columns += [_products(peaks[:, lag:], peaks[:, :-lag]) / power for lag in (1, 2, 4, 8)]
    # Music comes back to the same few notes.
    notes = block_means(blocks.peaks)[:, 20:]
    notes = unit_rows(notes - notes.mean(axis=1, keepdims=True))
    return [*columns, (around(notes, _CONTEXT).mean(axis=2) ** 2).sum(axis=1)]


def _movement(blocks: Blocks) -> list[Array]:
    """Speech swings in level and colour with every syllable, and noise hardly at all."""
    bands = blocks.bands[:, :, :NARROW_BANDS] @ _THIRDS
    swings = bands - block_means(bands)[:, None]
    level = swings.mean(axis=2, keepdims=True)
    columns = [block_means(blocks.onsets)[:, :NARROW_BANDS] @ _THIRDS]
    for values in level, swings - level:
        power = _products(values, values) + 0.01
        columns.append(np.log(power))
        columns += [_products(values[:, lag:], values[:, :-lag]) / power for lag in (1, 2, 4, 8)]
    # Notes start quickly and die slowly.
    steps = np.diff(level, axis=1)
    return [*columns, _products(steps * steps, steps) / (_products(steps, steps) + 0.01) ** 1.5]


def _pulse(blocks: Blocks) -> list[Array]:
    steady = around(blocks.rhythm, _CONTEXT).mean(axis=2)
    return [blocks.rhythm.max(axis=1), steady[:, 20:].max(axis=1), steady[:, 20:].std(axis=1)]


def _products(first: Array, second: Array) -> Array:
    """The mean product within each block."""
    return np.asarray(np.einsum("ijk,ijk->i", first, second) / first[0].size)

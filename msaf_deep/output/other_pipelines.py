"""Any registered pipeline, with its result in the form of the recommended one's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._structure import Section, Structure
from .._timeline import Array, Embedding, Segmentation, letter
from ..algorithms.table import ALGORITHMS
from ..audio.frames import pool_intervals, unit_rows
from ..features.song import Song
from ..host.names import abilities, is_ours
from ..host.pipeline import SongRunner, System, full_config

_SIMILARITY_SIZE = 512
_TYPICAL_SECTION_SECONDS = 20


def run_pipeline(
    song: Song,
    feature: str | None,
    boundaries_id: str,
    labels_id: str | None,
    changes: Mapping[str, Any],
    hier: bool,
) -> tuple[Structure, dict[str, Any]]:
    if labels_id is None and abilities(boundaries_id).labels:
        labels_id = boundaries_id
    system = System(feature, boundaries_id, labels_id, changes, hier=hier)
    config, runner = full_config(system), SongRunner(song)
    levels = tuple(map(_sections, runner.run(system)))
    typical = song.duration / _TYPICAL_SECTION_SECONDS
    main = int(np.argmin([abs(np.log(len(level) / typical)) for level in levels]))
    similarity = np.zeros((0, 0))
    if not (is_ours(boundaries_id) and ALGORITHMS[boundaries_id].own_inputs):
        similarity = _similarity(runner.embedding(config["feature"], config), song.duration)
    structure = Structure(levels, main, np.zeros(0), np.zeros(0), similarity)
    return structure, {"boundaries_id": boundaries_id, "labels_id": labels_id, **config}


def _sections(level: Segmentation) -> tuple[Section, ...]:
    names = level.labels or tuple(map(str, range(len(level.intervals))))
    letters = {name: letter(index) for index, name in enumerate(dict.fromkeys(names))}
    rows = zip(level.intervals, names, strict=True)
    return tuple(Section(start, end, letters[name]) for (start, end), name in rows)


def _similarity(embedding: Embedding, duration: float) -> Array:
    edges = np.linspace(0, duration, min(_SIMILARITY_SIZE, 2 * len(embedding.times)) + 1)
    rows = pool_intervals(embedding.vectors, np.append(embedding.times, duration), edges)
    rows = unit_rows(rows - rows.mean(axis=0))
    return np.asarray(rows @ rows.T)

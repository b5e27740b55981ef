"""`deep` from a song to its structure."""

from numbers import Real
from typing import cast

import numpy as np

from ..._errors import SettingsError
from ..._structure import Structure
from ..._threads import single_thread
from ..._timeline import Array, Beats, Segmentation
from ...audio.frames import even_edges, pool_intervals, unit_rows
from ...audio.repeats.evidence import (
    TICK_SECONDS,
    Evidence,
    feature_evidence,
)
from ...audio.repeats.similarity import view_rows
from ...features.evidence import song_evidence
from ...features.song import Song
from ...models.deep import DeepNetwork
from ..request import Request
from .decoding import Level, coarser, finer, label_sections, main_boundaries
from .reading import Reading

_OWN_FEATURE = "deep_mlevel"
_PICTURE_SIZE = 512
_MAIN_LEVEL = 1


def analyse(song: Song, granularity: float = 0.0) -> Structure:
    _check_granularity(granularity)
    network = cast(DeepNetwork, song.network("deep"))
    with single_thread():
        evidence = song_evidence(song)
        reading = read(network, evidence)
        levels = find_levels(network, reading, song.duration, song.beats, granularity)
        times = np.arange(len(reading.curves)) * TICK_SECONDS
        return Structure(levels, _MAIN_LEVEL, times, reading.curves[:, 1], _picture(evidence))


def segment(request: Request) -> list[Segmentation]:
    song, inputs = request.song, request.config.get("deep_inputs", "auto")
    granularity = request.config.get("deep_granularity", 0.0)
    _check_granularity(granularity)
    if inputs not in ("auto", "feature"):
        raise SettingsError(f"deep_inputs must be 'auto' or 'feature', not {inputs!r}")
    network, beats = cast(DeepNetwork, song.network("deep")), None
    if inputs == "auto" and request.feature == _OWN_FEATURE:
        evidence, beats = song_evidence(song), song.beats
    else:
        evidence = feature_evidence(request.feature, request.embedding(), song.duration)
    reading = read(network, evidence)
    if request.boundaries is not None:
        return [as_segmentation(label_sections(reading, request.boundaries, network.config))]
    levels = find_levels(network, reading, song.duration, beats, granularity)
    chosen = levels if request.hierarchical else levels[_MAIN_LEVEL : _MAIN_LEVEL + 1]
    return [as_segmentation(level) for level in chosen]


def read(network: DeepNetwork, evidence: Evidence) -> Reading:
    """A network gets only the groups that it was trained on."""
    known = {name: rows for name, rows in evidence.items() if name in network.config["groups"]}
    if not view_rows(known):
        raise SettingsError(f"these deep weights were not trained on {', '.join(evidence)} input")
    return Reading(network, known)


def find_levels(
    network: DeepNetwork, reading: Reading, duration: float, beats: Beats | None, granularity: float
) -> tuple[Level, ...]:
    boundaries = main_boundaries(reading.curves, duration, beats, network.config, granularity)
    sections = label_sections(reading, boundaries, network.config)
    return coarser(sections), sections, finer(sections, reading.curves, beats)


def as_segmentation(level: Level) -> Segmentation:
    boundaries = np.array([*(section.start for section in level), level[-1].end])
    return Segmentation(boundaries, tuple(section.label for section in level))


def _check_granularity(value: object) -> None:
    if not isinstance(value, Real) or not -1 <= float(value) <= 1:
        raise SettingsError(f"granularity must be from -1 (coarser) to 1 (finer), not {value!r}")


def _picture(evidence: Evidence) -> Array:
    rows = np.hstack(list(view_rows(evidence).values()))
    edges = np.linspace(0, len(rows), min(len(rows), _PICTURE_SIZE) + 1)
    rows = unit_rows(pool_intervals(rows, even_edges(len(rows), 1.0), edges))

    return np.asarray(rows @ rows.T)

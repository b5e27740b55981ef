"""The rows of sections, and the curve, as both the plot and the player show them."""

from typing import NamedTuple

import numpy as np

from ..algorithms.structure import Section
from ..audio.timeline import Array
from .analysis import SongAnalysis
from .colours import Paint, paint_level
from .job import Job


class Lane(NamedTuple):
    name: str
    sections: tuple[Section, ...]
    paints: list[Paint]


def lanes(job: Job) -> list[Lane]:
    """The analysis's levels, and then the reference's."""
    levels = job.analysis.levels
    names = [f"Level {depth}" for depth in range(1, len(levels) + 1)]
    if len(levels) == 1:
        names = ["Sections"]
    found = zip(names, levels, strict=True)
    return [
        *(Lane(name, level, paint_level(level, job.analysis.sections)) for name, level in found),
        *(Lane(name, level, paint_level(level)) for name, level in job.reference.items()),
    ]


def thin_curve(analysis: SongAnalysis, points: int) -> tuple[Array, Array]:
    """Times and values at no more than `points` places, with every peak's height kept."""
    if len(analysis.curve) <= points:
        return analysis.curve_times, analysis.curve
    cuts = np.linspace(0, len(analysis.curve), points, endpoint=False).astype(int)
    return analysis.curve_times[cuts], np.maximum.reduceat(analysis.curve, cuts)


def similarity_shades(analysis: SongAnalysis) -> Array:
    """From 0 to 1, stretched over the range in which the song's similarities lie."""
    low, high = np.quantile(analysis.similarity, [0.1, 0.995])
    return np.asarray(np.clip((analysis.similarity - low) / max(high - low, 1e-6), 0, 1))

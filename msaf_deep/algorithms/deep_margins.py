"""Taking the silence off a song's ends before `deep` reads it, and putting it back.

The network's frames then fall on the same places of the music, however a file was cut. So a song
gets nearly one answer alone, in an album, and with more or less silence around it.
"""

import math
from dataclasses import replace

import numpy as np

from ..audio.descriptors import FRAME_SECONDS
from ..audio.repeats import FRAMES_PER_NODE, NODE_SECONDS
from ..audio.timeline import Array, Embedding, even_edges, regrid, silent_row
from ..features.pieces import Trimmed
from .structure import Section, Segmentation, Structure, letters
from .table import Request, asks_for_count

# Shorter silences belong to the first and the last section. Most tracks end with a few seconds.
_OPENING_SECONDS, _ENDING_SECONDS = 1.0, 5.0
_SILENCE = Section(0, 0, "", "silence", 1.0)


def without_margins(request: Request, music: Trimmed) -> Request:
    """The request, on the clock of `music`. Given sections that lie in a margin are left out."""

    def embedding() -> Embedding:
        vectors, times = request.embedding()
        return Embedding(vectors, times - music.start)

    given = request.boundaries
    if given is not None:
        starts = given[:-1][_in_music(given, music)] - music.start
        given = np.concatenate([[0], starts[1:], [music.duration]])
    return replace(request, song=music, embedding=embedding, boundaries=given)


def _in_music(boundaries: Array, music: Trimmed) -> Array:
    """For each section: whether its middle lies in the music, or else most of the music in it."""
    inside = music.splice.holds((boundaries[1:] + boundaries[:-1]) / 2)
    inside[np.diff(music.splice.in_splice(boundaries)).argmax()] = True
    return inside


def with_margins(found: Structure, request: Request, music: Trimmed) -> Structure:
    """What was `found` in `music`, on the clock of the request's song, as its voice already is."""
    duration, is_counted = request.song.duration, asks_for_count(request.config)
    if request.boundaries is not None:
        levels = [_on_given(found.flat, request.boundaries, music)]
    else:
        levels = [_shifted(level, music, duration, is_counted) for level in found.levels]
    times = np.arange(len(found.voice)) * FRAME_SECONDS
    curve = np.interp(times, found.curve_times + music.start, found.curve, left=0, right=0)
    assert found.compared is not None
    edges = even_edges(math.ceil(len(times) / FRAMES_PER_NODE), NODE_SECONDS)
    rows = regrid(found.compared, music.duration, edges - music.start)
    rows[~music.splice.holds(edges[:-1] + NODE_SECONDS / 2)] = silent_row(rows.shape[1])
    compared = Embedding(rows, edges[:-1])
    return replace(found, levels=levels, curve_times=times, curve=curve, compared=compared)


def _shifted(
    level: Segmentation, music: Trimmed, duration: float, is_counted: bool
) -> Segmentation:
    sections = [replace(each, start=each.start + music.start) for each in level.sections]
    end = music.start + music.duration
    if not is_counted:
        if music.start >= _OPENING_SECONDS and sections[0].function != _SILENCE.function:
            sections.insert(0, _SILENCE)
        if duration - end >= _ENDING_SECONDS and sections[-1].function != _SILENCE.function:
            sections.append(replace(_SILENCE, start=end))
    return _lettered(sections, np.array([0, *(each.start for each in sections[1:]), duration]))


def _on_given(level: Segmentation, boundaries: Array, music: Trimmed) -> Segmentation:
    labelled = iter(level.sections)
    sections = [next(labelled) if inside else _SILENCE for inside in _in_music(boundaries, music)]
    return _lettered(sections, boundaries)


def _lettered(sections: list[Section], boundaries: Array) -> Segmentation:
    return Segmentation(
        boundaries,
        letters(each.label for each in sections),
        tuple(each.function or "" for each in sections),
        tuple(each.confidence for each in sections),
    )

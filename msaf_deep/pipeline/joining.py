"""The results for the pieces of a file, put together on the file's own clock."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.structure import Segmentation, Structure, letters
from ..audio.returns import find_returns, note_rows
from ..audio.timeline import Array, Beats, Embedding, nearest_rows, silent_row, snap
from ..features.pieces import Piece

_SILENCE = "silence"
# A section or a row that starts this close to a pause starts at the pause.
_SECTION_REACH_SECONDS, _ROW_REACH_SECONDS = 2.0, 0.1
# For a song and an earlier one: what `find_returns` gives.
Returns = dict[tuple[Piece, Piece], Array]


class _Row(NamedTuple):
    start: float
    key: Hashable  # equal for the same music
    function: str = ""
    confidence: float | None = 1.0


def _gaps(pieces: Sequence[Piece], duration: float) -> list[float]:
    """The start of each stretch that lies in none of the pieces."""
    edges = np.sort(np.concatenate([[0, duration], *(p.splice.spans.ravel() for p in pieces)]))
    return [start for start, end in edges.reshape(-1, 2).tolist() if end - start > 1e-3]


def _in_file(piece: Piece, starts: Array, reach: float) -> tuple[Array, Array]:
    """Where intervals start in the file, and which each is: a pause may cut one in two."""
    edges = piece.splice.edges
    starts = snap(starts, edges[1:-1], reach)
    cut = np.union1d(starts, edges[:-1])
    return piece.splice.in_file(cut), np.searchsorted(starts[1:], cut, side="right")


def join_embeddings(parts: Mapping[Piece, Embedding], duration: float) -> Embedding:
    """A stretch that lies in none of the pieces is one silent row."""
    blank = _gaps(list(parts), duration)
    width = next(iter(parts.values())).vectors.shape[1]
    times, vectors = [np.array(blank)], [np.tile(silent_row(width), (len(blank), 1))]
    for piece, part in parts.items():
        starts, rows = _in_file(piece, part.times, _ROW_REACH_SECONDS)
        times.append(starts)
        vectors.append(part.vectors[rows])
    order = np.argsort(np.concatenate(times))
    return Embedding(np.concatenate(vectors)[order], np.concatenate(times)[order])


def join_beats(pieces: Sequence[Piece]) -> Beats:
    """Those of the music that has a pulse."""
    times, positions = [np.zeros(0)], [np.zeros(0, int)]
    for piece in pieces:
        if piece.is_music and piece.beats.has_pulse:
            # The beat on which the music resumes may be heard a moment early.
            own = snap(piece.beats.times, piece.splice.edges[1:-1], _ROW_REACH_SECONDS / 2)
            times.append(piece.splice.in_file(own))
            positions.append(piece.beats.positions)
    return Beats(np.concatenate(times), np.concatenate(positions))


def join_structures(
    pieces: Sequence[Piece],
    songs: Mapping[Piece, Structure],
    like: Structure,
    duration: float,
    given: Array | None,
) -> Structure:
    """One structure of the kind that `like` is, from the structures of the pieces that are `songs`.

    A silence is one section, and so is a piece that is no music, unless boundaries were `given`.
    Several songs add a coarsest level, with a section for each.
    """
    returns, levels = _returns(list(songs)), []
    rest = [_Row(start, _SILENCE, _SILENCE) for start in _gaps(pieces, duration)]
    for piece in pieces:
        if piece not in songs:
            rest += [_Row(start, piece) for start in piece.splice.spans[:, 0]]
    for depth in range(max(len(each.levels) for each in (like, *songs.values()))):
        own = {piece: it.levels[min(depth, len(it.levels) - 1)] for piece, it in songs.items()}
        rows = rest + _song_rows(own, returns, 0 if given is not None else _SECTION_REACH_SECONDS)
        levels.append(_level(rows, like.flat, duration, given))
    main_level = like.main_level
    if len(songs) > 1 and given is None:
        own = {piece: Segmentation(np.array([0, piece.duration])) for piece in songs}
        main_level += 1 if main_level or len(levels) == 1 else 0  # among several, 0 prefers none
        levels.insert(0, _level(rest + _song_rows(own, returns, 0), like.flat, duration, None))
    joined = Structure(levels, main_level, compared=like.compared, vocabulary=like.vocabulary)
    if compared := {piece: it.compared for piece, it in songs.items() if it.compared}:
        joined = replace(joined, compared=join_embeddings(compared, duration))
    return _with_curves(joined, songs, like, duration)


def _returns(songs: Sequence[Piece]) -> Returns:
    """Only for the pairs of songs that share some music."""
    if len(songs) < 2:
        return {}

    def rows_of(song: Piece) -> Array:
        return song.remember("note rows", lambda: {"rows": note_rows(song.spectra)})["rows"]

    found, rows = {}, [rows_of(song) for song in songs]
    for index, song in enumerate(songs):
        for earlier, its_rows in zip(songs[:index], rows, strict=False):
            times = find_returns(rows[index], its_rows)
            if np.isfinite(times[:, 1]).any():
                found[song, earlier] = times
    return found


def _song_rows(levels: Mapping[Piece, Segmentation], returns: Returns, reach: float) -> list[_Row]:
    keys: dict[tuple[Piece, str], Hashable] = {}
    rows = []
    for song, level in levels.items():
        sections = level.sections
        keys |= {(song, section.label): (song, section.label) for section in sections}
        for label, original in _repeated_letters(song, levels, returns).items():
            keys[song, label] = keys[original]
        for start, index in zip(*_in_file(song, level.boundaries[:-1], reach), strict=True):
            own = sections[index]
            confidence = 1.0 if start in song.splice.spans[:, 0] else own.confidence
            rows.append(_Row(start, keys[song, own.label], own.function or "", confidence))
    return rows


def _repeated_letters(
    song: Piece, levels: Mapping[Piece, Segmentation], returns: Returns
) -> dict[str, tuple[Piece, str]]:
    """The song's letters that, for most of their time, repeat a letter of an earlier song."""

    def labels_at(piece: Piece, times: Array) -> list[str]:
        sections = levels[piece].sections
        return [sections[index].label for index in levels[piece].section_at(times)]

    times = np.arange(0.5, song.duration, 1.0)
    own, votes = labels_at(song, times), defaultdict[str, Counter[tuple[Piece, str]]](Counter)
    for earlier in levels:
        if (found := returns.get((song, earlier))) is not None:
            here, there = found[nearest_rows(found[:, 0], times)].T
            theirs = labels_at(earlier, times + there - here)
            for second in np.flatnonzero(np.isfinite(there)):
                votes[own[second]][earlier, theirs[second]] += 1
    best = {label: counts.most_common(1)[0] for label, counts in votes.items()}
    return {label: key for label, (key, count) in best.items() if count > own.count(label) / 2}


def _level(
    rows: list[_Row], like: Segmentation, duration: float, given: Array | None
) -> Segmentation:
    rows = sorted(rows, key=lambda row: row.start)
    boundaries = np.array([*(row.start for row in rows), duration])
    if given is not None:
        rows = [rows[i] for i in Segmentation(boundaries).section_at((given[1:] + given[:-1]) / 2)]
    _, keys, functions, confidences = zip(*rows, strict=True)
    return Segmentation(
        boundaries if given is None else given,
        letters(keys) if like.labels else None,
        functions if like.functions else None,
        confidences if like.confidences else None,
    )


def _with_curves(
    joined: Structure, songs: Mapping[Piece, Structure], like: Structure, duration: float
) -> Structure:
    """They are 0 outside the songs."""
    if len(like.curve_times) < 2:
        return joined
    times = np.arange(0, duration, like.curve_times[1])
    curves: dict[str, Any] = {
        name: np.zeros(len(times)) for name in ("curve", "voice") if len(getattr(like, name))
    }
    for song, structure in songs.items():
        inside = song.splice.holds(times)
        for name, curve in curves.items():
            own_times = song.splice.in_splice(times[inside])
            curve[inside] = np.interp(own_times, structure.curve_times, getattr(structure, name))
    return replace(joined, curve_times=times, **curves)

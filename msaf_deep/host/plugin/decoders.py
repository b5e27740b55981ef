"""Stock algorithms on deep features: guarded, seeded, and with boundaries in seconds."""

import warnings
from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import msaf
import numpy as np
from msaf.algorithms.cnmf import segmenter as cnmf

from ..._median import running_median
from ..._threads import single_thread
from ..._timeline import Array, Embedding, Segmentation
from ...algorithms import spectral
from ...audio.frames import interval_starts, regrid, snap, unit_rows
from ...features.song import Song
from ..defaults import BEAT_SECONDS, rescale_counts, row_seconds
from ..levels import in_order_of_appearance, letters, nearest_rows
from ..windows import RowSections, decode_in_windows
from .patching import seeded
from .stock_features import song_files

Config = Mapping[str, Any]
_SLIVER_SECONDS = 1.0
_SNAP_SECONDS = 2.0
_FEWEST_BARS = 40
_WHITE_POWER, _WHITE_RANK = 0.15, 48
_CONSTANT = 1e-6
_EXTRA_RANKS = 3


def find_sections(
    name: str, embedding: Embedding, song: Song, config: Config, labelled: bool
) -> list[Segmentation]:
    if name == "scluster" and config["scluster_bars"]:
        embedding, config = _by_bars(embedding, song, config)
    decoder = partial(decode, name, config, song_files(song, None), labelled=labelled)
    levels = []
    for starts, labels in decode_in_windows(decoder, embedding):
        inner = embedding.times[starts[1:]]
        if config["snap_to_bars"] and song.beats.heard:
            inner = np.unique(snap(inner, song.beats.downbeats, _SNAP_SECONDS))
        inner = inner[(inner >= _SLIVER_SECONDS) & (inner <= song.duration - _SLIVER_SECONDS)]
        boundaries = np.concatenate([[0.0], inner, [song.duration]])
        names = _letters_at(boundaries, embedding.times[starts], labels) if labelled else None
        levels.append(Segmentation(boundaries, names))
    return levels


def label_sections(
    name: str, embedding: Embedding, song: Song, config: Config, boundaries: Array
) -> tuple[str, ...] | None:
    """One label for each section, from a deep or a stock feature; the boundaries stay."""
    decoder = partial(decode, name, {**config, "hier": False}, song_files(song, None))
    given = np.unique(nearest_rows(boundaries[:-1], embedding.times))
    starts, labels = decode_in_windows(decoder, embedding, given)[0]
    return _letters_at(boundaries, embedding.times[starts], labels)


def decode(
    name: str, config: Config, files: Any, rows: Array, given: Array | None, labelled: bool = True
) -> list[RowSections]:
    """One stock algorithm on one stretch of rows."""
    too_little = len(rows) <= msaf.config.minimum_frames or not _varying(rows).any()
    if too_little or (given is not None and len(given) == 1):
        return _undivided(given)
    if name == "scluster":
        with single_thread():
            levels = spectral.cluster_rows(
                rows, {**spectral.EXTRA_CONFIG, **config}, config["hier"]
            )
        starts = [spectral.section_starts(level) if given is None else given for level in levels]
        return [
            RowSections(s, spectral.majority(c, s)) for s, c in zip(starts, levels, strict=True)
        ]
    rows = rows.astype(float)
    if name == "cnmf":
        return _cnmf(rows, config, given, labelled)
    if name == "foote":
        return _foote(rows, config, files)
    if name == "sf":
        rows = _whitened(rows) if config["sf_whiten"] else rows
        # It needs a neighbour to look at.
        config = {**config, "k_nearest": max(config["k_nearest"], 1.5 / len(rows))}
        if len(rows) < config["m_embedded"] + msaf.config.minimum_frames:
            return _undivided(given)
    # Our frames are coarse already, so sf must not thin them out again.
    return _run_segmenter(name, {**config, "framesync": False}, files, rows, given)


def _by_bars(embedding: Embedding, song: Song, config: Config) -> tuple[Embedding, Config]:
    """One mean row per bar, and the config's row counts in bars, if the song has enough."""
    bars = interval_starts(song.beats.downbeats, song.duration)
    if not song.beats.heard or not _FEWEST_BARS <= len(bars) < len(embedding.times):
        return embedding, config
    rows = unit_rows(regrid(embedding, song.duration, np.append(bars, song.duration)))
    rows_per_bar = round(len(embedding.times) / len(bars))
    return Embedding(rows, bars), rescale_counts(config, 1 / rows_per_bar)


def _whitened(rows: Array) -> Array:
    """A few directions dominate an embedding, and hide the detail that tells repeats apart."""
    directions, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    return unit_rows((directions * sizes**_WHITE_POWER * (sizes > _CONSTANT))[:, :_WHITE_RANK])


def _foote(rows: Array, config: Config, files: Any) -> list[RowSections]:
    # One constant dimension makes its standardised distances NaN.
    rows = rows[:, _varying(running_median(rows.T, config["m_median"]).T)]
    if not rows.size:
        return _undivided(None)
    # It smooths its novelty over four rows whatever their length, which would erase bars.
    copies = max(1, round(row_seconds(config) / BEAT_SECONDS))
    config = rescale_counts(config, copies)
    # Its kernel sees nothing within half its size of either end.
    margin = config["M_gaussian"] // 2 + 1
    padded = np.pad(np.repeat(rows, copies, axis=0), ((margin, margin), (0, 0)), "symmetric")
    starts = _run_segmenter("foote", config, files, padded, None)[0].starts - margin
    starts = np.unique(np.rint(starts / copies).astype(int))
    return _undivided(np.append(0, starts[(starts > 0) & (starts < len(rows))]))


def _cnmf(rows: Array, config: Config, given: Array | None, labelled: bool) -> list[RowSections]:
    """MSAF's steps, but its search for a rank that finds three boundaries may never end."""
    rows = running_median(msaf.utils.normalize(rows, config["norm_feats"]).T, config["h"]).T
    distinct = len(np.unique(rows.round(6), axis=0))

    def components(rank: int, smoothing: int) -> Array:
        if min(rank, distinct) < 2:
            return np.zeros(len(rows), int)
        _, activations = cnmf.cnmf(rows.T, min(rank, distinct), niter=config["niters"])
        return np.asarray(cnmf.filter_activation_matrix(activations.T, smoothing), int)

    with seeded(), single_thread(), np.errstate(all="ignore"):
        starts = given
        for rank in range(config["rank"], config["rank"] + _EXTRA_RANKS + 1):
            if given is None and (starts is None or len(starts) <= 3):
                starts = spectral.section_starts(components(rank, config["R"]))
        if starts is None or not labelled:
            return _undivided(starts)
        labels = spectral.majority(components(config["rank_labels"], config["R_labels"]), starts)
    return [RowSections(starts, labels)]


def _run_segmenter(
    name: str, config: Config, files: Any, rows: Array, given: Array | None
) -> list[RowSections]:
    # MSAF ends every segmentation at the last row, so no section can start there.
    last = len(rows) - 1
    indices = None if given is None else np.append(given[given < last], last)
    segmenter = getattr(msaf.algorithms, name).Segmenter(
        files, in_bound_idxs=indices, features=SimpleNamespace(features=rows), **config
    )
    with seeded(), single_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
        # Repeated rows make the clustering libraries warn, and nothing can be done about it.
        warnings.filterwarnings("ignore", "Number of distinct clusters|Some columns have standard")
        if config["hier"]:
            levels = list(zip(*segmenter.processHierarchical(), strict=True))
        else:
            levels = [segmenter.processFlat()]
    return [
        RowSections(np.asarray(edges[:-1], int), in_order_of_appearance(np.asarray(labels, int)))
        for edges, labels in levels
    ]


def _varying(rows: Array) -> Array:
    return np.asarray(np.ptp(rows, axis=0) > _CONSTANT)


def _undivided(starts: Array | None) -> list[RowSections]:
    """One label for all."""
    starts = np.zeros(1, int) if starts is None else starts
    return [RowSections(starts, np.zeros(len(starts), int))]


def _letters_at(boundaries: Array, start_times: Array, labels: Array) -> tuple[str, ...] | None:
    middles = (boundaries[:-1] + boundaries[1:]) / 2
    return letters(
        in_order_of_appearance(labels[np.searchsorted(start_times, middles, "right") - 1])
    )

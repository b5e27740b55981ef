"""MSAF's algorithms on deep features: guarded, seeded, and with boundaries in seconds."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import msaf
import numpy as np
from msaf.algorithms.cnmf import segmenter as cnmf_module
from msaf.base import Features, FeatureTypes

from ...algorithms import spectral
from ...algorithms.structure import Segmentation, Structure, letters
from ...algorithms.table import Request
from ...audio.timeline import (
    Array,
    Embedding,
    interval_starts,
    nearest_rows,
    regrid,
    snap,
    unit_rows,
)
from ..stock_table import STOCK_ALGORITHMS
from ..system import BEAT_SECONDS, find_algorithm, rescale_counts, row_seconds
from ..windows import RowSections, decode_in_windows
from .repairs import seeded
from .stock_features import song_files

Config = Mapping[str, Any]
_SLIVER_SECONDS = 1.0
_SNAP_SECONDS = 2.0
_FEWEST_BARS = 40
_WHITE_POWER, _WHITE_RANK = 0.15, 48
_CONSTANT = 1e-6
_EXTRA_RANKS = 3


class _Rows:
    """A stretch of any feature, as the `Features` object that a Segmenter is given."""

    def __init__(self, request: Request, embedding: Embedding) -> None:
        self.file_struct, self._id = song_files(request.song, None), request.feature
        self.sr, self.hop_length = msaf.config.sample_rate, msaf.config.hop_size
        self._features, self._times = embedding
        self.dur, self.feat_type = request.song.duration, FeatureTypes.est_beatsync

    features = property(lambda self: self._features)
    frame_times = property(lambda self: self._times)

    def get_id(self) -> str:
        return self._id


# Made without MSAF's metaclass running, which would register it as a feature.
RowFeatures: Any = type.__new__(type(Features), "RowFeatures", (_Rows, Features), {})
# One algorithm on one window: the request, its rows, and the sections' first rows if given.
Decoder = Callable[[Request, Embedding, Array | None], list[RowSections]]


def _segment(decoder: Decoder, request: Request) -> Structure:
    song, config, embedding = request.song, request.config, request.embedding()
    labelled = find_algorithm(request.algorithm).labels

    def guarded(window: Embedding, given: Array | None) -> list[RowSections]:
        rows = window.vectors
        too_little = len(rows) <= msaf.config.minimum_frames or not _varying(rows).any()
        if too_little or (given is not None and len(given) == 1):
            return _undivided(given)
        return decoder(request, Embedding(rows.astype(float), window.times), given)

    if (boundaries := request.boundaries) is not None:
        request = replace(request, config={**config, "hier": False})
        given = np.unique(nearest_rows(embedding.times, boundaries[:-1]))
        starts, labels = decode_in_windows(guarded, embedding, given)[0]
        return Structure([_labelled(boundaries, embedding.times[starts], labels)])
    if config.get("scluster_bars"):
        embedding, request = _by_bars(embedding, request)
    levels = []
    for starts, labels in decode_in_windows(guarded, embedding):
        inner = embedding.times[starts[1:]]
        if config["snap_to_bars"] and song.beats.heard:
            inner = np.unique(snap(inner, song.beats.downbeats, _SNAP_SECONDS))
        inner = inner[(inner >= _SLIVER_SECONDS) & (inner <= song.duration - _SLIVER_SECONDS)]
        boundaries = np.concatenate([[0.0], inner, [song.duration]])
        level = _labelled(boundaries, embedding.times[starts], labels)
        levels.append(level if labelled else Segmentation(boundaries))
    return Structure(levels)


def _by_bars(embedding: Embedding, request: Request) -> tuple[Embedding, Request]:
    """One mean row per bar, and the config's row counts in bars, if the song has enough."""
    song = request.song
    bars = interval_starts(song.beats.downbeats, song.duration)
    if not song.beats.heard or not _FEWEST_BARS <= len(bars) < len(embedding.times):
        return embedding, request
    rows = unit_rows(regrid(embedding, song.duration, np.append(bars, song.duration)))
    return Embedding(rows, bars), _rescaled(request, 1 / round(len(embedding.times) / len(bars)))


def _rescaled(request: Request, factor: float) -> Request:
    record = STOCK_ALGORITHMS[request.algorithm]
    return replace(request, config=rescale_counts(record, request.config, factor))


def _scluster(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    steps = {key: option.default for key, option in STOCK_ALGORITHMS["scluster"].steps.items()}
    levels = spectral.cluster_rows(
        window.vectors, {**steps, **request.config}, request.config["hier"]
    )
    starts = [spectral.section_starts(level) if given is None else given for level in levels]
    return [RowSections(s, spectral.majority(c, s)) for s, c in zip(starts, levels, strict=True)]


def _sf(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    config, rows = request.config, window.vectors
    if len(rows) < config["m_embedded"] + msaf.config.minimum_frames:
        return _undivided(given)
    if config["sf_whiten"]:
        # A few directions dominate an embedding, and hide the detail that tells repeats apart.
        directions, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        rows = unit_rows((directions * sizes**_WHITE_POWER * (sizes > _CONSTANT))[:, :_WHITE_RANK])
    # It needs a neighbour to look at.
    config = {**config, "k_nearest": max(config["k_nearest"], 1.5 / len(rows))}
    return _run_segmenter(replace(request, config=config), Embedding(rows, window.times), given)


def _foote(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    # One constant dimension makes its standardised distances NaN.
    smooth = spectral.running_median(window.vectors.T, request.config["m_median"]).T
    if not (varying := _varying(smooth)).any():
        return _undivided(None)
    # It smooths its novelty over four rows whatever their length, which would erase bars.
    copies, count = max(1, round(row_seconds(request.config) / BEAT_SECONDS)), len(smooth)
    request = _rescaled(request, copies)
    # Its kernel sees nothing within half its size of either end.
    margin = request.config["M_gaussian"] // 2 + 1
    index = np.pad(np.repeat(np.arange(count), copies), margin, "symmetric")
    padded = Embedding(window.vectors[index][:, varying], window.times[index])
    starts = _run_segmenter(request, padded, None)[0].starts - margin
    starts = np.unique(np.rint(starts / copies).astype(int))
    return _undivided(np.append(0, starts[(starts > 0) & (starts < count)]))


def _cnmf(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    """MSAF's steps, but its search for a rank that finds three boundaries may never end."""
    config = request.config
    rows = msaf.utils.normalize(window.vectors, config["norm_feats"])
    rows = spectral.running_median(rows.T, config["h"]).T
    distinct = len(np.unique(rows.round(6), axis=0))

    def components(rank: int, smoothing: int) -> Array:
        if min(rank, distinct) < 2:
            return np.zeros(len(rows), int)
        _, activations = cnmf_module.cnmf(rows.T, min(rank, distinct), niter=config["niters"])
        return np.asarray(cnmf_module.filter_activation_matrix(activations.T, smoothing), int)

    with seeded(), np.errstate(all="ignore"):
        starts = np.zeros(1, int) if given is None else given
        for rank in range(config["rank"], config["rank"] + _EXTRA_RANKS + 1):
            if given is None and len(starts) <= 3:
                starts = spectral.section_starts(components(rank, config["R"]))
        labels = spectral.majority(components(config["rank_labels"], config["R_labels"]), starts)
    return [RowSections(starts, labels)]


def _run_segmenter(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    # MSAF ends every segmentation at the last row, so no section can start there.
    features, last = RowFeatures(request, window), len(window.times) - 1
    indices = None if given is None else np.append(given[given < last], last)
    # Our frames are coarse already, so sf must not thin them out again.
    config = {**request.config, "framesync": False}
    segmenter = getattr(msaf.algorithms, request.algorithm).Segmenter(
        features.file_struct, in_bound_idxs=indices, features=features, **config
    )
    with seeded(), warnings.catch_warnings(), np.errstate(all="ignore"):
        # Repeated rows make the clustering libraries warn, and nothing can be done about it.
        warnings.filterwarnings("ignore", "Number of distinct clusters|Some columns have standard")
        if config["hier"]:
            levels = list(zip(*segmenter.processHierarchical(), strict=True))
        else:
            levels = [segmenter.processFlat()]
    return [
        RowSections(np.asarray(edges[:-1], int), np.unique(labels, return_inverse=True)[1])
        for edges, labels in levels
    ]


def _varying(rows: Array) -> Array:
    return np.asarray(np.ptp(rows, axis=0) > _CONSTANT)


def _undivided(starts: Array | None) -> list[RowSections]:
    """One label for all."""
    starts = np.zeros(1, int) if starts is None else starts
    return [RowSections(starts, np.zeros(len(starts), int))]


def _labelled(boundaries: Array, start_times: Array, labels: Array) -> Segmentation:
    middles = (boundaries[:-1] + boundaries[1:]) / 2
    found = labels[np.searchsorted(start_times, middles, "right") - 1]
    return Segmentation(boundaries, letters(found.tolist()))


scluster, sf, foote, cnmf = (partial(_segment, each) for each in (_scluster, _sf, _foote, _cnmf))
any_segmenter = partial(_segment, _run_segmenter)

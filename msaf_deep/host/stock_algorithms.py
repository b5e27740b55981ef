"""MSAF's algorithms on deep features: guarded, seeded, and with boundaries in seconds."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import msaf
import numpy as np
from msaf.algorithms.scluster import main2
from msaf.base import Features, FeatureTypes

from ..algorithms import spectral
from ..algorithms.stock_table import STOCK_ALGORITHMS, rescale_counts, steps_off
from ..algorithms.structure import Segmentation, Structure, letters
from ..algorithms.table import Request
from ..audio.timeline import (
    Array,
    Embedding,
    interval_starts,
    nearest_rows,
    regrid,
    snap,
    unit_rows,
)
from ..features.table import BEAT_SECONDS, FEATURES, Config, row_seconds
from .compilation import announce_compilation
from .repairs import seeded
from .stock_features import song_files
from .windows import RowSections, decode_in_windows

_SLIVER_SECONDS = 1.0
_SNAP_SECONDS = 2.0
_FEWEST_BARS = 40
_WHITE_POWER, _WHITE_RANK = 0.15, 48
_CONSTANT = 1e-6
_GRAPH_KEYS = "scluster_balance", "scluster_neighbours", "scluster_path_weight"


class _Rows:
    """A stretch of any feature, as the `Features` object that a Segmenter is given."""

    def __init__(self, request: Request, embedding: Embedding) -> None:
        self.file_struct, self._id = song_files(request.song, None), str(request.feature)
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
    labelled = getattr(msaf.algorithms, request.algorithm).is_label_type
    feature = FEATURES.get(str(request.feature))
    if feature and feature.is_users and not config["framesync"]:
        # A user's rows come at any rate, and MSAF's settings count beats.
        beats = interval_starts(song.beats.times, song.duration)
        rows = regrid(embedding, song.duration, np.append(beats, song.duration))
        embedding = Embedding(rows, beats)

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
    for found in decode_in_windows(guarded, embedding):
        starts, labels = _without_short(found, embedding.times, request)
        inner = embedding.times[starts[1:]]
        if config["snap_to_bars"] and song.beats.has_pulse:
            inner = np.unique(snap(inner, song.beats.downbeats, _SNAP_SECONDS))
        margin = 1e-3 if config.get("preset") else _SLIVER_SECONDS
        inner = inner[(inner >= margin) & (inner <= song.duration - margin)]
        boundaries = np.concatenate([[0.0], inner, [song.duration]])
        level = _labelled(boundaries, embedding.times[starts], labels)
        levels.append(level if labelled else Segmentation(boundaries))
    return Structure(levels)


def _without_short(found: RowSections, times: Array, request: Request) -> RowSections:
    """Buisson drops short sections. We give a dropped one's time to the section before it."""
    lengths = np.diff(times[found.starts], append=request.song.duration)
    kept = lengths > request.config.get("scluster_min_seconds", 0)
    if not kept.any():
        return _undivided(None)[0]
    return RowSections(np.append(0, found.starts[kept][1:]), found.labels[kept])


def _by_bars(embedding: Embedding, request: Request) -> tuple[Embedding, Request]:
    """One mean row per bar, and the config's row counts in bars, if the song has enough."""
    song = request.song
    bars = interval_starts(song.beats.downbeats, song.duration)
    if not song.beats.has_pulse or not _FEWEST_BARS <= len(bars) < len(embedding.times):
        return embedding, request
    rows = unit_rows(regrid(embedding, song.duration, np.append(bars, song.duration)))
    return Embedding(rows, bars), _rescaled(request, 1 / round(len(embedding.times) / len(bars)))


def _rescaled(request: Request, factor: float) -> Request:
    record = STOCK_ALGORITHMS[request.algorithm]
    return replace(request, config=rescale_counts(record, request.config, factor))


def _scluster(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    announce_compilation()
    steps = steps_off("scluster")
    config, rows = {**steps, **request.config}, window.vectors
    # librosa refuses a wide gap in a short song, and k-means more clusters than rows.
    config["rec_width"] = min(config["rec_width"], (len(rows) - 3) // 2)
    config |= {key: min(config[key], len(rows)) for key in ("scluster_k", "num_layers")}
    if len(_changes(rows)) <= len(rows) / 2:
        # It divides by the median step between rows.
        rows = rows + np.random.default_rng(0).normal(0, 1e3 * _CONSTANT, rows.shape)
    own_graph = any(config[key] != steps[key] for key in _GRAPH_KEYS)
    with _quietly_seeded():
        found = (_cluster_our_graph if own_graph else main2.do_segmentation)(rows.T, rows.T, config)
    levels = []
    for edges, labels in zip(*found[:2], strict=True) if config["hier"] else [found[:2]]:
        clusters = np.repeat(labels, np.diff([*edges[:-1], len(rows)]))
        if not config["hier"]:
            clusters = spectral.merge_alike(clusters, rows, config["scluster_min_distance"])
        clusters = spectral.merge_short(clusters, rows, config["scluster_min_frames"])
        starts = spectral.section_starts(clusters) if given is None else given
        levels.append(RowSections(starts, spectral.majority(clusters, starts)))
    return levels


def _cluster_our_graph(columns: Array, _: Array, config: Config) -> tuple[Any, Any]:
    """As `main2.do_segmentation`, with MSAF's clustering on our graph's eigenvectors."""
    counts = range(1, config["num_layers"] + 1) if config["hier"] else [config["scluster_k"]]
    graph = spectral.graph(columns.T, config)
    vectors = spectral.eigenvectors(graph, max(counts), config["evec_smooth"])
    norms = np.cumsum(vectors**2, axis=1) ** 0.5
    edges, labels = zip(*(main2.cluster(vectors, norms, count) for count in counts), strict=True)
    return (edges, labels) if config["hier"] else (edges[0], labels[0])


@contextmanager
def _quietly_seeded() -> Iterator[None]:
    with seeded(), warnings.catch_warnings(), np.errstate(all="ignore"):
        # Repeated rows make the clustering libraries warn, and nothing can be done about it.
        warnings.filterwarnings("ignore", "Number of distinct clusters|Some columns have standard")
        yield


def _sf(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    announce_compilation()
    config, rows = request.config, window.vectors
    if len(rows) < config["m_embedded"] + msaf.config.minimum_frames:
        return _undivided(given)
    if config["sf_whiten"]:
        # A few directions dominate an embedding, and hide the detail that tells repeats apart.
        directions, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        weights = np.where(sizes > _CONSTANT, sizes**_WHITE_POWER, 0)
        rows = unit_rows((directions * weights)[:, :_WHITE_RANK])
    # It needs a neighbour to look at.
    config = {**config, "k_nearest": max(config["k_nearest"], 1.5 / len(rows))}
    return _run_segmenter(replace(request, config=config), Embedding(rows, window.times), given)


def _foote(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    # One constant dimension makes its standardised distances NaN.
    smooth = spectral.running_median(window.vectors.T, request.config["m_median"]).T
    if not (varying := _varying(smooth)).any():
        return _undivided(None)
    if not request.config["foote_mirror"]:
        return _run_segmenter(request, Embedding(window.vectors[:, varying], window.times), None)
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
    config, rows = request.config, window.vectors
    smooth = spectral.running_median(rows.T, min(config["h"], len(rows))).T
    # It raises its rank until it finds three boundaries, which so few changes can never give.
    if len(rows) < config["h"] or len(_changes(smooth)) < 3:
        return _undivided(given)
    try:
        return _run_segmenter(request, window, given)
    except (AssertionError, IndexError):  # how it reports a factorisation that failed
        return _undivided(given)


def _changes(rows: Array) -> Array:
    return np.flatnonzero(np.abs(np.diff(rows, axis=0)).max(axis=1) > _CONSTANT)


def _run_segmenter(request: Request, window: Embedding, given: Array | None) -> list[RowSections]:
    # MSAF ends every segmentation at the last row, so no section can start there.
    features, last = RowFeatures(request, window), len(window.times) - 1
    indices = None if given is None else np.append(given[given < last], last)
    # Our frames are coarse already, so sf must not thin them out again.
    config = {**request.config, "framesync": False}
    segmenter = getattr(msaf.algorithms, request.algorithm).Segmenter(
        features.file_struct, in_bound_idxs=indices, features=features, **config
    )
    with _quietly_seeded():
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

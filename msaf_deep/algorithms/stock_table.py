"""One record for each of MSAF's algorithms. What each can give is read from its module."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..base.defaults import defaults
from ..base.options import COUNT, POSITIVE, Option
from .table import Algorithm

_RUN = "msaf_deep.host.stock_algorithms:"


@dataclass(frozen=True, kw_only=True)
class StockAlgorithm(Algorithm):
    """`run` and `steps` are for deep features; on a stock feature, MSAF runs as it is."""

    # The settings of what we do before and after it.
    steps: Mapping[str, Option] = field(default_factory=dict)
    # The stock features that it reads, whichever is named.
    fixed_features: tuple[str, ...] = ()
    # It draws from NumPy's generator, which MSAF seeds once for a whole collection.
    numpy_random: bool = False
    # Why it cannot use a deep feature.
    refusal: str = ""


def _rows(*grid: int, low: int = 1) -> Option:
    """`grid` is for rows of about a beat."""
    return Option(int, low, rows=True, grid=grid)


def _clusters(*grid: int) -> Option:
    return Option(int, 1, grid=grid, labelling=True)


def _sibling_models(default: str) -> list[str]:
    return sorted(path.name for path in Path(default).parent.glob("*.npy"))


_OUR_GRAPH = "our graph in place of MSAF's"
_SNAP = {"snap_to_bars": Option(bool, on_bars=True, step="snapping to bars")}
# A user's own module in `msaf.algorithms`.
OTHER_ALGORITHM = StockAlgorithm(summary="", run=_RUN + "any_segmenter", steps=_SNAP)
STOCK_ALGORITHMS = {
    "scluster": StockAlgorithm(
        summary="Laplacian spectral clustering",
        run=_RUN + "scluster",
        options={
            "num_layers": COUNT,
            "scluster_k": _clusters(3, 4, 5, 6, 8),
            "evec_smooth": _rows(3, 5, 9, 15),
            "rec_smooth": _rows(3, 9),
            "rec_width": _rows(2, 9),
        },
        steps={
            "scluster_balance": Option(choices=("degree", "frobenius"), step=_OUR_GRAPH),
            "scluster_neighbours": Option(float, 1e-12, 1, optional=True, step=_OUR_GRAPH),
            "scluster_path_weight": replace(POSITIVE, step=_OUR_GRAPH),
            "scluster_min_frames": replace(_rows(4, 8, 12, low=0), step="merging short sections"),
            "scluster_min_distance": Option(
                float, 0, 2, grid=(0.0, 0.05, 0.2), step="merging like clusters"
            ),
            "scluster_min_seconds": Option(float, 0, step="dropping short sections"),
            "scluster_bars": Option(bool, on_bars=True, step="averaging over bars"),
            **_SNAP,
        },
        fixed_features=("pcp", "mfcc"),
        numpy_random=True,
    ),
    "sf": StockAlgorithm(
        summary="structural features",
        run=_RUN + "sf",
        options={
            "M_gaussian": _rows(9, 17, 27),
            "m_embedded": _rows(),
            "k_nearest": Option(float, grid=(0.04, 0.1)),
            "Mp_adaptive": _rows(14, 28),
            "offset_thres": Option(float, grid=(0.02, 0.05)),
        },
        steps={"sf_whiten": Option(bool, step="whitening"), **_SNAP},
    ),
    "foote": StockAlgorithm(
        summary="checkerboard novelty",
        run=_RUN + "foote",
        options={
            "M_gaussian": _rows(8, 16, 32, 66),
            "m_median": _rows(1, 4, 12),
            "L_peaks": _rows(8, 16, 32, 64),
        },
        steps={"foote_mirror": Option(bool, step="mirroring the ends"), **_SNAP},
    ),
    "cnmf": StockAlgorithm(
        summary="convex non-negative matrix factorisation",
        run=_RUN + "cnmf",
        options={
            "h": _rows(4, 10, 20),
            "R": _rows(4, 8, 16),
            "rank": replace(COUNT, grid=(3, 4, 5)),
            "R_labels": _rows(),
            "rank_labels": _clusters(3, 4, 6),
            "niters": COUNT,
        },
        steps=_SNAP,
    ),
    "olda": StockAlgorithm(
        summary="ordinal discriminant analysis; takes no deep feature",
        run="",
        options={"transform": Option(grid=_sibling_models)},
        feature="pcp",
        fixed_features=("pcp", "mfcc"),
        refusal="its trained projection only fits its own pcp and mfcc",
    ),
    "vmo": replace(
        OTHER_ALGORITHM,
        summary="variable Markov oracle",
        options={"vmo_k": _clusters(3, 5, 10), "median_filter_width": _rows(9, 17, 33)},
        numpy_random=True,
    ),
    "fmc2d": replace(
        OTHER_ALGORITHM,
        summary="2-D Fourier magnitude coefficients",
        options={"k": _clusters(3, 4, 6), "2dfmc_offset": _rows(low=0)},
        numpy_random=True,
    ),
}
STOCK_FEATURES = {
    "pcp": "pitch class profiles",
    "tonnetz": "tonal centroids",
    "mfcc": "mel-frequency cepstral coefficients",
    "cqt": "constant-Q spectrum",
    "tempogram": "tempogram",
}


def steps_off(name: str) -> dict[str, Any]:
    """The settings with which no step of ours runs around this algorithm of MSAF's."""
    stock = {"preset": "stock"}
    return defaults("msaf_algorithm", stock) | defaults(name, stock)


def rescale_counts(
    algorithm: StockAlgorithm, config: Mapping[str, Any], factor: float
) -> dict[str, Any]:
    """For rows that are `factor` times as many. Odd stays odd: an even median moves boundaries."""
    rescaled, options = dict(config), {**algorithm.options, **algorithm.steps}
    for key, rows in config.items():
        if key in options and options[key].rows:
            scaled = round(rows * factor)
            rescaled[key] = max(scaled + (scaled - rows) % 2, min(rows, 1))
    return rescaled

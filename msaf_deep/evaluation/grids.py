"""The settings that `tune` tries for each algorithm when the user names none."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..host.pipeline import System, full_config

Grid = Mapping[str, Sequence[Any]]

_CBM: Grid = {
    "cbm_similarity": ["cosine", "centred", "rbf"],
    "cbm_bands": [3, 7, 15],
    "cbm_penalty": [0.0, 0.04, 0.2, 0.5, 1.0, 2.0],
}
_SCLUSTER: Grid = {"scluster_k": [3, 4, 5, 6, 8], "evec_smooth": [3, 5, 9, 15]}
_BOUNDARY_GRIDS: dict[str, Grid] = {
    "scluster": {**_SCLUSTER, "rec_smooth": [3, 9], "rec_width": [2, 9]},
    "sf": {
        "M_gaussian": [9, 17, 27],
        "k_nearest": [0.04, 0.1],
        "Mp_adaptive": [14, 28],
        "offset_thres": [0.02, 0.05],
    },
    "foote": {"M_gaussian": [8, 16, 32, 66], "m_median": [1, 4, 12], "L_peaks": [8, 16, 32, 64]},
    "cnmf": {"h": [4, 10, 20], "R": [4, 8, 16], "rank": [3, 4, 5]},
    "vmo": {"vmo_k": [3, 5, 10], "median_filter_width": [9, 17, 33]},
    "deep": {"deep_granularity": [-1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0]},
    "ssmnet": {
        "ssmnet_threshold": [1.1, 1.2, 1.35, 1.6, 2.0, 2.5],
        "ssmnet_distance": [4.0, 7.0, 10.0],
    },
    "cbm": _CBM,
    "deep_cbm": _CBM,
    "sslm_cnn": {
        "sslm_cnn_threshold": [0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5],
        "sslm_cnn_distance": [3.0, 6.0, 9.0],
    },
}
_LABEL_GRIDS: dict[str, Grid] = {
    "scluster": {"scluster_k": _SCLUSTER["scluster_k"]},
    "fmc2d": {"k": [3, 4, 6]},
    "cnmf": {"rank_labels": [3, 4, 6]},
    "vmo": {"vmo_k": [3, 5, 10]},
}


def default_grid(system: System) -> Grid:
    """Without the settings that the system fixes."""
    grid = _BOUNDARY_GRIDS.get(system.boundaries_id, {})
    if system.boundaries_id == "olda":  # its one setting is which of MSAF's models to use
        models = Path(full_config(system)["transform"]).parent
        grid = {"transform": sorted(map(str, models.glob("*.npy")))}
    grid = {**grid, **_LABEL_GRIDS.get(system.labels_id or system.boundaries_id, {})}
    return {key: values for key, values in grid.items() if key not in system.config}

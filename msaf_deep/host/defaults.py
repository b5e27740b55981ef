"""The defaults of stock algorithms for each deep feature."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ..algorithms.spectral import EXTRA_CONFIG
from ..features.table import FEATURES

FRAMESYNC_SECONDS = 0.25
BEAT_SECONDS = 0.5
_EXTRA_CONFIGS = {"scluster": EXTRA_CONFIG, "sf": {"sf_whiten": False}}
# The keys of stock algorithms that count rows.
ROW_COUNTS = frozenset(
    {"evec_smooth", "rec_smooth", "rec_width", "scluster_min_frames"}
    | {"M_gaussian", "m_median", "L_peaks", "m_embedded", "Mp_adaptive"}
    | {"h", "R", "R_labels", "2dfmc_offset", "median_filter_width"}
)


def deep_defaults(
    algorithm: str, stock: Mapping[str, Any], choices: Mapping[str, Any], finds: bool
) -> dict[str, Any]:
    """`stock` with the tuned values of `choices["feature"]`, rescaled if its rows are finer.

    `finds` says whether the algorithm finds the boundaries, or only labels them.
    """
    name = choices["feature"]
    extra = _EXTRA_CONFIGS.get(algorithm, {})
    config = {**stock, **extra, **_tuned().get(tuned_name(choices), {}).get(algorithm, {})}
    for key in ("snap_to_bars", "scluster_bars")[: 1 + (algorithm == "scluster")]:
        wanted = config.pop(key, False) and not choices["framesync"]
        if finds:
            config[key] = wanted
    return rescale_counts(config, FEATURES[name].row_seconds / row_seconds(choices))


def tuned_name(choices: Mapping[str, Any]) -> str:
    """The feature's entry in `tuned.json`. Halves share the whole's."""
    module = FEATURES[choices["feature"]].module
    return f"deep_{module}" + ("" if choices.get("mlevel_pooling", True) else "_unpooled")


def row_seconds(choices: Mapping[str, Any]) -> float:
    """The usual length of a row of the feature, on the grid that `choices` asks for."""
    feature = FEATURES[choices["feature"]]
    if choices["framesync"]:
        return FRAMESYNC_SECONDS
    if choices["annot_beats"] or any(choices.get(key) == "beats" for key in feature.options):
        return BEAT_SECONDS
    return feature.row_seconds


def rescale_counts(config: Mapping[str, Any], factor: float) -> dict[str, Any]:
    return {
        key: _rescale(value, factor) if key in ROW_COUNTS else value
        for key, value in config.items()
    }


def _rescale(rows: int, factor: float) -> int:
    """Odd stays odd: a median over an even count of rows moves boundaries."""
    scaled = round(rows * factor)
    return max(scaled + (scaled - rows) % 2, min(rows, 1))


@cache
def _tuned() -> dict[str, dict[str, dict[str, Any]]]:
    return dict(json.loads(Path(__file__).with_name("tuned.json").read_text(encoding="utf-8")))

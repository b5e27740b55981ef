"""The list of algorithms. Imports no torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Algorithm:
    """`algorithms/<module>.py` has `segment(request)`, which returns levels, coarse to fine.

    Config keys carry the algorithm's name, because MSAF forbids two algorithms to share one.
    """

    summary: str
    module: str
    config: Mapping[str, Any] = field(default_factory=dict)
    methods: tuple[str, ...] = ()
    labels: bool = False
    hierarchical: bool = False
    # The feature to use when the caller names none.
    feature: str | None = None
    # It computes its own inputs, and takes no feature.
    own_inputs: bool = False


# None stands for the preset's value.
_CBM_CONFIG = {
    "cbm_preset": "default",
    "cbm_similarity": None,
    "cbm_kernel": None,
    "cbm_bands": None,
    "cbm_penalty": None,
    "cbm_max_bars": None,
}

ALGORITHMS: dict[str, Algorithm] = {
    "deep": Algorithm(
        "the recommended pipeline: boundaries, labels and levels",
        "deep",
        {"deep_granularity": 0.0, "deep_inputs": "auto"},
        ("deep", "mlevel"),
        labels=True,
        hierarchical=True,
        feature="deep_mlevel",
    ),
    "ssmnet": Algorithm(
        "Peeters 2023: learned novelty kernels",
        "ssmnet",
        {"ssmnet_threshold": None, "ssmnet_distance": None},
        ("ssmnet",),
        feature="deep_ssmnet",
    ),
    "cbm": Algorithm(
        "Marmoret 2022: convolutive block matching over bars",
        "cbm",
        _CBM_CONFIG,
        feature="deep_ssae",
    ),
    "deep_cbm": Algorithm(
        "the same, even where MSAF has a cbm of its own", "cbm", _CBM_CONFIG, feature="deep_ssae"
    ),
    "sslm_cnn": Algorithm(
        "Hernandez-Olivan 2021: a CNN on its own log-mel and lag matrices",
        "sslm_cnn",
        {"sslm_cnn_threshold": "f1", "sslm_cnn_distance": None},
        ("sslm_cnn",),
        own_inputs=True,
    ),
}

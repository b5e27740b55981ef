"""The list of features. Imports no torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._errors import SettingsError


@dataclass(frozen=True)
class Feature:
    """`features/<module>.py` has `grid(song, options)` and `compute(song, times, options)`.

    `grid` gives the feature's own row times, from 0. `compute` gives one row per interval
    that starts at `times`; the last interval ends with the song.
    """

    summary: str
    module: str
    methods: tuple[str, ...] = ()
    uses_beats: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: tuple[int, int] | None = None
    # The usual length of a row on its own grid, which tuned defaults assume.
    row_seconds: float = 0.5


_MLEVEL = Feature(
    "Buisson 2024: self-supervised, per beat",
    "mlevel",
    ("mlevel", "pooling"),
    options={"mlevel_pooling": True},
)
FEATURES: dict[str, Feature] = {
    "deep_mlevel": _MLEVEL,
    "deep_mlevel_coarse": replace(_MLEVEL, summary="its coarse half", columns=(0, 64)),
    "deep_mlevel_fine": replace(_MLEVEL, summary="its fine half", columns=(64, 128)),
    "deep_msim": Feature(
        "Wang 2021: metric learning on section labels, per bar",
        "msim",
        ("msim",),
        options={"msim_grid": "bars"},
        row_seconds=2.0,
    ),
    "deep_ssmnet": Feature(
        "Peeters 2023: trained on similarity matrices, every 0.46 s",
        "ssmnet",
        ("ssmnet",),
        uses_beats=False,
    ),
    "deep_ssae": Feature(
        "Marmoret 2022: an autoencoder fitted to the one song, per bar",
        "ssae",
        options={
            "ssae_preset": "default",
            "ssae_input": "log_mel",
            "ssae_latent": None,
            "ssae_epochs": None,
            "ssae_seed": 0,
        },
        row_seconds=2.0,
    ),
}


def find_feature(name: str) -> Feature:
    if name not in FEATURES:
        raise SettingsError(f"no deep feature is called {name!r}; use {', '.join(FEATURES)}")
    return FEATURES[name]

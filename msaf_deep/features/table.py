"""One record for each feature. Importing it loads no torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .options import Option, check_name


@dataclass(frozen=True)
class Feature:
    """`run` names a function `(song, options, times) -> Embedding`.

    It gives one row for each interval that starts at `times`, or with None on its own grid.
    """

    summary: str
    run: str
    networks: tuple[str, ...] = ()
    options: Mapping[str, Option] = field(default_factory=dict)
    uses_beats: bool = True
    # The part of the dimensions to keep.
    columns: tuple[int, int] | None = None
    # Its entry in `host/tuned.json`, and the length of a row that those defaults assume.
    tuned: str = ""
    tuned_seconds: float = 0.5
    # The usual length of a row, where that is another.
    row_seconds: float | None = None
    # The fields that change where a setting has some value.
    variants: Mapping[tuple[str, Any], Mapping[str, Any]] = field(default_factory=dict)


_MLEVEL = Feature(
    "Buisson 2024: self-supervised, per beat",
    "msaf_deep.features.mlevel:compute",
    ("mlevel", "pooling"),
    {"mlevel_pooling": Option(True, bool)},
    tuned="deep_mlevel",
    variants={("mlevel_pooling", False): {"tuned": "deep_mlevel_unpooled"}},
)
FEATURES: dict[str, Feature] = {
    "deep_mlevel": _MLEVEL,
    "deep_mlevel_coarse": replace(_MLEVEL, summary="its coarse half", columns=(0, 64)),
    "deep_mlevel_fine": replace(_MLEVEL, summary="its fine half", columns=(64, 128)),
    "deep_msim": Feature(
        "Wang 2021: metric learning on section labels, per bar",
        "msaf_deep.features.msim:compute",
        ("msim",),
        {"msim_grid": Option("bars", choices=("bars", "beats"))},
        tuned="deep_msim",
        tuned_seconds=2.0,
        variants={("msim_grid", "beats"): {"row_seconds": 0.5}},
    ),
    "deep_ssmnet": Feature(
        "Peeters 2023: trained on similarity matrices, every 0.46 s",
        "msaf_deep.features.ssmnet:compute",
        ("ssmnet",),
        uses_beats=False,
        tuned="deep_ssmnet",
    ),
    "deep_ssae": Feature(
        "Marmoret 2022: an autoencoder fitted to the one song, per bar",
        "msaf_deep.features.ssae:compute",
        options={
            "ssae_preset": Option("default", choices=("default", "paper")),
            "ssae_input": Option(
                "log_mel", choices=("chroma", "mel", "log_mel", "shifted_log_mel", "mfcc")
            ),
            "ssae_latent": Option(None, int, 0, 1024, optional=True),
            "ssae_epochs": Option(None, int, 1, 100_000, optional=True),
            "ssae_seed": Option(0, int, 0, 2**32, optional=True),
        },
        tuned="deep_ssae",
        tuned_seconds=2.0,
    ),
}


def configured_feature(name: str, config: Mapping[str, Any]) -> Feature:
    """The feature's record, with the variants that `config` selects."""
    check_name("deep feature", name, FEATURES)
    feature = FEATURES[name]
    for (key, value), changes in feature.variants.items():
        feature = replace(feature, **changes) if config.get(key) == value else feature
    return feature

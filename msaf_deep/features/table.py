"""One record for each feature. Importing it loads no torch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..audio.timeline import Embedding
from ..base.options import Option, check_name
from ..pretrained import PAPER_SUFFIX

FRAMESYNC_SECONDS, BEAT_SECONDS = 0.25, 0.5
# Ours at its best; the feature with MSAF's own settings and no step of ours; the paper's system.
PRESET = Option("default", choices=("default", "stock", "paper"))


@dataclass(frozen=True)
class Feature:
    """`run` is, or names, a function `(song, options, times) -> Embedding`.

    It gives one row for each interval that starts at `times`, or with None on its own grid.
    """

    summary: str
    run: str | Callable[..., Embedding]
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
    # For a user's own: from a song, a hash of the code or the file that gives its rows.
    fingerprint: Callable[[Any], str] | None = None


_MLEVEL = Feature(
    "Buisson 2024's loss on our encoder, then our pooling; per beat",
    "msaf_deep.features.mlevel:compute",
    ("mlevel", "pooling"),
    {"mlevel_pooling": Option(True, bool)},
    tuned="deep_mlevel",
    variants={
        ("mlevel_pooling", False): {
            "summary": "Buisson 2024's loss on our encoder; per beat",
            "tuned": "deep_mlevel_unpooled",
        },
        ("preset", "paper"): {
            "summary": "Buisson 2024's encoder (ours is half-size, and trained on few songs)",
            "networks": ("mlevel_paper", "pooling"),
            "options": {"mlevel_pooling": Option(False, bool)},
            "tuned": "deep_mlevel_paper",
            "tuned_seconds": 0.25,
        },
    },
)
_SSAE_OPTIONS = {
    "ssae_preset": Option("default", choices=("default", "paper")),
    "ssae_input": Option(
        "log_mel", choices=("chroma", "mel", "log_mel", "shifted_log_mel", "mfcc")
    ),
    "ssae_latent": Option(None, int, 0, 1024, optional=True),
    "ssae_epochs": Option(None, int, 1, 100_000, optional=True),
    "ssae_seed": Option(0, int, 0, 2**32, optional=True),
}
FEATURES: dict[str, Feature] = {
    "deep_mlevel": _MLEVEL,
    "deep_mlevel_coarse": replace(
        _MLEVEL, summary="the coarse half of deep_mlevel", columns=(0, 64)
    ),
    "deep_mlevel_fine": replace(_MLEVEL, summary="the fine half of deep_mlevel", columns=(64, 128)),
    "deep_msim": Feature(
        "Wang 2021's loss on deep's network; per bar",
        "msaf_deep.features.msim:compute",
        ("msim",),
        {"msim_grid": Option("bars", choices=("bars", "beats"))},
        tuned="deep_msim",
        tuned_seconds=2.0,
        variants={
            ("msim_grid", "beats"): {"row_seconds": 0.5},
            ("preset", "paper"): {
                "summary": "Wang 2021's Harmonic-CNN (ours is narrowed, and trained on few songs)",
                "networks": ("msim_paper",),
                "tuned": "deep_msim_paper",
            },
        },
    ),
    "deep_ssmnet": Feature(
        "Peeters 2023's losses on deep's network; every 0.46 s",
        "msaf_deep.features.ssmnet:compute",
        ("ssmnet",),
        uses_beats=False,
        tuned="deep_ssmnet",
        variants={
            ("preset", "paper"): {
                "summary": "Peeters 2023's encoder with attention (ours is trained on few songs)",
                "networks": ("ssmnet_paper",),
                "tuned": "deep_ssmnet_paper",
            }
        },
    ),
    "deep_ssae": Feature(
        "Marmoret 2022's autoencoder, fitted briefly to the one song; per bar",
        "msaf_deep.features.ssae:compute",
        options=_SSAE_OPTIONS,
        tuned="deep_ssae",
        variants={
            ("preset", "paper"): {
                "summary": "Marmoret 2022's inputs and 1,000 epochs",
                "options": _SSAE_OPTIONS
                | {"ssae_preset": replace(_SSAE_OPTIONS["ssae_preset"], default="paper")},
                "tuned": "deep_ssae_paper",
            }
        },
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


def network_name(method: str, config: Mapping[str, Any]) -> str:
    """The paper's own network under `preset="paper"`, else our default one."""
    return method + PAPER_SUFFIX * (config.get("preset") == "paper")


def row_seconds(config: Mapping[str, Any]) -> float:
    """The usual length of a row of the feature, on the grid that `config` asks for."""
    if config["framesync"]:
        return FRAMESYNC_SECONDS
    if config["annot_beats"] or config["feature"] not in FEATURES:
        return BEAT_SECONDS
    feature = configured_feature(config["feature"], config)
    return feature.row_seconds or feature.tuned_seconds

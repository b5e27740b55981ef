"""One record for each feature. Importing it loads no torch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..audio.timeline import Embedding
from ..base.defaults import defaults
from ..base.options import Option, check_name
from ..pretrained import PAPER_NETWORKS, PAPER_SUFFIX

FRAMESYNC_SECONDS, BEAT_SECONDS, _BAR_SECONDS = 0.25, 0.5, 2.0
# Ours at its best; the feature with MSAF's own settings and no step of ours; the paper's system.
PRESET = Option(choices=("default", "stock", "paper"))
Config = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Method:
    """What features and algorithms have in common."""

    summary: str
    # What it is under `preset="paper"`; empty if that preset does not change it.
    paper_summary: str = ""
    options: Mapping[str, Option] = field(default_factory=dict)
    # The name of its rules in `defaults.toml`.
    rules: str = ""
    networks: tuple[str, ...] = ()
    # For a user's own: from a song, a hash of the code or the file that gives the result.
    digest: Callable[[Any], str] | None = None

    @property
    def is_users(self) -> bool:
        return self.digest is not None

    def settings(self, config: Config) -> dict[str, Any]:
        """Each option's value in `config`, or else its default."""
        return {key: config.get(key, value) for key, value in defaults(self.rules, config).items()}

    def networks_for(self, config: Config) -> list[str]:
        return [
            network_name(name, config) if self.paper_summary else name for name in self.networks
        ]

    def summary_for(self, config: Config) -> str:
        is_paper = self.paper_summary and config.get("preset") == "paper"
        return self.paper_summary if is_paper else self.summary


@dataclass(frozen=True, kw_only=True)
class Feature(Method):
    """`run` is, or names, a function `(song, options, times) -> Embedding`.

    It gives one row for each interval that starts at `times`, or with None on its own grid.
    """

    run: str | Callable[..., Embedding]
    uses_beats: bool = True
    # For a pretrained model: its name, revision and settings.
    origin: str = ""
    # The part of the dimensions to keep.
    columns: tuple[int, int] | None = None
    # The usual length of a row on its own grid.
    row_seconds: Callable[[Config], float] = lambda config: BEAT_SECONDS


_MLEVEL = Feature(
    summary="Buisson 2024's loss on our encoder, per beat",
    paper_summary="Buisson 2024's encoder (as shipped: half-size, and trained on few songs)",
    run="msaf_deep.features.mlevel:compute",
    options={"mlevel_pooling": Option(bool, step="our pooling")},
    rules="deep_mlevel",
    networks=("mlevel", "pooling"),
    row_seconds=lambda config: 0.25 if config.get("preset") == "paper" else BEAT_SECONDS,
)
FEATURES: dict[str, Feature] = {
    "deep_mlevel": _MLEVEL,
    "deep_mlevel_coarse": replace(
        _MLEVEL, summary="the coarse half of deep_mlevel", columns=(0, 64)
    ),
    "deep_mlevel_fine": replace(_MLEVEL, summary="the fine half of deep_mlevel", columns=(64, 128)),
    "deep_msim": Feature(
        summary="Wang 2021's loss on deep's network, per bar",
        paper_summary="Wang 2021's Harmonic-CNN (as shipped: narrowed, and trained on few songs)",
        run="msaf_deep.features.msim:compute",
        options={"msim_grid": Option(choices=("bars", "beats"))},
        rules="deep_msim",
        networks=("msim",),
        row_seconds=lambda it: BEAT_SECONDS if it.get("msim_grid") == "beats" else _BAR_SECONDS,
    ),
    "deep_ssmnet": Feature(
        summary="Peeters 2023's losses on deep's network, every 0.46 s",
        paper_summary="Peeters 2023's encoder with attention (as shipped: trained on few songs)",
        run="msaf_deep.features.ssmnet:compute",
        rules="deep_ssmnet",
        networks=("ssmnet",),
        uses_beats=False,
    ),
    "deep_ssae": Feature(
        summary="Marmoret 2022's autoencoder, fitted briefly to the one song, per bar",
        paper_summary="Marmoret 2022's inputs and, by default, 1,000 epochs",
        run="msaf_deep.features.ssae:compute",
        options={
            "ssae_input": Option(choices=("chroma", "mel", "log_mel", "shifted_log_mel", "mfcc")),
            "ssae_latent": Option(int, 0, 1024, optional=True),
            "ssae_epochs": Option(int, 1, 100_000, optional=True),
            "ssae_seed": Option(int, 0, 2**32, optional=True),
        },
        rules="deep_ssae",
        row_seconds=lambda config: _BAR_SECONDS,
    ),
}


def find_feature(name: str) -> Feature:
    check_name("deep feature", name, FEATURES)
    return FEATURES[name]


def network_name(method: str, config: Config) -> str:
    """The paper's own network under `preset="paper"`, else our default one."""
    is_paper = method in PAPER_NETWORKS and config.get("preset") == "paper"
    return method + PAPER_SUFFIX if is_paper else method


def row_seconds(config: Config) -> float:
    """The usual length of a row of the feature, on the grid that `config` asks for."""
    if config["framesync"]:
        return FRAMESYNC_SECONDS
    if config["annot_beats"] or config["feature"] not in FEATURES:
        return BEAT_SECONDS
    return FEATURES[config["feature"]].row_seconds(config)

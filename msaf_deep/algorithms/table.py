"""One record for each of our algorithms, and what an algorithm is given. It loads no torch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..audio.timeline import Array, Embedding
from ..base.options import Option
from ..features.song import Song
from .structure import Structure


@dataclass(frozen=True)
class Request:
    algorithm: str
    song: Song
    feature: str
    # The feature, stock or deep, computed on demand. Row i starts at times[i], and times[0] is 0.
    embedding: Callable[[], Embedding]
    # Complete and checked, with the preset's values filled in.
    config: Mapping[str, Any]
    # Boundaries in seconds to label as they are, when another algorithm found them.
    boundaries: Array | None = None


@dataclass(frozen=True)
class Algorithm:
    """`run` is, or names, the function. Its levels run from 0 to the song's duration.

    Option names carry the algorithm's, because MSAF forbids two algorithms to share one.
    """

    summary: str
    run: str | Callable[[Request], Structure]
    options: Mapping[str, Option] = field(default_factory=dict)
    networks: tuple[str, ...] = ()
    boundaries: bool = True
    labels: bool = False
    hierarchical: bool = False
    # The feature to use when the caller names none.
    feature: str | None = None
    # It computes its own inputs, and takes no feature.
    own_inputs: bool = False
    # Where a setting has some value, the values of the options that are left at None.
    presets: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    # The fields that change under `preset="paper"`.
    paper: Mapping[str, Any] = field(default_factory=dict)
    # For a user's own: a hash of its code.
    fingerprint: Callable[[Any], str] | None = None


_CBM_KEYS = "cbm_similarity", "cbm_kernel", "cbm_bands", "cbm_penalty", "cbm_max_bars"
_CBM_PRESETS = {
    "default": ("rbf", "banded", 15, 0.75, 32),
    "2022": ("cosine", "weighted", 4, 1.0, 36),
    "2023": ("rbf", "banded", 7, 0.04, 32),
}
SIMILARITIES, KERNELS = ("cosine", "centred", "rbf"), ("weighted", "banded", "full")
_CBM = Algorithm(
    "Marmoret 2022's block matching over bars, with our settings",
    "msaf_deep.algorithms.cbm:segment",
    {
        "cbm_preset": Option("default", choices=tuple(_CBM_PRESETS)),
        "cbm_similarity": Option(choices=SIMILARITIES, optional=True, grid=SIMILARITIES),
        "cbm_kernel": Option(choices=KERNELS, optional=True),
        "cbm_bands": Option(None, int, 1, 256, optional=True, grid=(3, 7, 15)),
        "cbm_penalty": Option(None, float, 0, 1000, optional=True, grid=(0, 0.04, 0.2, 0.5, 1, 2)),
        "cbm_max_bars": Option(None, int, 1, 256, optional=True),
    },
    feature="deep_ssae",
    presets={
        ("cbm_preset", name): dict(zip(_CBM_KEYS, values, strict=True))
        for name, values in _CBM_PRESETS.items()
    },
)
_CBM_2022 = {**_CBM.options, "cbm_preset": replace(_CBM.options["cbm_preset"], default="2022")}
_CBM = replace(_CBM, paper={"summary": "Marmoret 2022's block matching", "options": _CBM_2022})
ALGORITHMS: dict[str, Algorithm] = {
    "deep": Algorithm(
        "the recommended pipeline: boundaries, labels and levels",
        "msaf_deep.algorithms.deep:segment",
        {
            "deep_granularity": Option(0.0, float, -1, 1, grid=(-1, -0.5, -0.25, 0, 0.25, 0.5, 1)),
            "deep_n_sections": Option(None, int, 1, optional=True),
            "deep_n_labels": Option(None, int, 1, optional=True),
            "deep_inputs": Option("auto", choices=("auto", "feature")),
        },
        ("deep", "voice", "mlevel"),
        labels=True,
        hierarchical=True,
        feature="deep_mlevel",
    ),
    "ssmnet": Algorithm(
        "Peeters 2023's novelty kernels, with our peak settings",
        "msaf_deep.algorithms.ssmnet:segment",
        {
            "ssmnet_threshold": Option(
                None, float, 0, optional=True, grid=(1.1, 1.2, 1.35, 1.6, 2, 2.5)
            ),
            "ssmnet_distance": Option(None, float, 0, optional=True, grid=(4, 7, 10)),
        },
        ("ssmnet",),
        feature="deep_ssmnet",
        paper={"summary": "Peeters 2023's kernels and peak picking", "networks": ("ssmnet_paper",)},
    ),
    "cbm": _CBM,
    "deep_cbm": replace(_CBM, summary=f"{_CBM.summary} (cbm's other name)"),
    "sslm_cnn": Algorithm(
        "Hernandez-Olivan 2021's inputs and loss on our CNN; takes no feature",
        "msaf_deep.algorithms.sslm_cnn:segment",
        {
            "sslm_cnn_threshold": Option(
                "f1", float, 0, 1, ("f1", "f0.58"), True, grid=(0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
            ),
            "sslm_cnn_distance": Option(None, float, 0, 600, optional=True, grid=(3, 6, 9)),
        },
        ("sslm_cnn",),
        own_inputs=True,
        paper={
            "summary": "Hernandez-Olivan 2021's CNN (ours is trained on few songs)",
            "networks": ("sslm_cnn_paper",),
        },
    ),
}

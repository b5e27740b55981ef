"""One record for each of our algorithms, and what an algorithm is given. It loads no torch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pkgutil import resolve_name

from ..audio.timeline import Array, Embedding
from ..base.options import Option
from ..base.threads import single_thread
from ..features.song import Song
from ..features.table import Config, Method
from .structure import Structure


@dataclass(frozen=True)
class Request:
    algorithm: str
    song: Song
    # None if the algorithm is to compute its own inputs.
    feature: str | None
    # The feature, stock or deep, computed on demand. Row i starts at times[i], and times[0] is 0.
    embedding: Callable[[], Embedding]
    # Complete and checked.
    config: Config
    # Boundaries in seconds to label as they are, when another algorithm found them.
    boundaries: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Algorithm(Method):
    """`run` is, or names, the function. Its levels run from 0 to the song's duration.

    Option names carry the algorithm's, because MSAF forbids two algorithms to share one.
    """

    run: str | Callable[[Request], Structure]
    boundaries: bool = True
    labels: bool = False
    hierarchical: bool = False
    # The feature to use when the caller names none.
    feature: str | None = None
    # It computes its own inputs, and takes no feature.
    own_inputs: bool = False
    # A setting that, while it is "auto", makes it read its own inputs in place of `feature`.
    inputs_option: str = ""

    def apply(self, request: Request) -> Structure:
        run: Callable[[Request], Structure]
        run = resolve_name(self.run) if isinstance(self.run, str) else self.run
        with single_thread():
            return run(request)

    def reads(self, feature: str, config: Config) -> bool:
        if self.inputs_option and feature == self.feature:
            return bool(self.settings(config)[self.inputs_option] != "auto")
        return not self.own_inputs


def asks_for_count(config: Config) -> bool:
    """Who counts the sections or the letters means those of one song's music."""
    return bool(config.get("deep_n_sections") or config.get("deep_n_labels"))


SIMILARITIES, KERNELS = ("cosine", "centred", "rbf"), ("weighted", "banded", "full")
_CBM = Algorithm(
    summary="Marmoret 2022's block matching over bars, with our settings",
    paper_summary="Marmoret 2022's block matching",
    run="msaf_deep.algorithms.cbm:segment",
    options={
        "cbm_preset": Option(choices=("default", "2022", "2023")),
        "cbm_similarity": Option(choices=SIMILARITIES, optional=True, grid=SIMILARITIES),
        "cbm_kernel": Option(choices=KERNELS, optional=True),
        "cbm_bands": Option(int, 1, 256, optional=True, grid=(3, 7, 15)),
        "cbm_penalty": Option(float, 0, 1000, optional=True, grid=(0, 0.04, 0.2, 0.5, 1, 2)),
        "cbm_max_bars": Option(int, 1, 256, optional=True),
    },
    rules="cbm",
    feature="deep_ssae",
)
ALGORITHMS: dict[str, Algorithm] = {
    "deep": Algorithm(
        summary="the recommended pipeline: boundaries, labels and levels",
        run="msaf_deep.algorithms.deep:segment",
        options={
            "deep_granularity": Option(float, -1, 1, grid=(-1, -0.5, -0.25, 0, 0.25, 0.5, 1)),
            "deep_n_sections": Option(int, 1, optional=True),
            "deep_n_labels": Option(int, 1, optional=True),
            "deep_inputs": Option(choices=("auto", "feature")),
        },
        rules="deep",
        networks=("deep", "voice", "mlevel"),
        labels=True,
        hierarchical=True,
        feature="deep_mlevel",
        inputs_option="deep_inputs",
    ),
    "ssmnet": Algorithm(
        summary="Peeters 2023's novelty kernels, with our peak settings",
        paper_summary="Peeters 2023's kernels and peak picking",
        run="msaf_deep.algorithms.ssmnet:segment",
        options={
            "ssmnet_threshold": Option(float, 0, optional=True, grid=(1.1, 1.2, 1.35, 1.6, 2, 2.5)),
            "ssmnet_distance": Option(float, 0, optional=True, grid=(4, 7, 10)),
        },
        rules="ssmnet",
        networks=("ssmnet",),
        feature="deep_ssmnet",
    ),
    "cbm": _CBM,
    "deep_cbm": replace(_CBM, summary=f"{_CBM.summary} (cbm's other name)"),
    "sslm_cnn": Algorithm(
        summary="Hernandez-Olivan 2021's inputs and loss on our CNN; takes no feature",
        paper_summary="Hernandez-Olivan 2021's CNN (as shipped: trained on few songs)",
        run="msaf_deep.algorithms.sslm_cnn:segment",
        options={
            "sslm_cnn_threshold": Option(
                float, 0, 1, ("f1", "f0.58"), True, grid=(0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
            ),
            "sslm_cnn_distance": Option(float, 0, 600, optional=True, grid=(3, 6, 9)),
        },
        rules="sslm_cnn",
        networks=("sslm_cnn",),
        own_inputs=True,
    ),
}

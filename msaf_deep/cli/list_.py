"""`msaf-deep list`."""

import argparse
from collections.abc import Sequence
from textwrap import indent

from ..algorithms.stock_table import STOCK_FEATURES
from ..algorithms.table import ALGORITHMS
from ..base.cache import file_digest
from ..base.errors import WeightsError
from ..features.song import Settings
from ..features.table import FEATURES
from ..output.cells import aligned
from ..pipeline.settings import resolve_settings
from ..pipeline.system import find_algorithm, is_ours
from ..pipeline.user_methods import discover
from ..pretrained import NETWORKS, PAPER_NETWORKS, PAPER_SUFFIX
from .options import add_own_methods


def configure(parser: argparse.ArgumentParser) -> None:
    add_own_methods(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..host.registry import msaf_names

    discover(())
    feature_names, algorithm_names = msaf_names()
    features = [(name, feature.summary) for name, feature in FEATURES.items()]
    features += [
        (n, f"MSAF: {STOCK_FEATURES.get(n, n)}") for n in feature_names if n not in FEATURES
    ]
    _show("Features", features)
    _show(
        "\nAlgorithms",
        [_algorithm(name) for name in {**ALGORITHMS, **dict.fromkeys(algorithm_names)}],
    )
    methods = {**FEATURES, **ALGORITHMS}
    papers = [(name, it.paper_summary) for name, it in methods.items() if it.paper_summary]
    _show("\nWith --preset paper", papers)
    settings = resolve_settings()
    own = [name + PAPER_SUFFIX for name in PAPER_NETWORKS]
    _show("\nWeights", [(name, *_weights(name, settings)) for name in (*NETWORKS, *own)])
    return 0


def _algorithm(name: str) -> tuple[str, str, str]:
    it = find_algorithm(name)
    parts = {"boundaries": it.boundaries, "labels": it.labels, "levels": it.hierarchical}
    gives = ", ".join(part for part, given in parts.items() if given)
    return name, gives, it.summary if is_ours(name) else f"MSAF: {it.summary or name}"


def _weights(name: str, settings: Settings) -> tuple[str, str, str, str]:
    origin = "yours" if name.removesuffix(PAPER_SUFFIX) in settings.weights else "shipped"
    try:
        path = settings.weights_file(name)
    except WeightsError as error:
        return origin, "missing", "", str(error)
    return origin, f"{path.stat().st_size / 1e6:.1f} MB", file_digest(path)[:12], str(path)


def _show(heading: str, rows: Sequence[tuple[str, ...]]) -> None:
    print(heading, indent(aligned(rows), "  "), sep="\n")

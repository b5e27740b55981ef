"""`msaf-deep list`."""

import argparse
from collections.abc import Sequence

from .._errors import WeightsError
from .._settings import METHODS, Settings, resolve_settings
from ..algorithms.table import ALGORITHMS
from ..features.table import FEATURES
from ..pretrained.catalog import file_digest, weights_path

# Written out, because asking MSAF would take seconds.
STOCK_FEATURES = {
    "pcp": "pitch class profiles",
    "tonnetz": "tonal centroids",
    "mfcc": "mel-frequency cepstral coefficients",
    "cqt": "constant-Q spectrum",
    "tempogram": "tempogram",
}
STOCK_ALGORITHMS = {
    "scluster": ("boundaries, labels, levels", "Laplacian spectral clustering"),
    "sf": ("boundaries", "structural features"),
    "foote": ("boundaries", "checkerboard novelty"),
    "cnmf": ("boundaries, labels", "convex non-negative matrix factorisation"),
    "olda": ("boundaries, levels", "ordinal discriminant analysis; takes no deep feature"),
    "vmo": ("boundaries, labels, levels", "variable Markov oracle"),
    "fmc2d": ("labels", "2-D Fourier magnitude coefficients"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """The command takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    features = [(name, feature.summary) for name, feature in FEATURES.items()]
    _show("Features", features + [(name, f"MSAF: {text}") for name, text in STOCK_FEATURES.items()])
    algorithms = [
        (name, "boundaries" + ", labels" * it.labels + ", levels" * it.hierarchical, it.summary)
        for name, it in ALGORITHMS.items()
    ]
    stock = [(name, gives, f"MSAF: {text}") for name, (gives, text) in STOCK_ALGORITHMS.items()]
    _show("\nAlgorithms", algorithms + stock)
    settings = resolve_settings()
    _show("\nWeights", [(method, *_weights(method, settings)) for method in METHODS])
    return 0


def _weights(method: str, settings: Settings) -> tuple[str, str, str, str]:
    origin = "yours" if method in settings.weights else "shipped"
    try:
        path = weights_path(method, settings)
    except WeightsError as error:
        return origin, "missing", "", str(error)
    return origin, f"{path.stat().st_size / 1e6:.1f} MB", file_digest(path)[:12], str(path)


def _show(heading: str, rows: Sequence[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(heading)
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())

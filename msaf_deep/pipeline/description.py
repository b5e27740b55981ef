"""What a system really is, in words, for the notes under a table."""

from ..algorithms.stock_table import StockAlgorithm
from ..algorithms.table import Algorithm
from ..features.table import FEATURES, configured_feature
from .system import System, find_algorithm, full_config


def describe_system(system: System) -> str:
    """Whose network, whose algorithm, and which steps of ours around it. Empty for plain MSAF."""
    if not system.deep:
        return ""
    config, parts = full_config(system), []
    algorithms = {name: find_algorithm(name, system.preset) for name in system.algorithms}

    def reads_feature(it: Algorithm) -> bool:
        return not it.own_inputs and (config.get("deep_inputs"), it.feature) != (
            "auto",
            system.feature_id,
        )

    if system.feature_id in FEATURES and any(map(reads_feature, algorithms.values())):
        parts.append(configured_feature(system.feature_id, config).summary)
    for name, algorithm in algorithms.items():
        if not isinstance(algorithm, StockAlgorithm):
            parts.append(algorithm.summary)
            continue
        used = (
            it.step
            for key, it in algorithm.steps.items()
            if config.get(key, it.default) != it.default
        )
        own_rows = system.feature_id in FEATURES and FEATURES[system.feature_id].fingerprint
        steps = ", ".join(["averaging over beats"] * bool(own_rows) + list(dict.fromkeys(used)))
        parts.append(
            (f"your own {name}" if algorithm.fingerprint else f"MSAF's {name}")
            + (f", with {steps}" if steps else " alone")
        )
    return "; ".join(parts) + "."

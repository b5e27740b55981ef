"""What a system really is, in words, for the notes under a table."""

from ..algorithms.stock_table import StockAlgorithm, steps_off
from ..features.table import FEATURES
from .system import System, find_algorithm, full_config, unread_keys


def describe_system(system: System) -> str:
    """Whose network, whose algorithm, and which steps of ours around it. Empty for plain MSAF."""
    if not system.deep:
        return ""
    config, parts = full_config(system), []
    if feature := FEATURES.get(config["feature"]):
        steps = [it.step for key, it in feature.options.items() if it.step and config[key]]
        parts.append(", then ".join([feature.summary_for(config), *steps]))
        if not system.named_feature and all(
            find_algorithm(it).is_users for it in system.algorithms
        ):
            parts = [f"the default feature {system.feature_id}"]
    for name in system.algorithms:
        algorithm = find_algorithm(name)
        if not isinstance(algorithm, StockAlgorithm):
            parts.append(algorithm.summary_for(config))
            continue
        steps = ["averaging over beats"] if feature and feature.is_users else []
        off = steps_off(name)
        steps += [
            it.step for key, it in algorithm.steps.items() if config.get(key, off[key]) != off[key]
        ]
        whose = f"your own {name}" if algorithm.is_users else f"MSAF's {name}"
        parts.append(
            f"{whose}, with {', '.join(dict.fromkeys(steps))}" if steps else f"{whose} alone"
        )
    # The other presets promise someone else's method, so even this step of ours is said.
    if "preset" not in unread_keys(system):
        parts.append("we first cut out pauses and non-music, and divide a file of several songs")
    return "; ".join(parts) + "."

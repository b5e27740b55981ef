"""Weights that were trained on a user's feature get that feature, and refuse any other."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..algorithms.table import ALGORITHMS
from ..base.errors import WeightsError
from ..features.hub_model import PREFIX
from ..features.song import Settings
from ..features.table import FEATURES
from ..pretrained.header import network_config
from .settings import settings_for
from .system import System
from .user_methods import add_feature, discover, feature_adapter


def with_needed_feature(system: System, settings: Settings) -> System:
    """The system with the feature that its weights ask for, if they ask for one."""
    if not system.deep:
        return system
    files = settings_for({"weights": system.config.get("weights")}, settings).weights
    for name in system.algorithms:
        for network in ALGORITHMS[name].networks if name in ALGORITHMS else ():
            needed = network in files and network_config(Path(files[network])).get("feature")
            if needed:
                feature = _matching(needed, system.named_feature, files[network])
                system = replace(system.changed({"feature": feature}), feature=feature)
    return system


def _matching(needed: Mapping[str, str], named: str, weights: str) -> str:
    """A model is known by its origin, and any other feature by its name."""
    name, origin = needed["name"], needed["origin"]
    discover([name])
    users = {key: it.origin for key, it in FEATURES.items() if it.is_users}
    fitting = [key for key in users if users[key] == origin and (origin or key == name)]
    if named in fitting or (fitting and not named):
        return named or fitting[0]
    if not named and name not in FEATURES and origin.startswith(PREFIX):
        add_feature(feature_adapter(name, origin))
        return name
    wanted = f"{name} ({origin})" if origin else name
    if other := named or (name if name in FEATURES else ""):
        other += f" ({users[other]})" if users.get(other) else ""
        raise WeightsError(f"{weights}: these weights need the feature {wanted}, not {other}")
    raise WeightsError(
        f"{weights}: these weights need the feature {wanted}; "
        f"give it with --features {name}=SOURCE, --plugin or register_feature"
    )

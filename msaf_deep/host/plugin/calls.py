"""Reading a call of `msaf.process` or `msaf.eval.process`."""

import os
import warnings
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from msaf.exceptions import NoAudioFileError

from ..._errors import AudioError, SettingsError
from ..system import CONFIG_VERSION_KEY, SYSTEM_KEYS, System, default_config, user_config


class MissingAudioError(AudioError, NoAudioFileError):  # type: ignore[misc]
    """Caught by callers who expect MSAF's error and by those who expect ours."""


def read_call(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any]
) -> tuple[System, dict[str, Any]]:
    """The system, and every argument. What the call omits comes from its config, if there."""
    bound = signature(function).bind(*args, **kwargs)
    given = dict(bound.arguments)
    bound.apply_defaults()
    arguments = dict(bound.arguments)
    config = {} if arguments["config"] is None else arguments["config"]
    if not isinstance(config, Mapping):
        raise SettingsError(f"config must be a dict, not {type(config).__name__}")
    stated = {key: config[key] for key in SYSTEM_KEYS if key in config}
    if CONFIG_VERSION_KEY not in config:
        stated.pop("hier", None)  # MSAF leaves the last call's there
    chosen = {**arguments, **stated, **given}
    system = System(
        given.get("feature"),
        chosen["boundaries_id"],
        chosen["labels_id"],
        {key: value for key, value in config.items() if key != "features"},
        bool(chosen["hier"]),
        bool(chosen["framesync"]),
        bool(chosen["annot_beats"]),
    )
    arguments["in_path"] = os.fspath(arguments["in_path"])
    if os.path.isdir(arguments["in_path"]):
        # Workers are reused, and keep the working folder that they started in.
        arguments["in_path"] = os.path.abspath(arguments["in_path"])
    return system, arguments


def complete_stock_call(system: System, arguments: dict[str, Any]) -> None:
    """Fill in a partial config. A call that MSAF could run is left as it is."""
    if arguments["config"] is None:
        return
    defaults = default_config(system)
    if (
        defaults.keys() - {"hier"} <= system.config.keys()
        and CONFIG_VERSION_KEY not in system.config
    ):
        return
    for key in user_config(system).keys() - defaults.keys():
        warnings.warn(f"{' with '.join(system.algorithms)} has no setting {key!r}", stacklevel=2)
    arguments.update({key: getattr(system, key) for key in SYSTEM_KEYS})
    arguments.update(feature=system.feature_id, config={**defaults, **user_config(system)})

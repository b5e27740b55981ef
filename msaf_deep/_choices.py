"""Reading one setting out of a user's config, with an error that names it."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

from ._errors import SettingsError


def one_of(
    config: Mapping[str, Any], name: str, choices: Collection[str], default: str | None = None
) -> str:
    """Here and in the readers of numbers, None stands for `default`."""
    value = default if config[name] is None else config[name]
    if str(value) not in choices:
        raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return str(value)


def flag(config: Mapping[str, Any], name: str) -> bool:
    if config[name] not in (True, False):
        raise SettingsError(f"{name} must be true or false, not {config[name]!r}")
    return bool(config[name])


def number(config: Mapping[str, Any], name: str, low: float, high: float, default: float) -> float:
    return float(_within(config, name, low, high, default, Real))


def whole_number(config: Mapping[str, Any], name: str, low: int, high: int, default: int) -> int:
    return int(_within(config, name, low, high, default, Integral))


def _within(
    config: Mapping[str, Any], name: str, low: float, high: float, default: float, kind: type
) -> Any:
    value: Any = default if config[name] is None else config[name]
    fits = isinstance(value, kind) and not isinstance(value, bool)
    if not fits or not low <= value <= high:
        noun = "a whole number" if kind is Integral else "a number"
        raise SettingsError(f"{name} must be {noun} from {low} to {high}, not {value!r}")
    return value

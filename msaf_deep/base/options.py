"""The one way to describe and check a setting. Its default is in `defaults.toml`."""

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .errors import SettingsError


@dataclass(frozen=True)
class Option:
    """A value of `kind`, for numbers from `low` to `high`, or one of `choices`.

    With neither, anything is accepted.
    """

    kind: type | None = None
    low: float = -math.inf
    high: float = math.inf
    choices: Collection[str] = ()
    # None is a value too: that of the preset or the weights, unless the option says otherwise.
    optional: bool = False
    # It counts rows, so its default follows the feature's frame rate.
    rows: bool = False
    # It needs bars, so it is off for even frames, and absent where the algorithm only labels.
    on_bars: bool = False
    # For a step of ours that the setting turns on: its name under a table of scores.
    step: str = ""
    # What `tune` tries, or a function from the default to that; also in a labeller, if `labelling`.
    grid: Sequence[Any] | Callable[[Any], Sequence[Any]] = ()
    labelling: bool = False

    def check(self, name: str, value: Any) -> None:
        if not self._accepts(value):
            raise SettingsError(f"{name} must be {' or '.join(self._wanted())}, not {value!r}")

    def _accepts(self, value: Any) -> bool:
        if (value is None and self.optional) or str(value) in self.choices:
            return True
        if self.kind is bool:
            return value in (True, False)
        if self.kind in (int, float):
            is_number = isinstance(value, Integral if self.kind is int else Real)
            return is_number and not isinstance(value, bool) and self.low <= value <= self.high
        return isinstance(value, self.kind) if self.kind else not self.choices

    def _wanted(self) -> list[str]:
        wanted = [f"one of {', '.join(self.choices)}"] if self.choices else []
        if self.kind is bool:
            wanted.append("true or false")
        elif self.kind in (int, float):
            number = "a whole number" if self.kind is int else "a number"
            if self.low > -math.inf:
                number += f" from {self.low:g}"
            if self.high < math.inf:
                number += f" to {self.high:g}"
            wanted.append(number)
        elif self.kind:
            wanted.append(f"of type {self.kind.__name__}")
        return wanted


COUNT = Option(int, low=1)
POSITIVE = Option(float, low=1e-12)


def check_settings(owner: str, given: Mapping[str, Any], options: Mapping[str, Option]) -> None:
    for name, value in given.items():
        if name not in options:
            known = ", ".join(options) or "none"
            raise SettingsError(f"{owner} has no setting {name!r}; it has {known}")
        options[name].check(name, value)


def check_name(what: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise SettingsError(f"no {what} is called {name!r}; use {', '.join(known)}")


_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null", "inf": "Infinity"}


def parse_value(text: str) -> Any:
    """A number, list, true, false or null as in JSON; anything else stays text."""
    try:
        return json.loads(_PYTHON_WORDS.get(text, text))
    except (ValueError, RecursionError):
        return text

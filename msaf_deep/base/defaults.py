"""The one source of the methods' defaults: the rules in `defaults.toml`."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any


def defaults(method: str, config: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the method's rules that hold for `config`."""
    choices = {"preset": "default", **config}
    values: dict[str, Any] = {}
    for rule in _rules().get(method, []):
        conditions = rule.get("when", {})
        if all(_is(choices.get(key), wanted) for key, wanted in conditions.items()):
            values |= rule
    values.pop("when", None)
    return {key: None if value == "none" else value for key, value in values.items()}


def filled(method: str, config: Mapping[str, Any]) -> dict[str, Any]:
    """`config`, with the method's defaults in place of None."""
    given = {key: value for key, value in config.items() if value is not None}
    return {**config, **defaults(method, config), **given}


def _is(value: Any, wanted: Any) -> bool:
    """A preset that is named after a year may be given as a number."""
    return bool(value == wanted or str(value) == wanted)


@cache
def _rules() -> dict[str, list[dict[str, Any]]]:
    return tomllib.loads((Path(__file__).parents[1] / "defaults.toml").read_text("utf-8"))

"""The ways to write down a system: a short string, a tuple, a dict or a file from `tune`."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import SettingsError
from ..base.options import parse_value
from ..features.song import Settings
from ..pipeline.runner import system_key
from ..pipeline.system import CONFIG_VERSION, CONFIG_VERSION_KEY, System, full_config

SystemSpec = str | os.PathLike[str] | Sequence[Any] | Mapping[str, Any]

IDS = ("feature", "boundaries_id", "labels_id")
FLAGS = ("hier", "framesync", "annot_beats")
_SPELLING = "write ALGORITHM or FEATURE:BOUNDARIES[:LABELS], then any ,NAME=VALUE"


def parse_systems(specs: SystemSpec | Sequence[SystemSpec]) -> dict[str, System]:
    """By name. One string, path or dict is one system; anything else is a list of them."""
    single = isinstance(specs, str | os.PathLike | Mapping)
    systems: dict[str, System] = {}
    for spec in [specs] if single else list(specs):  # type: ignore[arg-type]
        name, system = _parse(spec)
        if name in systems:
            raise SettingsError(f"two systems are called {name!r}; tell them apart with name=")
        systems[name] = system
    return systems


def check_systems(
    systems: Mapping[str, System], config: Mapping[str, Any], settings: Settings
) -> dict[str, System]:
    """Give each shared setting to the systems that have it, and check them all. Imports MSAF."""
    checked, unused = {}, set(config)
    for name, system in systems.items():
        known = full_config(system).keys() - {*IDS, *FLAGS} | ({"preset"} if system.deep else set())
        own = {key: value for key, value in config.items() if key in known}
        unused -= own.keys()
        system = system.changed(own)
        system_key(system, settings)  # fails now for missing weights, not on every song
        checked[name + _spell(own)] = system
    if unused:
        raise SettingsError(f"none of the systems has a setting called {min(unused)!r}")
    return checked


def config_file(system: System) -> dict[str, Any]:
    """What `tune` writes: a system to this module, and a config to `msaf.process`."""
    fields = {name: getattr(system, name) for name in (*IDS, *FLAGS)}
    if system.feature is None:
        del fields["feature"]
    return {CONFIG_VERSION_KEY: CONFIG_VERSION, **fields, **system.config}


def _parse(spec: Any) -> tuple[str, System]:
    if isinstance(spec, os.PathLike) or (isinstance(spec, str) and spec.lower().endswith(".json")):
        fields = {"name": os.fspath(spec), **_read_config(Path(spec))}
    elif isinstance(spec, str):
        fields = _read_string(spec)
    elif isinstance(spec, Mapping):
        fields = dict(spec)
    elif isinstance(spec, Sequence) and 2 <= len(spec) <= 4:
        fields = dict(zip((*IDS, "config"), spec, strict=False))
    else:
        raise SettingsError(f"{spec!r} is not a system; {_SPELLING}")
    name, config = fields.pop("name", None), fields.pop("config", None) or {}
    if not isinstance(config, Mapping):
        raise SettingsError(f"{spec!r}: config must be a dict")
    fields = {**config, **fields}
    feature, boundaries = fields.pop("feature", None) or None, fields.pop("boundaries_id", None)
    if not boundaries or not isinstance(boundaries, str):
        raise SettingsError(f"{spec!r} names no boundary algorithm; {_SPELLING}")
    labels = fields.pop("labels_id", None)
    labels = None if not labels or str(labels).lower() == "none" else labels
    flags = {flag: fields.pop(flag, False) for flag in FLAGS}
    if not all(isinstance(value, bool) for value in flags.values()):
        raise SettingsError(f"{spec!r}: {', '.join(FLAGS)} are true or false")
    if name is None:
        name = ":".join([feature or "", boundaries, labels or ""]).rstrip(":")
        name = name if feature or labels else boundaries
        name += "".join(f",{flag}" for flag in FLAGS if flags[flag]) + _spell(fields)
    if isinstance(weights := fields.get("weights"), Mapping):  # a cluster works in other folders
        fields["weights"] = {
            key: str(Path(p).expanduser().absolute()) for key, p in weights.items()
        }
    return str(name), System(feature, boundaries, labels, fields, **flags)


def _read_string(text: str) -> dict[str, Any]:
    head, *options = split_values(text)
    ids = head.split(":")
    if len(ids) > len(IDS):
        raise SettingsError(f"{text!r} is not a system; {_SPELLING}")
    fields: dict[str, Any] = dict(zip(IDS, ["", *ids] if len(ids) == 1 else ids, strict=False))
    for option in options:
        key, equals, value = option.partition("=")
        if not equals and key not in FLAGS:
            raise SettingsError(f"{text!r}: {key!r} is not NAME=VALUE or {', '.join(FLAGS)}")
        if key.startswith("weights."):
            fields.setdefault("weights", {})[key.removeprefix("weights.")] = value
        else:
            fields[key] = parse_value(value) if equals else True
    return fields


def _read_config(path: Path) -> dict[str, Any]:
    try:
        fields = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise SettingsError(f"{path}: cannot read the config ({error})") from error
    if not isinstance(fields, dict) or "boundaries_id" not in fields:
        raise SettingsError(f"{path}: not a config from `msaf-deep tune` (no boundaries_id)")
    return fields


def _spell(config: Mapping[str, Any]) -> str:
    flat = {key: value for key, value in config.items() if key != CONFIG_VERSION_KEY}
    if isinstance(flat.get("weights"), Mapping):
        flat |= {f"weights.{method}": path for method, path in flat.pop("weights").items()}
    return "".join(f",{key}={value}" for key, value in flat.items())


def split_values(text: str) -> list[str]:
    """At the commas that are outside square brackets."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]

"""The ways to write down a system: a short string, a tuple, a dict or a file from `tune`."""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ..base.atomic import PathName, write_text
from ..base.errors import AnnotationError, SettingsError
from ..base.options import parse_value
from ..datasets.jams import read_json
from ..features.song import Settings
from ..pipeline.runner import system_key
from ..pipeline.system import CONFIG_VERSION, CONFIG_VERSION_KEY, System, full_config

SystemSpec = str | os.PathLike[str] | Sequence[Any] | Mapping[str, Any]
# By method: one file, or each song's, as for the folds of a cross-validation.
Weights = Mapping[str, PathName | Mapping[str, PathName]]

IDS = ("feature", "boundaries_id", "labels_id")
FLAGS = ("hier", "framesync", "annot_beats")
_SPELLING = "write ALGORITHM or FEATURE:BOUNDARIES[:LABELS], then any ,NAME=VALUE"


def parse_systems(specs: SystemSpec | Sequence[SystemSpec]) -> dict[str, System]:
    """By name. A name shows files without their folders, so namesakes are numbered."""
    systems: dict[str, System] = {}
    for spec in _listed(specs):
        name, system = _parse(spec)
        if _is_config_file(spec) or "weights" in system.config:
            name = unused_name(name, systems)
        if name in systems:
            raise SettingsError(f"two systems are called {name!r}; tell them apart with name=")
        systems[name] = system
    return systems


def unused_name(name: str, taken: Collection[str]) -> str:
    names = (f"{name} ({number})" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)


def check_systems(
    systems: Mapping[str, System], config: Mapping[str, Any], settings: Settings, song: str = ""
) -> dict[str, System]:
    """Give each shared setting to the systems that have it, and check them all. Imports MSAF."""
    checked, unused = {}, set(config)
    for name, system in systems.items():
        known = full_config(system).keys() - {*IDS, *FLAGS} | ({"preset"} if system.deep else set())
        own = {key: value for key, value in config.items() if key in known}
        unused -= own.keys()
        system = system.changed(own)
        system_key(for_song(system, song), settings)  # missing weights fail now, not on every song
        checked[name + _spell(own)] = system
    if unused:
        raise SettingsError(f"none of the systems has a setting called {min(unused)!r}")
    return checked


def with_weights(system: System, weights: Weights) -> System:
    """Its own weights win."""
    if not weights or not system.deep:
        return system
    return system.changed({"weights": {**_absolute(weights), **system.config.get("weights", {})}})


def for_song(system: System, song: str) -> System:
    """With this song's file, for each method that has weights for each song."""
    if not isinstance(weights := system.config.get("weights"), Mapping):
        return system
    files = {m: it.get(song) if isinstance(it, Mapping) else it for m, it in weights.items()}
    for method in (method for method, file in files.items() if file is None):
        raise SettingsError(f"the weights for {method} name no file for the song {song}")
    return system.changed({"weights": files})


def system_files(
    specs: SystemSpec | Sequence[SystemSpec], systems: Iterable[System], settings: Settings
) -> Iterator[Path]:
    """The configs and weights that these systems read."""
    yield from (Path(spec) for spec in _listed(specs) if _is_config_file(spec))
    yield from map(Path, settings.weights.values())
    for system in systems:
        yield from (Path(value) for value in system.config.values() if is_file_setting(value))
        weights = system.config.get("weights")
        for files in weights.values() if isinstance(weights, Mapping) else ():
            yield from map(Path, set(files.values()) if isinstance(files, Mapping) else [files])


def is_file_setting(value: object) -> bool:
    """Whether a setting's value is the path of a file, such as one of beats."""
    if not isinstance(value, str | os.PathLike):
        return False
    return bool(Path(value).suffix) and os.path.isfile(os.path.expanduser(value))


def config_file(system: System) -> dict[str, Any]:
    """A system to this module, and a config to `msaf.process`."""
    fields = {name: getattr(system, name) for name in (*IDS, *FLAGS)}
    if system.feature is None:
        del fields["feature"]
    return {CONFIG_VERSION_KEY: CONFIG_VERSION, **fields, **system.config}


def write_config(path: Path, system: System) -> None:
    """Files are named by their paths from the config's folder."""

    def relative(value: Any) -> Any:
        if is_file_setting(value):
            return Path(os.path.relpath(os.path.expanduser(value), path.parent)).as_posix()
        return value

    fields = {key: relative(value) for key, value in config_file(system).items()}
    if "weights" in fields:
        fields["weights"] = {method: relative(file) for method, file in fields["weights"].items()}
    write_text(path, json.dumps(fields, indent=2) + "\n")


def _listed(specs: Any) -> list[Any]:
    """One string, path or dict is one system; anything else is a list of them."""
    return [specs] if isinstance(specs, str | os.PathLike | Mapping) else list(specs)


def _is_config_file(spec: Any) -> bool:
    return isinstance(spec, os.PathLike) or (
        isinstance(spec, str) and spec.lower().endswith(".json")
    )


def _absolute(weights: Mapping[str, Any]) -> dict[str, Any]:
    """A cluster's workers start in other folders."""
    return {
        key: _absolute(it) if isinstance(it, Mapping) else str(Path(it).expanduser().absolute())
        for key, it in weights.items()
    }


def _parse(spec: Any) -> tuple[str, System]:
    if _is_config_file(spec):
        fields = {"name": Path(spec).name, **_read_config(Path(spec))}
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
    if isinstance(weights := fields.get("weights"), Mapping):
        fields["weights"] = _absolute(weights)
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
        fields = read_json(path)
    except AnnotationError as error:
        cause = str(error).removeprefix(str(path)).lstrip(":, ").replace("a JAMS file", "JSON")
        raise SettingsError(f"{path}: cannot read the config ({cause})") from error
    if "boundaries_id" not in fields:
        raise SettingsError(f"{path}: not a config from `msaf-deep tune` (no boundaries_id)")

    def found(value: Any) -> Any:
        """A relative path starts at the config's folder, if the file is there."""
        if isinstance(value, dict):
            return {key: found(each) for key, each in value.items()}
        is_beside = isinstance(value, str) and is_file_setting(path.parent / value)
        return os.path.abspath(path.parent / value) if is_beside else value

    return {key: value if key == "name" else found(value) for key, value in fields.items()}


def _spell(config: Mapping[str, Any]) -> str:
    flat = {key: value for key, value in config.items() if key != CONFIG_VERSION_KEY}
    if isinstance(flat.get("weights"), Mapping):
        for method, file in flat.pop("weights").items():
            flat[f"weights.{method}"] = "by song" if isinstance(file, Mapping) else Path(file).name
    shown = {key: Path(it).name if is_file_setting(it) else it for key, it in flat.items()}
    return "".join(f",{key}={value}" for key, value in shown.items())


def split_values(text: str) -> list[str]:
    """At the commas that are outside square brackets."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]

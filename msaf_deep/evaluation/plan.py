"""What a collection run was asked for: its songs, rows, protocol and input files."""

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..algorithms.structure import Segmentation
from ..base.atomic import PathName
from ..base.errors import MsafDeepError, SettingsError
from ..datasets.collection import SongFiles, find_annotations, open_collection
from ..datasets.layouts.mirex import read_submission
from ..datasets.references import read_annotations
from ..features.song import Settings
from ..pipeline.settings import resolve_settings
from ..pipeline.system import System
from .protocols import L_METRICS, Protocol, choose_protocol
from .systems import SystemSpec, Weights, parse_systems, system_files, unused_name, with_weights

ALL_SPLITS = "all"


@dataclass(frozen=True)
class Estimations:
    """Another tool's results: a folder of files, or a submission."""

    path: Path
    songs: Mapping[str, Path | Segmentation]


@dataclass(frozen=True)
class Plan:
    folder: Path
    output: Path
    entries: Sequence[SongFiles]
    protocol: Protocol
    settings: Settings
    systems: Mapping[str, System]
    # For every system that has these settings.
    config: Mapping[str, Any]
    estimations: Mapping[str, Estimations]
    # Each song's group, such as `genre=Pop`, if there are to be rows for groups.
    groups: Mapping[str, str]
    # The keywords of `plan_run` that name no system, song or file.
    choices: Mapping[str, Any]
    # Every file that it reads, which no output may replace.
    inputs: tuple[Path, ...]


def plan_run(
    collection: PathName,
    systems: SystemSpec | Sequence[SystemSpec] | None = None,
    *,
    config: Mapping[str, Any] | None = None,
    beats: PathName | None = None,
    weights: Weights | None = None,
    estimations: PathName | Sequence[PathName] = (),
    songs: Collection[str] | None = None,
    output: PathName | None = None,
    **choices: Any,
) -> Plan:
    """From the arguments of `run_collection`, which documents them. It analyses nothing."""
    paths = [estimations] if isinstance(estimations, str | os.PathLike) else list(estimations)
    has_others = paths or choices.get("score_annotator") is not None
    specs = systems or (() if has_others else "deep")
    parsed = parse_systems(specs)
    protocol = _protocol(choices, any(system.hier for system in parsed.values()))
    # Weights for each song travel with the systems.
    shared = {name: it for name, it in (weights or {}).items() if not isinstance(it, Mapping)}
    by_song = {name: it for name, it in (weights or {}).items() if name not in shared}
    parsed = {name: with_weights(system, by_song) for name, system in parsed.items()}
    settings = resolve_settings(beats=beats, weights=shared, cache=True, collection=True)
    folder = Path(collection).expanduser().absolute()
    if not (entries := open_collection(folder, songs, settings.beats)):
        raise MsafDeepError(f"{folder}: no songs in audio/ or references/")
    output = Path(output).expanduser().absolute() if output else folder
    for part in ("audio", "references"):
        if output.resolve().is_relative_to((folder / part).resolve()):
            raise MsafDeepError(f"{output}: it is inside {part}/; choose an output folder")
    usual = protocol.split if songs is None else None
    entries, split = choose_split(folder, entries, choices.get("split"), usual)
    stored: dict[str, Estimations] = {}
    for path in (Path(os.path.abspath(os.path.expanduser(path))) for path in paths):
        stored[unused_name(path.name, [*parsed, *stored])] = _estimations(path, entries, split)
    inputs = [*song_files(entries), *system_files(specs, parsed.values(), settings)]
    for each in stored.values():
        inputs += [each.path, *(it for it in each.songs.values() if isinstance(it, Path))]
    return Plan(
        folder,
        output,
        entries,
        protocol,
        settings,
        parsed,
        config or {},
        stored,
        _groups(folder, entries, choices["by"]) if choices.get("by") else {},
        {**choices, "metrics": protocol.metrics, "split": split},
        tuple(inputs),
    )


def song_files(entries: Sequence[SongFiles]) -> Iterator[Path]:
    for entry in entries:
        yield from filter(None, (entry.audio, entry.reference, entry.beats))


def choose_split(
    folder: Path, entries: list[SongFiles], asked: str | None, usual: str | None
) -> tuple[list[SongFiles], str | None]:
    """The songs of the split that was asked for, or else of the usual one if there is such."""
    split = asked or usual
    if split in (None, ALL_SPLITS):
        return entries, None
    metadata = _metadata(entries)
    splits = {facts["split"] for facts in metadata.values() if "split" in facts}
    if split not in splits and not asked:
        return entries, None
    if split not in splits:
        known = f"its splits are {', '.join(sorted(splits))}" if splits else "it has no splits"
        raise SettingsError(f"{folder}: no song is in the split {split!r}; {known}")
    # A damaged reference may be of this split, so it stays in the run, which reports it.
    damaged = {entry.name for entry in entries if entry.reference} - metadata.keys()
    chosen = damaged | {name for name, facts in metadata.items() if facts.get("split") == split}
    return [entry for entry in entries if entry.name in chosen], split


def _protocol(choices: Mapping[str, Any], has_hierarchy: bool) -> Protocol:
    changes = {
        key: choices.get(key) for key in ("level", "annotator", "trim", "best_level", "expand")
    }
    name, metrics = choices.get("protocol", "default"), choices.get("metrics")
    protocol = choose_protocol(name, metrics, name_changes=choices.get("function_names"), **changes)
    if not metrics and (changes["expand"] or has_hierarchy):
        return replace(protocol, metrics=tuple(dict.fromkeys(protocol.metrics + L_METRICS)))
    return protocol


def _metadata(entries: Sequence[SongFiles]) -> dict[str, Mapping[str, str]]:
    """Of the songs whose references can be read."""
    found = {}
    for entry in entries:
        with suppress(MsafDeepError, OSError):
            if entry.reference:
                found[entry.name] = read_annotations(entry.reference, [], None, (), True).metadata
    return found


def _groups(folder: Path, entries: Sequence[SongFiles], field: str) -> dict[str, str]:
    metadata, field = _metadata(entries), str(field).lower()
    fields = {name for facts in metadata.values() for name in facts}
    if field not in fields:
        known = f"they have {', '.join(sorted(fields))}" if fields else "they have no metadata"
        raise SettingsError(f"{folder}: no reference has the field {field!r}; {known}")
    values = {entry.name: metadata.get(entry.name, {}).get(field) for entry in entries}
    return {name: f"{field}={it}" if it else f"no {field}" for name, it in values.items()}


def _estimations(path: Path, entries: Sequence[SongFiles], split: str | None) -> Estimations:
    names, notes = [entry.name for entry in entries], list[str]()
    if not path.exists():
        raise MsafDeepError(f"{path}: no such folder of estimations, or submission")
    found = read_submission(path, notes) if path.is_file() else find_annotations(path, names)
    if not any(name in found for name in names):
        songs = f"the songs of the {split} split" if split else "the songs"
        raise MsafDeepError(f"{path}: no estimation in it is named like one of {songs}")
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return Estimations(path, {name: found[name] for name in names if name in found})

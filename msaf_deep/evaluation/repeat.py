"""Planning a run again from its record, and saying what came out differently.

A record may come from anyone. It is only data: it names files, which are looked for in the
places that the user gave, and it never makes a plugin run or a model's code load.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.cache import file_digest
from ..base.errors import MsafDeepError, SettingsError
from ..output.cells import printable
from ..pipeline.system import check_feature, find_algorithm
from .notes import some_names
from .plan import Plan, plan_run
from .record import Record

_CHOICES = (
    *("protocol", "metrics", "level", "annotator", "trim", "best_level", "expand"),
    *("function_names", "score_annotator", "split", "by", "pairs"),
)


def plan_again(
    record: Record,
    collection: Path,
    places: Sequence[Path],
    beats: Path | None,
    output: Path | None,
) -> Plan:
    """`places` are files that the run may have used, and folders that may hold them."""
    call = _with_files(record["call"], places)
    if call["beats"] is None and beats is None:
        raise SettingsError("the run was given beats; name their folder with --beats")
    _check_methods(record)
    plan = plan_run(
        collection,
        [dict(system) for system in call["systems"]],
        beats=beats or call["beats"],
        weights=call["weights"],
        estimations=[Path(path) for path in call["estimations"].values()],
        songs=list(record["songs"]),
        output=output,
        **{key: call[key] for key in _CHOICES if key in call},
    )
    # A file that was renamed keeps its row's name.
    estimations = dict(zip(call["estimations"], plan.estimations.values(), strict=True))
    return replace(plan, estimations=estimations)


def _check_methods(record: Record) -> None:
    """A user's methods must be there already, by `--plugin` or `--features`."""
    for system in record["call"]["systems"]:
        facts = record["systems"][system["name"]]
        try:
            if feature := system.get("feature"):
                check_feature(feature)
            for name in {system["boundaries_id"], system["labels_id"]} - {"gt", None}:
                find_algorithm(name)
        except SettingsError as error:
            origin = facts["settings"].get("feature_origin", "SOURCE")
            remedy = f"give its feature with --features {feature}={origin}"
            if facts["code"]:
                remedy = (
                    f"name its code ({', '.join(facts['code'])}) with --plugin, if you trust it"
                )
            message = f"{system['name']} used a method that a record cannot bring along; {remedy}"
            raise SettingsError(printable(message)) from error


def _with_files(value: Any, places: Sequence[Path]) -> Any:
    if isinstance(value, dict) and value.keys() == {"file", "sha256"}:
        return str(_find(Path(value["file"]).name, value["sha256"], places))
    if isinstance(value, dict):
        return {key: _with_files(each, places) for key, each in value.items()}
    return [_with_files(each, places) for each in value] if isinstance(value, list) else value


def _find(name: str, checksum: str | None, places: Sequence[Path]) -> Path:
    """The file with that content, or failing that the first of that name."""
    files = [path for place in places for path in (place, place / name) if path.exists()]
    for path in files:
        if checksum and path.is_file() and file_digest(path) == checksum:
            return path
    for path in files:
        if path.absolute().name == name and path.is_file() == bool(checksum):
            return path
    raise MsafDeepError(f"{printable(name)}: the run used it; say where it is with --files")


def differences(before: Record, after: Record) -> list[str]:
    """A sentence for each thing that is not as it was."""
    lines: list[str] = []
    for part in ("versions", "protocol", "systems", "call"):
        lines += _changes(part, before.get(part), after[part])
    old, new = before["songs"], after["songs"]
    if absent := [song for song in old if song not in new]:
        lines.append(f"songs: missing {some_names(absent)}")
    changed = defaultdict(list)
    for song, checksums in new.items():
        for role in {**old[song], **checksums}:
            if old[song].get(role) != checksums.get(role):
                changed[role].append(song)
    lines += [f"songs, {role}: differs for {some_names(songs)}" for role, songs in changed.items()]
    lines += _changes("scores", before["scores"], after["scores"])
    return [printable(line) for line in lines]


def _changes(place: str, before: Any, after: Any) -> Iterator[str]:
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        before, after = dict(enumerate(before, 1)), dict(enumerate(after, 1))
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for key in {**before, **after}:
            yield from _changes(f"{place}, {key}", before.get(key), after.get(key))
    elif json.dumps(before) != json.dumps(after):
        yield f"{place}: was {_shown(before)}, is {_shown(after)}"


def _shown(value: Any) -> str:
    return "absent" if value is None else str(value)

"""A run's record: what was run on what, and what came out. Files are named, but no folders.

It is JSON, either alone in a file or packed between two marks inside a table, plot or report.
"""

import base64
import inspect
import json
import os
import platform
import re
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import __version__
from ..base.cache import as_json, cache_key, file_digest
from ..base.errors import MsafDeepError
from ..features.song import Settings
from ..features.table import FEATURES
from ..pipeline.estimations import system_parameters
from ..pipeline.settings import settings_for
from ..pipeline.system import System, feature_read, find_algorithm, system_networks
from .plan import Plan
from .rows import Row
from .song_work import SongReport
from .systems import config_file, is_file_setting

VERSION_KEY, FORMAT_VERSION = "msaf_deep_record_version", 1
_LIBRARIES = "msaf", "mir_eval", "librosa", "numpy", "scipy", "scikit-learn", "soxr", "av", "torch"
_BEGIN, _END = "msaf_deep_record_begin:", ":msaf_deep_record_end"
_PARTS = "call", "versions", "systems", "scores"
_MAX_BYTES = 200_000_000
# Of a song's files; enough to tell whether they changed.
_DIGITS = 16
_PLUGIN_PREFIX = "msaf_deep_plugin_"

Record = Mapping[str, Any]


def make_record(
    plan: Plan,
    systems: Mapping[str, System],
    facts: Mapping[str, Any],
    reports: Mapping[str, SongReport],
    rows: Sequence[Row],
) -> Record:
    beats = plan.settings.beats
    call = {
        **plan.choices,
        "systems": [_portable({"name": name, **config_file(it)}) for name, it in systems.items()],
        "weights": _portable(plan.settings.weights),
        # None stands for a folder of the user's.
        "beats": None if isinstance(beats, Path) else beats,
        "estimations": {name: file_mark(each.path) for name, each in plan.estimations.items()},
    }
    songs = {}
    for name, report in reports.items():
        songs[name] = {role: checksum[:_DIGITS] for role, checksum in report.checksums.items()}
        for result in report.results:
            sections = [(round(it.end, 3), it.label, it.function) for it in result.answer]
            songs[name][f"result of {result.system}"] = cache_key(sections, version=1)[:_DIGITS]
    versions = {"msaf-deep": __version__, "Python": platform.python_version()}
    record = {
        VERSION_KEY: FORMAT_VERSION,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "protocol": plan.protocol.describe(),
        "call": call,
        "systems": facts,
        "scores": {row.title: {m: round(s.mean, 6) for m, s in row.scores.items()} for row in rows},
        "songs": songs,
    }
    return dict(as_json(record))


def system_facts(system: System, settings: Settings) -> dict[str, Any]:
    """Every setting that it ran with, and the checksums of its weights and of a user's code."""
    files = settings_for(system.config, settings)
    networks = [*system_networks(system), "beats"] if system.deep else []
    parameters = system_parameters(system, settings)
    parameters.pop("weights", None)
    if isinstance(settings.beats, Path):  # whose files are recorded song by song
        parameters.pop("beats", None)
    facts = {
        "settings": _portable(parameters),
        "weights": {name: file_digest(files.weights_file(name)) for name in networks},
        "device": settings.device,
        "code": {},
    }
    feature = FEATURES.get(feature_read(system) or "")
    sources = [getattr(feature.run, "source", None)] if feature and feature.is_users else []
    for name in system.algorithms:
        if (algorithm := find_algorithm(name)).is_users:
            module = getattr(sys.modules.get("msaf.algorithms"), name, None)
            sources.append(
                getattr(algorithm.run, "source", None) or getattr(module, "Segmenter", None)
            )
    for source in filter(callable, sources):
        facts["code"] = {**facts["code"], **_code_checksums(source)}
    return facts


def _code_checksums(source: Any) -> dict[str, str]:
    """Of the file that defines it, the plugins that use it, and what those import beside them."""
    source = getattr(source, "func", source)  # of a `functools.partial`
    home = inspect.getmodule(source)
    path = Path(getattr(home, "__file__", None) or "")
    if home is None or not path.is_file():  # as in a notebook
        code = getattr(source, "__code__", None)
        text = cache_key(code and [code.co_code.hex(), code.co_names], version=1)
        return {getattr(source, "__name__", type(source).__name__): text}
    plugins = (it for name, it in list(sys.modules.items()) if name.startswith(_PLUGIN_PREFIX))
    files = {path, *_files_beside(home)}
    for plugin in plugins:
        if path in (used := set(_files_beside(plugin))):
            files |= used
    return {file.name: file_digest(file) for file in sorted(files) if file.is_file()}


def _files_beside(module: ModuleType) -> Iterator[Path]:
    """The module's file, and the files in its folder from which it imports, however indirectly."""
    folder, seen, waiting = Path(module.__file__ or "").parent, set(), [module]
    while waiting:
        current = waiting.pop()
        file = Path(vars(current).get("__file__") or "")
        if file.parent == folder and file not in seen:
            seen.add(file)
            yield file
            values = (it for it in vars(current).values() if callable(it) or inspect.ismodule(it))
            waiting += filter(None, map(inspect.getmodule, values))


def file_mark(path: Path) -> dict[str, str | None]:
    """A folder has no checksum."""
    return {"file": path.name, "sha256": file_digest(path) if path.is_file() else None}


def _portable(value: Any, is_path: bool = False) -> Any:
    """With a name and a checksum in place of each path."""
    if isinstance(value, Mapping):
        return {
            k: it if k == "name" else _portable(it, is_path or k == "weights")
            for k, it in value.items()
        }
    if is_path or is_file_setting(value):
        return file_mark(Path(os.path.expanduser(value)))
    return value


def record_text(record: Record) -> str:
    return json.dumps(record, indent=1) + "\n"


def packed(record: Record) -> str:
    """Letters that mean nothing to LaTeX, HTML or CSV. They may be broken into lines."""
    return _BEGIN + base64.b64encode(zlib.compress(json.dumps(record).encode())).decode() + _END


def read_records(path: Path) -> list[Record]:
    """Those of a saved file, of which there is one for each table."""
    content = path.read_bytes()
    # Comment signs and the ends of lines are no base64 letters, and so are skipped.
    blocks = re.findall(f"{_BEGIN}([^:]*):".encode(), content)
    try:
        texts = [zlib.decompressobj().decompress(base64.b64decode(b), _MAX_BYTES) for b in blocks]
        if not texts and path.suffix.lower() == ".json":
            texts = [content]
        records = [json.loads(text) for text in texts]
    except (ValueError, RecursionError, zlib.error) as error:
        raise MsafDeepError(f"{path}: its record is damaged ({error})") from error
    if not records or not all(isinstance(it, dict) and VERSION_KEY in it for it in records):
        raise MsafDeepError(
            f"{path}: it has no record of a run; save one with --save FILE.json or --with-record"
        )
    for record in records:
        if record[VERSION_KEY] != FORMAT_VERSION:
            raise MsafDeepError(
                f"{path}: record format {record[VERSION_KEY]} needs a newer msaf-deep"
            )
        if not isinstance(songs := record.get("songs"), dict) or not all(
            isinstance(each, dict) for each in songs.values()
        ):
            raise MsafDeepError(f"{path}: its record is damaged (it lists no songs)")
        if absent := [part for part in _PARTS if not isinstance(record.get(part), dict)]:
            raise MsafDeepError(f"{path}: its record is damaged (it has no {absent[0]})")
    return records

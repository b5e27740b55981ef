"""Estimations: the JAMS files of results, and what a result is filed under."""

import json
import os
import uuid
import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

from filelock import FileLock

from .. import __version__
from ..algorithms.stock_table import STOCK_ALGORITHMS
from ..algorithms.structure import NO_LABEL, Structure
from ..algorithms.table import ALGORITHMS
from ..base.atomic import PathName, write_text
from ..base.cache import as_json, file_digest
from ..base.errors import AnnotationError
from ..datasets import jams
from ..features.song import BEAT_TRACKERS, Settings
from ..features.table import FEATURES
from ..pretrained import PAPER_SUFFIX
from .needed_feature import with_needed_feature
from .settings import settings_for
from .system import System, full_config, migrated, system_networks

FORMAT_VERSION = 1
_VERSION_KEY, _SONG_KEY = "msaf_deep_estimation_version", "msaf_deep_song"
# What an annotation says of itself, beside the parameters that it is filed under.
_NOT_PARAMETERS = ("timestamp", "level", "vocabulary")
_CHECKSUM = "sha256:"
_SAME_SECONDS = 0.5


def estimation_entries(structure: Structure, parameters: Mapping[str, Any]) -> list[jams.Entry]:
    """The JAMS annotation that MSAF finds by `parameters`, then the functions if there are any."""
    flat, hier = structure.flat, parameters["hier"]

    def entry(namespace: str, rows: list[jams.Entry], **more: Any) -> jams.Entry:
        about = {"data_source": "MSAF", "annotation_tools": f"msaf-deep {__version__}"}
        sandbox = {**as_json(_canonical(parameters)), **more}
        return {
            "namespace": namespace,
            "annotation_metadata": about,
            "sandbox": sandbox,
            "data": rows,
        }

    rows = []
    for depth, level in enumerate(structure.asked(hier)):
        labels = level.labels or [NO_LABEL] * len(level.intervals)
        values = [{"label": label, "level": depth} if hier else label for label in labels]
        rows += jams.section_rows(level.boundaries, values, level.confidences)
    entries = [entry("multi_segment" if hier else "segment_open", rows)]
    if flat.functions:
        rows = jams.section_rows(flat.boundaries, flat.functions, flat.confidences)
        names = {"vocabulary": list(structure.vocabulary)} if structure.vocabulary else {}
        entries.append(entry("segment_open", rows, level="function", **names))
    return entries


def write_estimation(
    path: PathName, structure: Structure, parameters: Mapping[str, Any], song: str | None = None
) -> Path:
    """Add the estimation to the file, in place of any that was made with the same parameters.

    With the audio's checksum as `song`, another song's file is left alone. Returns the file.
    """
    path, entries = Path(path), estimation_entries(structure, parameters)
    duration = float(structure.flat.boundaries[-1])
    for entry in entries:
        entry["sandbox"]["timestamp"] = f"{datetime.now():%Y/%m/%d %H:%M:%S}"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(".lock")):
        if song:
            path = file_for_song(path, song, duration)
        document, wanted = _read_document(path), stored_parameters(entries[0]["sandbox"])
        old = document["annotations"]
        # The one that MSAF would find is replaced, with its functions.
        sandboxes = (jams.part(each, "sandbox") for each in old)
        same = next((stored_parameters(each) for each in sandboxes if agrees(each, wanted)), wanted)
        others = [each for each in old if stored_parameters(jams.part(each, "sandbox")) != same]
        place = next((i for i, each in enumerate(old) if each not in others), len(old))
        document["annotations"] = [*others[:place], *entries, *others[place:]]
        document["file_metadata"] = {**jams.part(document, "file_metadata"), "duration": duration}
        document["sandbox"] = {**jams.part(document, "sandbox"), _VERSION_KEY: FORMAT_VERSION}
        if song:
            document["sandbox"][_SONG_KEY] = song
        write_text(path, json.dumps(document))
    return path


def file_for_song(path: Path, song: str, duration: float | None = None) -> Path:
    """`path`, or if that is another song's, its name with the start of the checksum `song`."""
    own = path.with_suffix(f".{song[:8]}{path.suffix}")
    if own.exists():
        return own
    try:
        document = jams.read_json(path)
    except AnnotationError:  # absent or damaged, so nobody's
        return path
    if owner := jams.part(document, "sandbox").get(_SONG_KEY):
        return path if owner == song else own
    # MSAF and releases up to 0.2 record only the song's length.
    length = jams.part(document, "file_metadata").get("duration")
    return own if duration and length and abs(length - duration) > _SAME_SECONDS else path


def system_parameters(system: System, settings: Settings | None = None) -> dict[str, Any]:
    """What an estimation is filed under."""
    ids = {"boundaries_id": system.boundaries_id, "labels_id": system.labels_id}
    return {**filed_config(system, settings or Settings()), **ids}


def filed_config(system: System, settings: Settings) -> dict[str, Any]:
    """The config, with the weights and beats that a flag or the environment gave the system."""
    system = with_needed_feature(system, settings)
    config = full_config(system)
    if not system.deep:
        return config
    used = {"beats", *(name.removesuffix(PAPER_SUFFIX) for name in system_networks(system))}
    files = settings_for({"weights": config.get("weights")}, settings).weights
    config["weights"] = {method: path for method, path in files.items() if method in used}
    if config.get("beats") is None and str(settings.beats) != Settings.beats:
        config["beats"] = settings.beats
    if (feature := FEATURES.get(config["feature"])) and feature.origin:
        config["feature_origin"] = feature.origin
    return _canonical(config)


def _canonical(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """One spelling of a system, without empty choices or the names of folders."""
    plain = {k: v for k, v in parameters.items() if k not in ("beats", "weights") or v is not None}
    if (weights := plain.pop("weights", None)) and isinstance(weights, Mapping):
        plain["weights"] = {m.replace("-", "_"): _file_mark(p) for m, p in weights.items()}
    beats = plain.get("beats")
    if isinstance(beats, str | os.PathLike) and beats not in BEAT_TRACKERS:
        plain["beats"] = _file_mark(beats)
    if isinstance(plain.get("transform"), str):  # olda's model, inside MSAF
        plain["transform"] = Path(plain["transform"]).name
    return plain


def _file_mark(name: PathName) -> str:
    """A file's checksum. A folder, or a file that is gone, is known by its last name alone."""
    if (path := Path(name).expanduser()).is_file():
        return _CHECKSUM + file_digest(path)[:16]
    return PureWindowsPath(name).name  # which splits at either kind of slash


def stored_parameters(sandbox: Mapping[str, Any]) -> dict[str, Any]:
    """Today's form of what an estimation of any release was filed under."""
    parameters = _canonical({k: v for k, v in sandbox.items() if k not in _NOT_PARAMETERS})
    if "scluster_min_frames" in parameters:  # release 0.2 lacked this step
        parameters.setdefault("scluster_min_seconds", 0.0)
    ids: list[Any] = [parameters.get("boundaries_id"), parameters.get("labels_id")]
    if not all(isinstance(name, str | None) for name in (*ids, parameters.get("feature"))):
        return parameters
    if not ids[0] or not {*ids} <= {*ALGORITHMS, *STOCK_ALGORITHMS, "gt", None}:
        return parameters
    return migrated(System(None, ids[0], ids[1], parameters))


def _read_document(path: Path) -> jams.Entry:
    if not path.exists():
        return jams.document([], 0, {}, {})
    try:
        document = jams.read_json(path)
    except AnnotationError as error:
        if isinstance(error.__cause__, OSError):
            raise error.__cause__ from None
        aside = path.rename(path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.damaged"))
        warnings.warn(f"{path} was damaged ({error}); it is kept as {aside.name}", stacklevel=2)
        return jams.document([], 0, {}, {})
    if jams.part(document, "sandbox").get(_VERSION_KEY, 0) > FORMAT_VERSION:
        raise AnnotationError(f"{path}: written by a newer msaf-deep; upgrade to add to it")
    return document


def agrees(sandbox: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Whether a stored estimation has the wanted parameters, which may be only some of its own."""
    if sandbox.get("level") != wanted.get("level"):
        return False
    stored, wanted = stored_parameters(sandbox), stored_parameters(wanted)
    # These keys make another system by being there at all.
    if any(key in stored and key not in wanted for key in ("preset", "beats", "weights")):
        return False
    return all(key in stored and stored[key] == value for key, value in wanted.items())

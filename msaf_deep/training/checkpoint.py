"""The state of an unfinished training run."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from .._errors import WeightsError
from .._files import atomic_path

FORMAT_VERSION = 1


def write_checkpoint(
    path: Path, identity: Mapping[str, Any], parts: Mapping[str, Any], progress: Mapping[str, Any]
) -> None:
    state = {name: part.state_dict() for name, part in parts.items()}
    content = {"version": FORMAT_VERSION, "identity": identity, "progress": progress, **state}
    # Through memory, so that a full disk raises OSError instead of torch's RuntimeError.
    buffer = io.BytesIO()
    torch.save(content, buffer)
    with atomic_path(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def read_checkpoint(
    path: Path, identity: Mapping[str, Any], parts: Mapping[str, Any]
) -> dict[str, Any]:
    """Restore `parts` and return the progress; nothing if no checkpoint was written yet."""
    if not path.exists():
        return {}
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
        version, stored = content["version"], content["identity"]
    except Exception as error:  # a damaged pickle can raise anything
        raise WeightsError(f"{path}: damaged, or not an msaf-deep checkpoint") from error
    if version > FORMAT_VERSION:
        raise WeightsError(f"{path}: checkpoint format {version} needs a newer msaf-deep")
    # Settings that a later release adds are absent from older checkpoints.
    changed = [key for key, value in stored.items() if not _agrees(value, identity.get(key))]
    if changed:
        raise WeightsError(f"{path}: cannot resume a run that differs in: {', '.join(changed)}")
    for name, part in parts.items():
        part.load_state_dict(content[name])
    return dict(content["progress"])


def _agrees(stored: Any, current: Any) -> bool:
    if isinstance(stored, dict) and isinstance(current, dict):
        return all(current.get(key) == value for key, value in stored.items())
    return bool(stored == current)

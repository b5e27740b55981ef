"""What a training run writes: weight files, and the state to resume from."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from ..base.atomic import atomic_path
from ..base.errors import WeightsError
from ..models.layers import Network
from ..pretrained.loader import HEADER_KEY, WEIGHTS_VERSION, checksum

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


def load_checkpoint(path: Path) -> dict[str, Any]:
    try:
        content = dict(torch.load(path, map_location="cpu", weights_only=True))
        version, _ = content["version"], content["identity"]
    except Exception as error:  # a damaged pickle can raise anything
        raise WeightsError(f"{path}: damaged, or not an msaf-deep checkpoint") from error
    if version > FORMAT_VERSION:
        raise WeightsError(f"{path}: checkpoint format {version} needs a newer msaf-deep")
    return content


def read_checkpoint(
    path: Path, identity: Mapping[str, Any], parts: Mapping[str, Any]
) -> dict[str, Any]:
    """Restore `parts` and return the progress; nothing if no checkpoint was written yet."""
    if not path.exists():
        return {}
    stored = (content := load_checkpoint(path))["identity"]
    # Settings that a later release adds are absent from older checkpoints.
    changed = [key for key, value in stored.items() if not _agrees(value, identity.get(key))]
    if changed:
        raise WeightsError(f"{path}: cannot resume a run that differs in: {', '.join(changed)}")
    # The network goes on without them, so that it keeps the inputs that it has learned from.
    for key in identity["network"].keys() - stored["network"].keys():
        for config in (identity["network"], parts["network"].config, parts["averaged"].config):
            config.pop(key, None)
    # A later release may append parameters to the last group; they start without momentum.
    current = parts["optimiser"].state_dict()["param_groups"][-1]["params"]
    content["optimiser"]["param_groups"][-1]["params"] = current
    for name, part in parts.items():
        part.load_state_dict(content[name])
    return dict(content["progress"])


def _agrees(stored: Any, current: Any) -> bool:
    if isinstance(stored, dict) and isinstance(current, dict):
        return all(current.get(key) == value for key, value in stored.items())
    return bool(stored == current)


def save_network(
    path: Path, method: str, network: Network, training: Mapping[str, Any], float16: bool = False
) -> None:
    tensors = {name: value.cpu().contiguous() for name, value in network.state_dict().items()}
    if float16:  # vectors stay as they are: a stored variance could overflow
        tensors |= {name: value.half() for name, value in tensors.items() if value.ndim > 1}
    header = {
        "version": WEIGHTS_VERSION,
        "checksum": checksum(tensors),
        "method": method,
        "config": network.config,
        "training": training,
    }
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {HEADER_KEY: json.dumps(header)}))

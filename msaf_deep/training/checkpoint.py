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
from ..pretrained.header import HEADER_KEY
from ..pretrained.loader import WEIGHTS_VERSION, checksum, migrate

FORMAT_VERSION = 2


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


class Checkpoint:
    """The file beside a run's weights. `stored` is its content, and empty for a new run."""

    def __init__(self, output: Path, resume: bool) -> None:
        self.path = checkpoint_path(output)
        self.stored = _read(self.path) if resume and self.path.exists() else {}

    @property
    def without_step_zero(self) -> bool:
        """Whether the stored run has no starting weights that compete with its own."""
        return bool(self.stored) and "init" not in self.stored["identity"]

    def check(self, identity: Mapping[str, Any]) -> None:
        """Refuse to resume another run than the stored one."""
        stored = self.stored.get("identity", {})
        changed = [key for key in stored if not _agrees(stored[key], identity.get(key))]
        if changed:
            listed = ", ".join(changed)
            raise WeightsError(f"{self.path}: cannot resume a run that differs in: {listed}")

    def restore(self, identity: Mapping[str, Any], parts: Mapping[str, Any]) -> None:
        """Load the networks and the optimiser."""
        if self.stored["version"] == 1:
            _migrate_version_one(self.stored, identity, parts["network"].config)
        for name, part in parts.items():
            part.load_state_dict(self.stored[name])
        for name in ("network", "averaged"):
            parts[name].config = dict(self.stored["config"])

    def write(self, parts: Mapping[str, Any], **record: Any) -> None:
        state = {name: part.state_dict() for name, part in parts.items()}
        content = {"version": FORMAT_VERSION, "config": parts["averaged"].config, **record, **state}
        # Through memory, so that a full disk raises OSError instead of torch's RuntimeError.
        buffer = io.BytesIO()
        torch.save(content, buffer)
        with atomic_path(self.path) as scratch:
            scratch.write_bytes(buffer.getbuffer())


def _read(path: Path) -> dict[str, Any]:
    try:
        content = dict(torch.load(path, map_location="cpu", weights_only=True))
        version, _ = content["version"], content["identity"]
    except Exception as error:  # a damaged pickle can raise anything
        raise WeightsError(f"{path}: damaged, or not an msaf-deep checkpoint") from error
    if version > FORMAT_VERSION:
        raise WeightsError(f"{path}: checkpoint format {version} needs a newer msaf-deep")
    return content


def _migrate_version_one(
    stored: dict[str, Any], identity: Mapping[str, Any], config: Mapping[str, Any]
) -> None:
    """Releases 0.1 and 0.2 stored no config: it is today's, less what the preset has gained."""
    gained = identity["network"].keys() - stored["identity"]["network"].keys()
    old = {key: value for key, value in config.items() if key not in gained}
    count = len(stored["network"])
    for name in ("network", "averaged"):
        stored["config"], stored[name] = migrate(identity["method"], old, stored[name])
    # The layers that the network has gained come last, and start without momentum.
    stored["optimiser"]["param_groups"][-1]["params"] += range(count, len(stored["network"]))


def _agrees(stored: Any, current: Any) -> bool:
    """A setting that the stored run did not have may take any value."""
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

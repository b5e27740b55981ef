"""Weight files: safetensors that carry their method and architecture."""

import zlib
from collections.abc import Mapping
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from ..base.errors import SettingsError, WeightsError
from ..models.deep import Context
from ..models.layers import Network, OwnGenerator, channels_last
from ..models.ssmnet import PAPER_PEAKS
from .header import read_header

WEIGHTS_VERSION = 2
_TORCH_MAGIC = (b"PK\x03\x04", b"\x80\x02\x8a\x0a")
_RENAMED_TENSORS = {
    "trust.weight": "link_score.weight",
    "trust.bias": "link_score.bias",
    "wall_height": "log_boundary_cost",
}
Tensors = dict[str, torch.Tensor]
_Stored = tuple[int, dict[str, Any], Tensors]  # the version, the config and the tensors


def build_network(method: str, config: Mapping[str, Any]) -> Network:
    """An untrained network; every `models/<method>.py` has a `build(config)`."""
    network: Network = import_module(f"..models.{method}", __package__).build(config)
    network.config = dict(config)
    return network


@lru_cache(maxsize=12)
def shared_network(method: str, path: Path, digest: str, device: str) -> Network:
    """`load_network`, remembered for as long as the file has this digest. Do not train it."""
    network = load_network(method, path).requires_grad_(False)
    move_to(network, device)
    return network


def move_to(network: torch.nn.Module, device: str) -> None:
    try:
        network.to(device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise SettingsError(f"cannot use the device {device!r}: {error}") from error
    if torch.device(device).type == "cuda":
        channels_last(network)


def load_network(method: str, path: Path) -> Network:
    """The network stored at `path`, in evaluation mode. No code in the file is run."""
    read = _read_official if _is_torch_file(path) else _read_own
    version, config, tensors = read(method, path)
    if not all(value.isfinite().all() for value in tensors.values()):
        raise WeightsError(f"{path}: the weight file is damaged (it holds NaN or infinity)")
    try:
        if version == 1:
            config, tensors = migrate(method, config, tensors)
        with OwnGenerator(0):
            network = build_network(method, config)
        network.load_state_dict(tensors)
    except (RuntimeError, TypeError, KeyError, ValueError) as error:
        raise WeightsError(f"{path}: the weights do not fit a {method} network") from error
    return network.eval()


def migrate(
    method: str, config: dict[str, Any], tensors: Tensors
) -> tuple[dict[str, Any], Tensors]:
    """A network as releases 0.1 and 0.2 stored it (version 1), in today's form."""
    if method == "deep":
        # Release 0.1 read every group that it was trained on, and had no voice or style layers.
        named = config.get("inputs", config["groups"])
        # In release 0.2, `inputs` decided only on these two, and the other groups were always read.
        optional = [name for name in ("learned", "voice") if name in named]
        groups = [name for name in config["groups"] if name != "learned" or name in named]
        config = config | {"inputs": list(dict.fromkeys(groups + optional))}
        if not any(name.startswith("context.") for name in tensors):
            with OwnGenerator(0):
                adding_zero = Context(config["width"], config["section_width"])
            tensors = tensors | adding_zero.state_dict(prefix="context.")
    if method == "sslm_cnn":
        config = {"chroma": "semitones"} | config  # release 0.1 had no other
    return config, {_RENAMED_TENSORS.get(name, name): value for name, value in tensors.items()}


def _is_torch_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _TORCH_MAGIC
    except OSError as error:
        raise WeightsError(f"{path}: cannot read the weights ({error.strerror})") from error


def _read_own(method: str, path: Path) -> _Stored:
    try:
        header = read_header(path)
        version, stored, config = int(header["version"]), header["method"], header["config"]
        tensors = safetensors.torch.load(path.read_bytes())
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise WeightsError(f"{path}: damaged, or not an msaf-deep weight file") from error
    if version > WEIGHTS_VERSION:
        raise WeightsError(f"{path}: weight format {version} needs a newer msaf-deep")
    if stored != method:
        raise WeightsError(f"{path}: these are {stored} weights, not {method} weights")
    if header.get("checksum") != checksum(tensors):
        raise WeightsError(f"{path}: the weight file is damaged (its checksum is wrong)")
    return version, config, tensors


def checksum(tensors: Mapping[str, torch.Tensor]) -> int:
    return zlib.crc32(b"".join(tensors[name].numpy().tobytes() for name in sorted(tensors)))


def _read_official(method: str, path: Path) -> _Stored:
    try:
        tensors = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # a damaged pickle can raise anything
        raise WeightsError(f"{path}: damaged, or holds code or objects besides weights") from error
    plain = isinstance(tensors, dict) and all(map(torch.is_tensor, tensors.values()))
    if method != "ssmnet" or not plain or "conv_novelty.weight" not in tensors:
        raise WeightsError(
            f"{path}: not {method} weights; the only PyTorch checkpoint that loads "
            "is the official SSM-Net's, as ssmnet weights"
        )
    layers = {name.split(".")[1] for name in tensors if name.startswith("attention.")}
    config = {"encoder": "patch", "attention": len(layers), "kernels": "checkerboard"}
    for theirs, ours in ("conv_novelty.", "novelty.kernels."), ("lin_novelty.", "novelty.mix."):
        tensors = {name.replace(theirs, ours): value for name, value in tensors.items()}
    return WEIGHTS_VERSION, config | PAPER_PEAKS, tensors

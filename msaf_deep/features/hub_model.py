"""Which Hugging Face model a feature is, from its spelling `hf:MODEL,NAME=VALUE`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.cache import cache_key, file_digest
from ..base.errors import SettingsError
from ..base.options import Option, check_settings, parse_value

PREFIX = "hf:"
_OPTIONS = {
    "layer": Option(),
    "revision": Option(),
    "rate": Option(float, 0.5, 1000),
    "window": Option(float, 2, 600),
    "trust_remote_code": Option(bool),
}


@dataclass(frozen=True)
class HubModel:
    # The model's name on the hub, or its folder.
    source: str
    # The hub's commit, or a hash of the folder's files.
    revision: str
    # Hidden states to average; 0 enters the first layer. None means all that come after it.
    layers: tuple[int, ...] | None = (-1,)
    rate: float = 10
    window: float | None = None
    trust_remote_code: bool = False

    @property
    def is_local(self) -> bool:
        return Path(self.source).is_absolute()

    @property
    def name(self) -> str:
        return Path(self.source).name if self.is_local else self.source

    @property
    def _layer_text(self) -> str:
        return "+".join(map(str, self.layers)) if self.layers else "mean"

    @property
    def summary(self) -> str:
        layer = "the last layer" if self.layers == (-1,) else f"layer {self._layer_text}"
        return f"{self.name}, {layer}, in cross-faded windows"

    @property
    def origin(self) -> str:
        """All that decides the rows. It names no folder, and never carries a user's trust."""
        text = f"layer={self._layer_text},rate={self.rate:g},revision={self.revision}"
        if self.window:
            text += f",window={self.window:g}"
        return f"local:{text}" if self.is_local else f"{PREFIX}{self.source},{text}"

    def chosen_layers(self, count: int) -> Sequence[int]:
        if any(not -count <= layer < count for layer in self.layers or ()):
            raise SettingsError(f"{self.name} has the layers 0 to {count - 1}, not {self.layers}")
        return self.layers or range(1, count)


def find_model(spelling: str, changes: Mapping[str, Any]) -> HubModel:
    """It fetches only the model's config, to learn the revision."""
    source, *pairs = (part.strip() for part in spelling.removeprefix(PREFIX).split(","))
    texts = dict(pair.partition("=")[::2] for pair in pairs)
    given: dict[str, Any] = {
        k: v if k == "revision" else parse_value(v or "true") for k, v in texts.items()
    }
    given |= changes
    check_settings(PREFIX + source, given, _OPTIONS)
    if "layer" in given:
        given["layers"] = _layers(given.pop("layer"))
    if source and (folder := Path(source).expanduser()).is_dir():
        files = sorted(path for path in folder.glob("[!.]*") if path.is_file())
        given["revision"] = cache_key([(it.name, file_digest(it)) for it in files], version=1)
        return HubModel(str(folder.resolve()), **given)
    given["revision"] = _commit(source, given.get("revision"))
    return HubModel(source, **given)


def _layers(layer: Any) -> tuple[int, ...] | None:
    if layer == "mean":
        return None
    try:
        parts = layer if isinstance(layer, list | tuple) and layer else str(layer).split("+")
        return tuple(int(str(part)) for part in parts)
    except ValueError as error:
        message = f"layer must be a number, several such as 2+3+4, or mean; not {layer!r}"
        raise SettingsError(message) from error


def _commit(name: str, revision: str | None) -> str:
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, "config.json", revision=revision)).parent.name
    except (OSError, ValueError) as error:
        cause = str(error).strip().splitlines()[0]
        message = f"{name}: no such folder, and Hugging Face does not give this model ({cause})"
        raise SettingsError(message) from error

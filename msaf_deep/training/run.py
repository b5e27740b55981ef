"""From folders and a method's name to a weight file."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import torch

from .._errors import MsafDeepError, SettingsError
from .._settings import Settings, resolve_settings
from ..pretrained.catalog import weights_path
from .corpus import open_corpus
from .loop import Preset, Progress, Recipe, fit
from .schedule import Schedule


@dataclass(frozen=True)
class Run:
    method: str
    folders: Sequence[Path]
    output: Path
    valid: Sequence[Path] = ()
    preset: str = "default"
    changes: Mapping[str, Any] = field(default_factory=dict)
    # A weight file to start from, or "shipped".
    init: str | None = None
    scratch: Path | None = None
    seed: int = 0
    device: str = "cpu"
    resume: bool = False
    overwrite: bool = False


def train(run: Run) -> Progress:
    kind: type[Recipe] = import_module(f".recipes.{run.method}", __package__).RECIPE
    if run.preset not in kind.presets:
        raise SettingsError(f"{run.method} has the presets {', '.join(kind.presets)}")
    preset = _changed(kind.presets[run.preset], run.changes)
    checkpoint = run.output.with_name(run.output.name + ".checkpoint")
    if run.output.exists() and not run.overwrite and not (run.resume and checkpoint.exists()):
        raise MsafDeepError(f"{run.output}: it exists; pass --resume, --overwrite or another name")
    scratch = run.scratch or run.output.with_name(run.output.name + ".scratch")
    corpus = open_corpus(run.folders, run.valid, scratch, resolve_settings())
    init = weights_path(run.method, Settings()) if run.init == "shipped" else run.init
    torch.manual_seed(run.seed)
    recipe = kind(preset, corpus, Path(init) if init else None)
    return fit(recipe, run.output, checkpoint, seed=run.seed, device=run.device, resume=run.resume)


def _changed(preset: Preset, changes: Mapping[str, Any]) -> Preset:
    parts = dict(preset.network), asdict(preset.schedule), dict(preset.options)
    for name, value in changes.items():
        owner = next((part for part in parts if name in part), None)
        if owner is None:
            known = ", ".join(sorted(key for part in parts for key in part))
            raise SettingsError(f"this preset has no setting {name!r}; it has {known}")
        expected = (int, float) if isinstance(owner[name], float) else type(owner[name])
        if owner[name] is not None and not isinstance(value, expected):
            raise SettingsError(f"{name} takes a value like {owner[name]!r}, not {value!r}")
        owner[name] = value
    return Preset(parts[0], Schedule(**parts[1]), parts[2])

"""From folders and a method's name to a weight file."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import torch

from ..errors import MsafDeepError
from ..features.options import Option, check_name, check_settings
from ..features.song import Settings
from ..host.system import resolve_settings
from .corpus import open_corpus
from .loop import Preset, Progress, Recipe, fit
from .schedule import SCHEDULE_RANGES, Schedule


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
    check_name(f"preset of {run.method}", run.preset, kind.presets)
    preset = _changed(kind.presets[run.preset], run.changes, SCHEDULE_RANGES | kind.ranges)
    checkpoint = run.output.with_name(run.output.name + ".checkpoint")
    if run.output.exists() and not run.overwrite and not (run.resume and checkpoint.exists()):
        raise MsafDeepError(f"{run.output}: it exists; pass --resume, --overwrite or another name")
    scratch = run.scratch or run.output.with_name(run.output.name + ".scratch")
    corpus = open_corpus(run.folders, run.valid, replace(resolve_settings(), cache=str(scratch)))
    init = Settings().weights_file(run.method) if run.init == "shipped" else run.init
    torch.manual_seed(run.seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no pulse found")
        recipe = kind(preset, corpus, Path(init) if init else None)
        return fit(
            recipe, run.output, checkpoint, seed=run.seed, device=run.device, resume=run.resume
        )


def _changed(preset: Preset, changes: Mapping[str, Any], ranges: Mapping[str, Option]) -> Preset:
    parts = dict(preset.network), asdict(preset.schedule), dict(preset.options)
    # Without a range, a setting takes any value of its default's type.
    options = {name: ranges.get(name, Option(kind=type(v))) for p in parts for name, v in p.items()}
    check_settings("this preset", changes, options)
    network, schedule, rest = ({k: changes.get(k, v) for k, v in part.items()} for part in parts)
    return Preset(network, Schedule(**schedule), rest)

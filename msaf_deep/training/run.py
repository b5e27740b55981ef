"""From folders and a method's name to a weight file."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import torch

from ..base.errors import MsafDeepError
from ..base.options import Option, check_name, check_settings
from ..features.song import Settings
from ..pipeline.system import System, resolve_settings
from .checkpoint import Checkpoint
from .corpus import Corpus, TrainingSong, read_songs, split_songs
from .loop import Preset, Progress, Recipe, fit
from .schedule import SCHEDULE_RANGES, Schedule

# Fine-tuning has few songs, and a tenth of them would be too few to score it.
_MOST_SHARE, _ENOUGH_SONGS, _LEAST_SHARE = 0.25, 15, 0.1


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
    if run.output.exists() and not run.overwrite and not Checkpoint(run.output, run.resume).stored:
        raise MsafDeepError(f"{run.output}: it exists; pass --resume, --overwrite or another name")
    return Trainer(run).train(run.output)


class Trainer:
    """A run's recipe and songs, read once for any number of weight files."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._kind: type[Recipe] = import_module(f".recipes.{run.method}", __package__).RECIPE
        check_name(f"preset of {run.method}", run.preset, self._kind.presets)
        self._base: Preset = self._kind.presets[run.preset]
        self._preset = self._changed(self._base.schedule)
        init = Settings().weights_file(run.method) if run.init == "shipped" else run.init
        self._init = Path(init) if init else None
        scratch = run.scratch or run.output.with_name(run.output.name + ".scratch")
        settings = replace(resolve_settings(), cache=str(scratch))
        self._songs, self._valid = (
            [song for folder in folders for song in read_songs(folder, settings)]
            for folders in (run.folders, run.valid)
        )

    @property
    def system(self) -> System | None:
        """The one that uses the weights."""
        system, is_paper = self._kind.system, self._run.preset.startswith("paper")
        return system.changed({"preset": "paper"}) if system and is_paper else system

    def usable_songs(self) -> Sequence[TrainingSong]:
        """Those that the method can learn from."""
        everything = Corpus(self._songs, self._valid or self._songs)
        return self._kind(self._preset, everything, self._init).corpus.train

    def train(self, output: Path, without: Collection[str] = ()) -> Progress:
        """Neither train nor validate on the works `without`."""
        run, preset, checkpoint = self._run, self._preset, Checkpoint(output, self._run.resume)
        fine_tuning = self._init and not checkpoint.without_step_zero
        songs, valid = (
            [song for song in part if song.files.work not in without]
            for part in (self.usable_songs() if fine_tuning else self._songs, self._valid)
        )
        if not valid and not fine_tuning:
            songs, valid = split_songs(songs)
        elif not valid:
            is_alone = len({song.files.work for song in songs}) == 1
            share = max(_LEAST_SHARE, min(_MOST_SHARE, _ENOUGH_SONGS / len(songs)))
            songs, valid = (songs, songs) if is_alone else split_songs(songs, share)
        if fine_tuning and not preset.fine_tunes:
            steps = run.changes.get("steps")
            preset = self._changed(self._base.schedule.for_fine_tuning(len(songs), steps))
        torch.manual_seed(run.seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no pulse found")
            recipe = self._kind(preset, Corpus(songs, valid), self._init)
            recipe.system = self.system
            return fit(recipe, output, checkpoint, run.seed, run.device)

    def _changed(self, schedule: Schedule) -> Preset:
        """The preset with this schedule, and then with the user's changes."""
        ranges, changes = SCHEDULE_RANGES | self._kind.ranges, self._run.changes
        parts = dict(self._base.network), asdict(schedule), dict(self._base.options)
        # Without a range, a setting takes any value of its default's type.
        options = {k: ranges.get(k, Option(kind=type(v))) for p in parts for k, v in p.items()}
        check_settings("this preset", changes, options)
        network, times, rest = ({k: changes.get(k, v) for k, v in part.items()} for part in parts)
        return replace(self._base, network=network, schedule=Schedule(**times), options=rest)

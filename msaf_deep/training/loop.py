"""The one training loop: seeds, progress, validation, checkpoints and resume."""

import copy
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel
from tqdm import tqdm

from ..base.cache import cache_key, file_digest
from ..base.errors import MsafDeepError, SettingsError, WeightsError
from ..base.options import Option
from ..models.layers import Network
from ..pipeline.seen_songs import remembered_hashes
from ..pipeline.system import System
from ..pretrained.header import read_header
from ..pretrained.loader import build_network, load_network, move_to
from .checkpoint import Checkpoint, save_network
from .corpus import Corpus, TrainingSong, song_names
from .held_out import SongScores, mean_score, needed_gain, system_scores
from .progress import Progress
from .schedule import Schedule


@dataclass(frozen=True)
class Preset:
    """An architecture, a schedule, and the recipe's own options."""

    network: dict[str, Any]
    schedule: Schedule
    options: dict[str, Any] = field(default_factory=dict)
    # Made for `--init`, which then keeps its schedule and its validation.
    fine_tunes: bool = False
    # In a run: the preset's name, and the settings that the user gave.
    name: str = ""
    chosen: Mapping[str, Any] = field(default_factory=dict)


class Recipe(ABC):
    """One method's way of training. `training/recipes/<method>.py` calls its own `RECIPE`."""

    method: str
    presets: ClassVar[dict[str, Preset]]
    # The ranges of the presets' settings, where a value of the right type can still be wrong.
    ranges: ClassVar[dict[str, Option]] = {}
    # The system through which users get sections from the weights, if there is one.
    system: ClassVar[System | None] = None

    def __init__(self, preset: Preset, corpus: Corpus, init: Path | None = None) -> None:
        self.preset, self.options, self.init = preset, preset.options, init
        self.chosen = preset.chosen
        # The weight file that the network starts from, wholly or in part.
        self.origin = init
        self.corpus = self.usable(corpus)
        self.network = self.initial_network()

    @property
    def users_system(self) -> System | None:
        if self.system and self.preset.name.startswith("paper"):
            return self.system.changed({"preset": "paper"})
        return self.system

    @property
    def songs_per_loss(self) -> int:
        """How many songs one call of `loss` draws."""
        return 1

    def usable(self, corpus: Corpus) -> Corpus:
        """The songs that this method can learn from."""
        return corpus.with_audio()

    def initial_network(self) -> Network:
        if self.init:
            return load_network(self.method, self.init)
        try:
            return build_network(self.method, self.preset.network)
        except (RuntimeError, TypeError, ValueError) as error:
            raise SettingsError(f"no {self.method} network fits {self.preset.network}") from error

    def prepare_song(self, song: TrainingSong) -> None:
        """Put what training will read of the song into the scratch folder. It runs in workers."""
        _ = song.duration

    def prepare(self) -> Network:
        """Fit to the songs what must be fitted before the first step, and return step 0.

        It may replace `network`. It runs again when a run resumes, and must then do the same.
        """
        return copy.deepcopy(self.network)

    def fine_tuning_schedule(self, schedule: Schedule, steps: int | None) -> Schedule:
        """From the schedule of training from scratch, and the length that the user asked for."""
        return schedule.for_fine_tuning(len(song_names(self.corpus.train)), steps)

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": [p for p in self.network.parameters() if p.requires_grad]}]

    @abstractmethod
    def loss(self, rng: np.random.Generator) -> Tensor:
        """The loss of one song or batch, drawn with `rng` alone so that resuming repeats it."""

    @abstractmethod
    def validate(self, network: Network) -> float:
        """A score on `corpus.valid`, higher is better. It may tune `network.config`."""

    def fine_tuning_scores(self, network: Network) -> SongScores:
        """Those of the system's sections if the songs have some, and else `validate`'s."""
        songs = [song for song in self.corpus.valid if song.has_sections]
        if self.users_system and songs and not self.preset.fine_tunes:
            return system_scores(self.method, network, self.users_system, songs)
        with torch.no_grad():
            return {"validation": [float(self.validate(network))]}


def fit(
    recipe: Recipe, output: Path, checkpoint: Checkpoint, seed: int, device: str, show: bool
) -> Progress:
    """Train, keeping in `output` the best weights on validation. Starting weights are step 0."""
    schedule, corpus = recipe.preset.schedule, recipe.corpus
    start = None if checkpoint.without_step_zero else recipe.init
    identity = _identity(recipe, seed, start)
    checkpoint.check(identity)
    progress = Progress(**checkpoint.stored.get("progress", {}))
    if progress.is_over(schedule) and progress.scores is not None and output.exists():
        return progress
    progress.held_out = len(song_names(corpus.held_out))
    step_zero, network = recipe.prepare(), recipe.network
    if schedule.frozen_front and not list(network.front().parameters()):
        message = "frozen_front does nothing: this network has no front to freeze"
        warnings.warn(message, stacklevel=2)
    move_to(network, device)
    average = AveragedModel(network, avg_fn=schedule.moving_average, use_buffers=True)
    average.n_averaged += progress.step + 1  # the starting weights are the first
    averaged = cast(Network, average.module).eval()
    optimiser = schedule.optimiser(recipe.parameter_groups())
    base_rates = [group["lr"] for group in optimiser.param_groups]
    parts = {"network": network, "averaged": averaged, "optimiser": optimiser}
    record = {**identity, "schedule": asdict(schedule), **_provenance(recipe)}

    if checkpoint.stored:
        checkpoint.restore(identity, parts)
    elif start:
        move_to(step_zero, device)
        _score_step_zero(recipe, step_zero.eval(), start, progress)
        save_network(output, recipe.method, step_zero, record | asdict(progress))
    checkpoint.write(parts, identity=identity, progress=asdict(progress))
    losses: list[float] = []
    clock, title = time.process_time(), f"Training {recipe.method}"
    with tqdm(desc=title, total=schedule.steps, initial=progress.step, disable=not show) as bar:
        while not progress.is_over(schedule):
            for group, rate in zip(optimiser.param_groups, base_rates, strict=True):
                group["lr"] = rate * progress.rate_scale * schedule.rate_factor(progress.step)
            losses.append(_take_step(recipe, optimiser, seed, progress.step, device))
            progress.step += 1
            average.update_parameters(network)
            bar.update()
            if progress.step % schedule.validate_every and progress.step < schedule.steps:
                continue
            loss, score = float(np.mean(losses)), _validate(recipe, averaged, progress)
            progress.cpu_seconds += time.process_time() - clock
            clock, losses = time.process_time(), []
            if progress.record(schedule, loss, score):
                about = record | asdict(progress)
                save_network(output, recipe.method, averaged, about, schedule.store_float16)
            checkpoint.write(parts, identity=identity, progress=asdict(progress))
            if show:
                bar.write(f"step {progress.step}: loss {loss:.4f}, valid {score:.4f}")
    if not output.exists():
        raise WeightsError(f"{output}: the run's best weights are gone; train again from the start")
    progress.scores = _held_out_scores(recipe, output, device, progress)
    checkpoint.write(parts, identity=identity, progress=asdict(progress))
    return progress


def _identity(recipe: Recipe, seed: int, start: Path | None) -> dict[str, Any]:
    """What must be the same for a run to resume."""
    songs = recipe.corpus.train
    identity = {
        "method": recipe.method,
        "seed": seed,
        "network": recipe.preset.network,
        "options": recipe.options,
        "songs": recipe.corpus.digest,
        "level": songs[0].level,
        "annotators": cache_key([song.reference.annotators for song in songs], version=1),
    }
    return identity | {"init": file_digest(start)} if start else identity


def _provenance(recipe: Recipe) -> dict[str, Any]:
    """The hashes of all songs that the weights have seen, and the record of the run before."""
    seen = remembered_hashes(recipe.origin) if recipe.origin else set()
    for song in (*recipe.corpus.train, *recipe.corpus.valid):
        seen |= song.hashes
    if recipe.init is None:
        return {"seen": sorted(seen)}
    earlier = read_header(recipe.init).get("training", {})
    earlier.pop("seen", None)
    return {"seen": sorted(seen), "earlier": earlier}


def _score_step_zero(recipe: Recipe, network: Network, start: Path, progress: Progress) -> None:
    progress.before = recipe.fine_tuning_scores(network)
    progress.best_score = mean_score(progress.before)
    progress.needed_gain = needed_gain(recipe.corpus.valid)
    # Validation may have chosen new thresholds, and the recipe new inputs or names.
    original = load_network(recipe.method, start).config
    for key, value in network.config.items():
        if value != original.get(key):
            progress.new_settings[key] = value if isinstance(value, float) else None


def _validate(recipe: Recipe, network: Network, progress: Progress) -> float:
    if not progress.before:
        with torch.no_grad():
            return float(recipe.validate(network))
    found = recipe.fine_tuning_scores(network)
    scores = {name: found.get(name, [0.0]) for name in progress.before}  # as step 0 was scored
    progress.after = max(progress.after or scores, scores, key=mean_score)
    return mean_score(scores)


def _held_out_scores(recipe: Recipe, output: Path, device: str, progress: Progress) -> SongScores:
    """Of the weights that were kept."""
    held_out = recipe.corpus.held_out
    songs = [song for song in held_out if song.has_sections]
    if not held_out:
        return {}
    if not songs or not recipe.users_system:
        return {"validation": [float(progress.best_score or 0)]}
    if "HR3F" in progress.before and len(held_out) == len(recipe.corpus.valid):
        return progress.after if progress.best_step else progress.before
    move_to(best := load_network(recipe.method, output), device)
    return system_scores(recipe.method, best, recipe.users_system, songs)


def _take_step(
    recipe: Recipe, optimiser: torch.optim.Optimizer, seed: int, step: int, device: str
) -> float:
    schedule, losses = recipe.preset.schedule, []
    rng = np.random.default_rng([seed, step])
    torch.manual_seed(int(rng.integers(1 << 62)))
    recipe.network.train()
    if step >= (1 - schedule.frozen_norm) * schedule.steps:
        for layer in recipe.network.modules():
            if isinstance(layer, torch.nn.BatchNorm1d | torch.nn.BatchNorm2d):
                layer.eval()
    if step >= (1 - schedule.frozen_front) * schedule.steps:
        recipe.network.front().eval().requires_grad_(False)
    optimiser.zero_grad()
    kind = torch.device(device).type
    for _ in range(schedule.accumulate):
        with torch.autocast(kind, torch.bfloat16, schedule.bfloat16 and _has_bfloat16(kind)):
            loss = recipe.loss(rng) / schedule.accumulate
        torch.autograd.backward(loss)
        losses.append(loss.detach())
    # Read once per step, because reading waits for a GPU.
    if not np.isfinite(total := float(sum(torch.stack(losses).tolist()))):
        raise MsafDeepError(f"the loss is not finite at step {step}; lower the learning rate")
    if schedule.clip:
        torch.nn.utils.clip_grad_norm_(recipe.network.parameters(), schedule.clip)
    optimiser.step()
    return total


def _has_bfloat16(kind: str) -> bool:
    """Emulated bfloat16 is slower than float32."""
    if kind == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    # An older torch cannot say, and then float32 is the safe choice.
    capabilities: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
    return kind == "cpu" and bool(capabilities.get("avx512_bf16"))

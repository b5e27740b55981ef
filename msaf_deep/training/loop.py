"""The one training loop: seeds, progress, validation, checkpoints and resume."""

import time
import warnings
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel
from tqdm import tqdm

from ..base.cache import file_digest
from ..base.errors import MsafDeepError, SettingsError, WeightsError
from ..base.options import Option
from ..models.layers import Network
from ..pipeline.system import System
from ..pretrained.loader import build_network, load_network, move_to, training_record
from .checkpoint import Checkpoint, save_network
from .corpus import Corpus
from .held_out import SongScores, mean_score, needed_gain, system_scores
from .schedule import Schedule


@dataclass(frozen=True)
class Preset:
    """An architecture, a schedule, and the recipe's own options."""

    network: dict[str, Any]
    schedule: Schedule
    options: dict[str, Any] = field(default_factory=dict)
    # Made for `--init`, which then keeps its schedule and its validation.
    fine_tunes: bool = False


class Recipe(ABC):
    """One method's way of training. `training/recipes/<method>.py` calls its own `RECIPE`."""

    method: str
    presets: ClassVar[dict[str, Preset]]
    # The ranges of the presets' settings, where a value of the right type can still be wrong.
    ranges: ClassVar[dict[str, Option]] = {}
    # The system whose sections score fine-tuned weights; without one, `validate` does.
    system: System | None = None

    def __init__(self, preset: Preset, corpus: Corpus, init: Path | None = None) -> None:
        self.preset, self.options, self.init = preset, preset.options, init
        self.corpus = self.usable(corpus)
        self.network = self.initial_network()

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

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": [p for p in self.network.parameters() if p.requires_grad]}]

    @abstractmethod
    def loss(self, rng: np.random.Generator) -> Tensor:
        """The loss of one song or batch, drawn with `rng` alone so that resuming repeats it."""

    @abstractmethod
    def validate(self, network: Network) -> float:
        """A score on `corpus.valid`, higher is better. It may tune `network.config`."""

    def fine_tuning_scores(self, network: Network) -> SongScores:
        """Those of `system`'s sections if every song has some, and else `validate`'s."""
        songs, level = self.corpus.valid, self.options.get("level", "upper")
        has_sections = all(song.reference.find(level) for song in songs)
        if self.system and has_sections and not self.preset.fine_tunes:
            return system_scores(self.method, network, self.system, songs, level)
        with torch.no_grad():
            return {"validation": [float(self.validate(network))]}


@dataclass
class Progress:
    step: int = 0
    best_score: float | None = None
    best_step: int = 0
    stale_validations: int = 0
    rate_scale: float = 1.0
    cpu_seconds: float = 0.0
    # (step, mean training loss since the last entry, validation score)
    history: list[tuple[int, float, float]] = field(default_factory=list)
    # In fine-tuning: the scores of the starting weights and of the best step after them, the
    # gain which that step needs to win, and how many songs were scored but not trained on.
    before: SongScores = field(default_factory=dict)
    after: SongScores = field(default_factory=dict)
    needed_gain: float = 0.0
    held_out: int = 0


def fit(recipe: Recipe, output: Path, checkpoint: Checkpoint, seed: int, device: str) -> Progress:
    """Train, keeping in `output` the best weights on validation. Starting weights are step 0."""
    start = None if checkpoint.without_step_zero else recipe.init
    schedule, network = recipe.preset.schedule, recipe.network
    if schedule.frozen_front and not list(network.front().parameters()):
        message = "frozen_front does nothing: this network has no front to freeze"
        warnings.warn(message, stacklevel=2)
    move_to(network, device)
    progress = Progress(**checkpoint.stored.get("progress", {}))
    average = AveragedModel(network, avg_fn=schedule.moving_average, use_buffers=True)
    average.n_averaged += progress.step + 1  # the starting weights are the first
    averaged = cast(Network, average.module).eval()
    optimiser = schedule.optimiser(recipe.parameter_groups())
    base_rates = [group["lr"] for group in optimiser.param_groups]
    parts = {"network": network, "averaged": averaged, "optimiser": optimiser}
    identity = {"method": recipe.method, "seed": seed, "network": recipe.preset.network}
    identity |= {"options": recipe.options, "songs": recipe.corpus.digest}
    earlier = {}
    if start:
        identity["init"] = file_digest(start)
        earlier["earlier"] = training_record(start)

    def keep(best: Network, float16: bool) -> None:
        summary = {**identity, "schedule": asdict(schedule), **asdict(progress), **earlier}
        save_network(output, recipe.method, best, summary, float16)

    if checkpoint.stored:
        checkpoint.restore(identity, parts)
    elif start:
        move_to(unchanged := load_network(recipe.method, start), device)
        _record_start(progress, recipe.corpus, recipe.fine_tuning_scores(unchanged))
        keep(unchanged, float16=False)
    checkpoint.write(parts, identity=identity, progress=asdict(progress))
    losses: list[float] = []
    clock = time.process_time()
    with tqdm(desc=f"Training {recipe.method}", total=schedule.steps, initial=progress.step) as bar:
        while progress.step < schedule.steps and not schedule.gives_up(progress.stale_validations):
            for group, rate in zip(optimiser.param_groups, base_rates, strict=True):
                group["lr"] = rate * progress.rate_scale * schedule.rate_factor(progress.step)
            losses.append(_take_step(recipe, optimiser, seed, progress.step, device))
            progress.step += 1
            average.update_parameters(network)
            bar.update()
            if progress.step % schedule.validate_every and progress.step < schedule.steps:
                continue
            if start:
                score = mean_score(scores := recipe.fine_tuning_scores(averaged))
                progress.after = max(progress.after or scores, scores, key=mean_score)
            else:
                with torch.no_grad():
                    score = float(recipe.validate(averaged))
            progress.cpu_seconds += time.process_time() - clock
            clock = time.process_time()
            if _record(progress, schedule, float(np.mean(losses)), score):
                keep(averaged, schedule.store_float16)
            checkpoint.write(parts, identity=identity, progress=asdict(progress))
            bar.write(f"step {progress.step}: loss {np.mean(losses):.4f}, valid {score:.4f}")
            losses = []
    if not output.exists():
        raise WeightsError(f"{output}: the run's best weights are gone; train again from the start")
    return progress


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


def _record_start(progress: Progress, corpus: Corpus, scores: SongScores) -> None:
    progress.before, progress.best_score = scores, mean_score(scores)
    progress.needed_gain = needed_gain(corpus.valid)
    learned = {song.path.resolve() for song in corpus.train}
    progress.held_out = sum(song.path.resolve() not in learned for song in corpus.valid)


def _record(progress: Progress, schedule: Schedule, loss: float, score: float) -> bool:
    """Note a validation, and say whether it is the best so far."""
    progress.history.append((progress.step, loss, score))
    margin = 0 if progress.best_step else progress.needed_gain
    if progress.best_score is None or score > progress.best_score + margin:
        progress.best_score, progress.best_step = score, progress.step
        progress.stale_validations = 0
        return True
    progress.stale_validations += 1
    if schedule.plateau and progress.stale_validations % schedule.plateau == 0:
        progress.rate_scale *= schedule.plateau_factor
    return False

"""How long and how fast to train."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..base.options import COUNT, POSITIVE, Option

_WARM_UP = 0.04
_FINE_RATE, _FINE_STEPS_PER_SONG, _FINE_VALIDATIONS = 0.2, 10, 3
SCHEDULE_RANGES = {
    **dict.fromkeys(["steps", "validate_every", "accumulate"], COUNT),
    **dict.fromkeys(["learning_rate", "epochs"], POSITIVE),
    **dict.fromkeys(["frozen_norm", "frozen_front"], Option(kind=float, low=0, high=1)),
    "algorithm": Option(choices=("adam", "adamw", "sgd")),
}


@dataclass(frozen=True)
class Schedule:
    """A run takes `epochs` passes over its songs, and at least `steps` steps."""

    steps: int = 0
    validate_every: int = 0  # steps; 0 is once in each pass
    learning_rate: float = 1e-3
    algorithm: str = "adam"  # adam, adamw or sgd (momentum 0.9)
    weight_decay: float = 0.0
    accumulate: int = 1  # songs whose gradients make one step
    cosine: bool = False  # warm up, then decay to zero
    plateau: int = 0  # validations without gain before the rate is cut; 0 is never
    plateau_factor: float = 0.8
    patience: int = 0  # validations without gain before stopping; 0 is never
    average: float = 0.0  # decay of the moving average of weights that is validated and kept
    clip: float = 0.0
    bfloat16: bool = False
    # The last share of the steps, in which batch norm uses its stored statistics. A batch is one
    # song, so until then the network gets a normalisation per song that inference lacks.
    frozen_norm: float = 0.0
    # The last share of the steps, in which `Network.front` is not trained: a step takes about half.
    frozen_front: float = 0.0
    store_float16: bool = False  # halves the weight file
    epochs: float = 0.0

    def counted(self, losses_per_pass: float) -> "Schedule":
        """With its length and its validations in steps."""
        per_pass = losses_per_pass / self.accumulate
        steps = max(self.steps, math.ceil(self.epochs * per_pass))
        return replace(self, steps=steps, validate_every=self.validate_every or math.ceil(per_pass))

    def optimiser(self, groups: list[dict[str, Any]]) -> torch.optim.Optimizer:
        rate, decay = self.learning_rate, self.weight_decay
        if self.algorithm == "sgd":
            return torch.optim.SGD(groups, rate, momentum=0.9, weight_decay=decay)
        kind = torch.optim.AdamW if self.algorithm == "adamw" else torch.optim.Adam
        return kind(groups, rate, weight_decay=decay, fused=True)

    def rate_factor(self, step: int) -> float:
        if not self.cosine:
            return 1.0
        warm = min(1.0, (step + 1) / (_WARM_UP * self.steps))
        return warm * (1 + math.cos(math.pi * step / self.steps)) / 2

    def moving_average(self, average: Tensor, new: Tensor, count: Tensor | int) -> Tensor:
        """Its decay starts low, so that the random starting weights are soon forgotten."""
        if not new.is_floating_point():
            return new
        return average.lerp(new, 1 - min(self.average, 1 - 9 / (9 + int(count))))

    def for_fine_tuning(self, songs: int, steps: int | None = None) -> "Schedule":
        """Shorter and gentler, so that a few songs do not undo what many have taught."""
        steps = steps or min(self.steps, _FINE_STEPS_PER_SONG * songs)
        return replace(
            self,
            steps=steps,
            validate_every=math.ceil(steps / _FINE_VALIDATIONS),
            learning_rate=_FINE_RATE * self.learning_rate,
            cosine=True,
            average=self.average or 0.99,
            frozen_norm=1.0,
        )


def short_schedule(steps: int, validate_every: int, **changes: Any) -> Schedule:
    """For the papers' networks on a few hundred songs, in minutes on a GPU."""
    common = Schedule(steps, validate_every, algorithm="adamw", weight_decay=0.05, clip=1.0)
    common = replace(common, cosine=True, bfloat16=True, store_float16=True, epochs=10)
    return replace(common, **changes)


def narrow_schedule(steps: int) -> Schedule:
    """For the papers' networks, narrowed, in an hour or two of one CPU core."""
    short = short_schedule(steps, steps // 4, frozen_norm=0.8, frozen_front=0.78)
    return replace(short, learning_rate=1.5e-3, average=0.998, bfloat16=False)

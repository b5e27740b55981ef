"""How far a run has come. Checkpoints and weight files hold it."""

from dataclasses import dataclass, field
from typing import Any

from .held_out import SongScores
from .schedule import Schedule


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
    # In fine-tuning: the scores of step 0 and of the best step after it, the gain which that
    # step needs to win, and the settings in which step 0 differs from the starting weights.
    before: SongScores = field(default_factory=dict)
    after: SongScores = field(default_factory=dict)
    needed_gain: float = 0.0
    new_settings: dict[str, Any] = field(default_factory=dict)
    # How many validation songs are not trained on, and at the end the kept weights' scores.
    held_out: int = 0
    scores: SongScores | None = None

    def is_over(self, schedule: Schedule) -> bool:
        return self.step >= schedule.steps or 0 < schedule.patience <= self.stale_validations

    def record(self, schedule: Schedule, loss: float, score: float) -> bool:
        """Note a validation, and say whether it is the best so far."""
        self.history.append((self.step, loss, score))
        self.scores = None
        margin = 0 if self.best_step else self.needed_gain
        if self.best_score is None or score > self.best_score + margin:
            self.best_score, self.best_step = score, self.step
            self.stale_validations = 0
            return True
        self.stale_validations += 1
        if schedule.plateau and self.stale_validations % schedule.plateau == 0:
            self.rate_scale *= schedule.plateau_factor
        return False

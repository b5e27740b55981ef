"""Sections' functions against the reference's: accuracy, and intersection over union."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..algorithms.structure import FUNCTIONS, Segmentation

IOU = "IoU_"
# From a section's name to its function: None if it is unknown, and "" if the user left it out.
Naming = Callable[[str], str | None]


@dataclass(frozen=True)
class Confusion:
    """Seconds of a song, or of several."""

    # By the reference's function and the estimate's, which is None where it has none.
    seconds: Mapping[tuple[str, str | None], float] = field(default_factory=dict)
    # By label, the reference's time that has no function, which no score counts.
    unnamed: Mapping[str, float] = field(default_factory=dict)

    @property
    def functions(self) -> list[str]:
        """Those of either side: ours in their usual order, then a user's."""
        found = {name for pair in self.seconds for name in pair if name}
        return [name for name in FUNCTIONS if name in found] + sorted(found - set(FUNCTIONS))

    def union(self, function: str) -> float:
        return sum(time for pair, time in self.seconds.items() if function in pair)

    def scores(self) -> dict[str, float]:
        """ACC, and the IoU of each function that either side has."""
        right = {name: self.seconds.get((name, name), 0.0) for name in self.functions}
        scores = {IOU + name: time / self.union(name) for name, time in right.items()}
        return {"ACC": sum(right.values()) / sum(self.seconds.values()), **scores} if right else {}

    def weights(self) -> dict[str, float]:
        """The seconds that each of `scores` is a share of."""
        unions = {IOU + name: self.union(name) for name in self.functions}
        return {"ACC": sum(self.seconds.values()), **unions}


def pooled(confusions: Iterable[Confusion]) -> Confusion:
    seconds: Counter[tuple[str, str | None]] = Counter()
    unnamed: Counter[str] = Counter()
    for confusion in confusions:
        seconds.update(confusion.seconds)
        unnamed.update(confusion.unnamed)
    return Confusion(seconds, unnamed)


def is_function_metric(metric: str) -> bool:
    return metric in ("ACC", "IoU") or metric.startswith(IOU)


def section_functions(sections: Segmentation, naming: Naming) -> list[str | None]:
    """Of the sections' own functions, or else their labels. Silence among letters is no naming."""
    written = sections.functions or sections.labels or [""] * len(sections.intervals)
    found = [naming(name) for name in written]
    return [None] * len(found) if set(found) == {None, "silence"} else found


def confuse(reference: Segmentation, estimate: Segmentation | None, naming: Naming) -> Confusion:
    """Exact, without frames, over the reference's span. Time outside the estimate has no name.

    If most of the reference has unknown names, the rest says too little, and nothing is counted.
    """
    times = np.zeros(0) if estimate is None else estimate.boundaries
    guesses = [None, *(section_functions(estimate, naming) if estimate else ()), None]
    truths = section_functions(reference, naming)
    unknown = np.diff(reference.boundaries)[[truth is None for truth in truths]].sum()
    is_named = unknown <= np.ptp(reference.boundaries) / 2
    edges = np.union1d(reference.boundaries, np.clip(times, *reference.boundaries[[0, -1]]))
    seconds: dict[tuple[str, str | None], float] = defaultdict(float)
    unnamed: dict[str, float] = defaultdict(float)
    places = reference.section_at(edges[:-1]), np.searchsorted(times, edges[:-1], "right")
    for length, section, guess in zip(np.diff(edges).tolist(), *places, strict=True):
        if is_named and (truth := truths[section]):
            seconds[truth, guesses[guess] or None] += length
        else:
            unnamed[reference.labels[section] if reference.labels else ""] += length
    return Confusion(dict(seconds), dict(unnamed))

"""The network applied to a song of any length."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..._timeline import Array
from ...audio.frames import overlapping_windows
from ...audio.repeats.evidence import TICK_SECONDS, Evidence, select, tick_count
from ...audio.repeats.inputs import section_inputs
from ...audio.repeats.similarity import FRAME_SECONDS, Similarities
from ...models.deep import DeepNetwork
from ...models.repeat_reader import CURVES

_WINDOW, _MARGIN = 2600, 200  # ticks: eight minutes, and 37 s


class Pass:
    """One run of the network over one stretch of evidence."""

    def __init__(self, network: DeepNetwork, evidence: Evidence) -> None:
        self._network, self._similarities = network, Similarities(evidence)
        states = network.read(evidence, self._similarities)[0]
        self._states = states[-1]
        # Rounds x ticks x curves, as log odds.
        curves = network.curves(torch.stack(states)).view(len(states), -1, len(CURVES))
        self.curves: Tensor = curves[:, : tick_count(evidence)].float()

    def sections(self, boundaries: Array) -> tuple[Tensor, Tensor]:
        """Log odds that two sections are the same music, and each one's function scores."""
        frames = self._similarities.frames
        starts = np.minimum(np.rint(boundaries[:-1] / FRAME_SECONDS).astype(int), frames - 1)
        # Sections shorter than a frame share their neighbour's answers.
        starts, owner = np.unique(starts, return_inverse=True)
        end = np.clip(round(boundaries[-1] / FRAME_SECONDS), starts[-1] + 1, frames)
        inputs = section_inputs(self._similarities, np.append(starts, end))
        pooling, sizes, pairs = map(self._network.tensor, inputs)
        same, functions = self._network.sections(pooling @ self._states, sizes, pairs)
        return same[owner][:, owner], functions[owner]


@dataclass(frozen=True)
class Verdict:
    """For consecutive sections: the chance that two are the same, and of each function."""

    same: Array
    functions: Array


class Reading:
    """The network's view of a song; long songs go in overlapping windows."""

    @torch.no_grad()
    def __init__(self, network: DeepNetwork, evidence: Evidence) -> None:
        self._network, self._evidence, self._ticks = network, evidence, tick_count(evidence)
        parts = []
        for start, stop, keep in overlapping_windows(self._ticks, _WINDOW, _MARGIN):
            self._last = Pass(network, select(evidence, slice(start, stop)))
            parts.append(self._last.curves[-1, keep].sigmoid())
        self.curves: Array = torch.cat(parts).cpu().numpy()

    @torch.no_grad()
    def compare(self, boundaries: Array) -> list[Verdict]:
        """One verdict for each run of sections that fits a window."""
        if self._ticks <= _WINDOW:
            return [_verdict(self._last, boundaries)]
        verdicts, ticks = [], np.minimum(boundaries / TICK_SECONDS, self._ticks - 1).astype(int)
        runs = ticks[:-1] * -(-self._ticks // _WINDOW) // self._ticks
        for run in np.unique(runs):
            members = np.flatnonzero(runs == run)
            start = ticks[members[0]]
            stop = min(ticks[members[-1] + 1] + 1, start + _WINDOW + _MARGIN)
            window = Pass(self._network, select(self._evidence, slice(start, stop)))
            own = boundaries[members[0] : members[-1] + 2] - start * TICK_SECONDS
            verdicts.append(_verdict(window, own))
        return verdicts


def _verdict(run: Pass, boundaries: Array) -> Verdict:
    same, functions = run.sections(boundaries)
    return Verdict(same.sigmoid().cpu().numpy(), functions.softmax(-1).cpu().numpy())

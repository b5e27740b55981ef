"""The beat and downbeat network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor, nn

from .._timeline import Array
from ..audio.descriptors import change, chroma, onset_strength
from ..audio.spectra import MEL_BANDS, MELS_PER_PITCH, Spectra
from .layers import dilated_stack
from .network import Network

_CHANGE_WIDTHS = (2, 5, 10, 20)
_PAIRS = np.repeat(np.eye(MEL_BANDS // 2, dtype=np.float32), 2, axis=0) / 2
_FINE_INPUTS, _COARSE_INPUTS = MEL_BANDS, 2 * len(_CHANGE_WIDTHS) + 6


def beat_inputs(spectra: Spectra) -> tuple[Array, Array]:
    """Onsets and levels per mel frame; per pitch frame, harmonic change, which has no key."""
    level = spectra.mel @ _PAIRS
    fine = np.hstack([onset_strength(spectra.mel) @ _PAIRS / 4, (level - level.mean(0)) / 12])
    both = chroma(spectra.pitch)
    rises = onset_strength(np.maximum(spectra.pitch, -40)).reshape(-1, 6, 12).mean(axis=2)
    changes = [3 * change(half, _CHANGE_WIDTHS) for half in (both[:, :12], both[:, 12:])]
    return fine, np.hstack([*changes, rises / 2])


class BeatNetwork(Network):
    """Onsets are read at 23 ms, and their metre at 93 ms, where a wide view is cheap."""

    def __init__(self, fine: int, coarse: int) -> None:
        super().__init__()
        self.onsets = nn.Sequential(nn.Linear(_FINE_INPUTS, fine), dilated_stack(fine, (1, 2)))
        self.down = nn.Linear(MELS_PER_PITCH * fine, coarse)
        self.harmony = nn.Linear(_COARSE_INPUTS, coarse)
        self.metre = dilated_stack(coarse, (1, 2, 3, 5, 8, 13, 21, 34, 1, 3, 7), dropout=0.05)
        self.up = nn.Linear(coarse, MELS_PER_PITCH * fine)
        self.head = nn.Sequential(dilated_stack(fine, (1,)), nn.Linear(fine, 2))

    def forward(self, fine: Tensor, coarse: Tensor) -> Tensor:
        """Per mel frame: the log odds of a beat, and of that beat being a downbeat."""
        onsets = self.onsets(fine)
        metre = self.down(onsets.reshape(*coarse.shape[:-1], -1)) + self.harmony(coarse)
        scores: Tensor = self.head(onsets + self.up(self.metre(metre)).reshape(onsets.shape))
        return scores.float()


def build(config: Mapping[str, Any]) -> BeatNetwork:
    return BeatNetwork(config["fine"], config["coarse"])

"""The beat and downbeat network."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn

from ..audio.spectra import MEL_BANDS, MELS_PER_PITCH
from .layers import Network, dilated_stack

_FINE_INPUTS, _COARSE_INPUTS = MEL_BANDS, 14  # two chromas' change over four spans; six octaves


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
        """(4 T, 64) onsets and (T, 14) harmonic changes to (4 T, 2) log odds.

        The first is of a beat, and the second of that beat being a downbeat.
        """
        onsets = self.onsets(fine)
        metre = self.down(onsets.reshape(*coarse.shape[:-1], -1)) + self.harmony(coarse)
        scores: Tensor = self.head(onsets + self.up(self.metre(metre)).reshape(onsets.shape))
        return scores.float()


def build(config: Mapping[str, Any]) -> BeatNetwork:
    return BeatNetwork(config["fine"], config["coarse"])

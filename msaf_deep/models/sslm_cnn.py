"""Boundary detectors on a log-mel spectrogram and lag matrices (Hernandez-Olivan 2021)."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..audio import spectra, wideband
from .layers import Network, channels_last

MATRICES = ("mfcc_euclidean", "mfcc_cosine", "chroma_euclidean", "chroma_cosine")
INPUTS = ("mls", *MATRICES)
# Frames that are pooled before and after the lag matrices are computed.
POOLINGS = {"6pool": (6, 1), "2pool3": (2, 3)}
# The compact design reads lags in this many groups.
LAG_GROUPS = 25
# No output depends on inputs that are more frames away than this.
RECEPTIVE_FRAMES = 256
_SPANS = (2, 7, 28)
_DILATIONS = (1, 2, 4, 8, 16, 32, 3, 1)
_BANDS_PER_ROW = 4
_STEM_WIDTH = 32


def lag_count(config: Mapping[str, Any]) -> int:
    frames: int = round(config["lag_seconds"] / spectra.MEL_SECONDS)
    return frames // POOLINGS[config["pooling"]][0]


def chosen_matrices(config: Mapping[str, Any]) -> list[str]:
    return [name for name in MATRICES if name in config["inputs"]]


class PaperCnn(Network):
    """Table IV. Both designs map {`mls`, `lags`: batch x time x rows x channels} to logits."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        shapes = {"mls": (wideband.BANDS, 1)} if "mls" in config["inputs"] else {}
        if matrices := chosen_matrices(config):
            shapes["lags"] = lag_count(config), len(matrices)
        self.stems = nn.ModuleDict(
            {
                name: nn.Sequential(
                    nn.Conv2d(channels, 32, (5, 7), padding=(2, 3)),
                    # Pooling first gives the same values, and leaves less to activate.
                    nn.MaxPool2d((5, 3), stride=(5, 1), padding=1),
                    nn.LeakyReLU(),
                )
                for name, (_, channels) in shapes.items()
            }
        )
        pooled_rows = sum((rows - 3) // 5 + 1 for rows, _ in shapes.values())
        self.head = nn.Sequential(
            nn.Conv2d(32, 64, (3, 5), padding=(1, 6), dilation=(1, 3)),
            nn.LeakyReLU(),
            nn.Flatten(1, 2),
            nn.Dropout(0.5),
            nn.Conv1d(64 * pooled_rows, 128, 1),
            nn.LeakyReLU(),
            nn.Dropout(0.5),
            nn.Conv1d(128, 1, 1),
        )
        channels_last(self)

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        maps = [stem(inputs[name].permute(0, 3, 2, 1)) for name, stem in self.stems.items()]
        logits: Tensor = self.head(torch.cat(maps, dim=2))
        return logits[:, 0]


class ContrastStem(nn.Module):
    """Compares each row's past and future over several spans, then pools over the rows.

    Rows share their weights, so what is learned does not depend on tempo or register.
    One output step stands for two frames.
    """

    def __init__(self, rows: int, channels: int) -> None:
        super().__init__()
        self.first = nn.Linear(channels * (2 + 2 * len(_SPANS)), _STEM_WIDTH, bias=False)
        self.row_bias = nn.Parameter(torch.zeros(_STEM_WIDTH, 1, rows, 1))
        self.second = nn.Linear(_STEM_WIDTH, _STEM_WIDTH, bias=False)

    def forward(self, values: Tensor) -> Tensor:
        batch, rows, longest = len(values), self.row_bias.shape[2], max(_SPANS)
        steps = values.shape[1] // 2
        # Time goes last, where slices are cheap: channels x batch x rows x steps.
        even, odd = values.reshape(batch, steps, 2, rows, -1).permute(2, 4, 0, 3, 1).contiguous()
        sums = functional.pad(even + odd, (longest + 1, longest)).cumsum(-1)
        views = [even, odd]
        for span in _SPANS:
            means = (sums[..., span:] - sums[..., :-span]) / span
            past, future = means.narrow(-1, longest - span, steps), means[..., longest + 1 :]
            views += [(future[..., :steps] + past) / 2, future[..., :steps] - past]
        hidden = (self.first.weight @ torch.cat(views).flatten(1)).view(-1, batch, rows, steps)
        hidden = (hidden + self.row_bias.to(hidden.dtype)).relu_()
        hidden = (self.second.weight @ hidden.flatten(1)).view_as(hidden).relu()
        return torch.cat([hidden.amax(dim=2), hidden.mean(dim=2)]).transpose(0, 1)


class CompactCnn(Network):
    """Narrow stems under dilated one-dimensional convolutions that see 25 s each way."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        self.stems, width = nn.ModuleDict(), config["channels"]
        if "mls" in config["inputs"]:
            self.stems["mls"] = ContrastStem(spectra.MEL_BANDS // _BANDS_PER_ROW, _BANDS_PER_ROW)
        if matrices := chosen_matrices(config):
            self.stems["lags"] = ContrastStem(LAG_GROUPS, 2 * len(matrices))
        self.join = nn.Conv1d(2 * _STEM_WIDTH * len(self.stems), width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.BatchNorm1d(width),
                nn.GELU(),
                nn.Dropout1d(config["dropout"]),
                nn.Conv1d(width, width, 3, padding=dilation, dilation=dilation),
            )
            for dilation in _DILATIONS
        )
        self.output = nn.Conv1d(width, 2, 1)
        self.norm = nn.BatchNorm1d(width)
        nn.init.constant_(self.output.get_parameter("bias"), -2.5)  # boundaries are rare

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        frames = next(iter(inputs.values())).shape[1]
        paired = torch.arange(frames + frames % 2).clamp(max=frames - 1)
        pooled = [stem(inputs[name][:, paired]) for name, stem in self.stems.items()]
        hidden = self.join(torch.cat(pooled, dim=1))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        logits: Tensor = self.output(functional.gelu(self.norm(hidden)))
        return logits.transpose(1, 2).flatten(1)[:, :frames]


DESIGNS = {"compact": CompactCnn, "paper": PaperCnn}


def build(config: Mapping[str, Any]) -> Network:
    return DESIGNS[config["design"]](config)

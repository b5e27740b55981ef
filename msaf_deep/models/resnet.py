"""ResNet-50 (He et al. 2016) for one-channel spectrograms, up to its average pooling."""

from torch import Tensor, nn

from .layers import normalised_conv

_STAGE_DEPTHS = (3, 4, 6, 3)


class Bottleneck(nn.Module):
    def __init__(self, before: int, inner: int, stride: int) -> None:
        super().__init__()
        after = 4 * inner
        self.body = nn.Sequential(
            normalised_conv(before, inner, 1),
            nn.ReLU(),
            normalised_conv(inner, inner, 3, stride),
            nn.ReLU(),
            normalised_conv(inner, after, 1),
        )
        unchanged = before == after and stride == 1
        self.shortcut = nn.Identity() if unchanged else normalised_conv(before, after, 1, stride)

    def forward(self, maps: Tensor) -> Tensor:
        total: Tensor = self.body(maps) + self.shortcut(maps)
        return total.relu()


def resnet50(channels: int) -> nn.Sequential:
    """(batch, 1, bands, time) to vectors of `32 * channels` values; the original has 64."""
    layers: list[nn.Module] = [normalised_conv(1, channels, 7, 2), nn.ReLU(), nn.MaxPool2d(3, 2, 1)]
    before = channels
    for stage, depth in enumerate(_STAGE_DEPTHS):
        for block in range(depth):
            inner = channels * 2**stage
            layers.append(Bottleneck(before, inner, stride=2 if stage > 0 and block == 0 else 1))
            before = 4 * inner
    return nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten())

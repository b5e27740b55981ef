"""The convolutional autoencoder of Marmoret 2022."""

from torch import Tensor, nn

from .layers import channels_last


class BarAutoencoder(nn.Module):
    """Takes bars x 1 x frames x bands; frames and bands are multiples of four."""

    def __init__(self, frames: int, bands: int, latent: int, *, kaiming: bool) -> None:
        super().__init__()
        maps = 16, frames // 4, bands // 4
        flat = maps[0] * maps[1] * maps[2]
        self.encoder = nn.Sequential(
            nn.Conv2d(1, 4, 3, padding=1),
            nn.MaxPool2d(2),
            nn.ReLU(),  # the same as before the pooling, on a quarter of the values
            nn.Conv2d(4, 16, 3, padding=1),
            nn.MaxPool2d(2),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(flat, latent),
        )
        self.decoder = nn.Sequential(
            nn.Linear(latent, flat),
            nn.Unflatten(1, maps),
            nn.ConvTranspose2d(16, 4, 3, stride=2, padding=1, output_padding=1),
            nn.ReLU(),
            nn.ConvTranspose2d(4, 1, 3, stride=2, padding=1, output_padding=1),
        )
        if kaiming:  # as in the authors' code
            for name, values in self.named_parameters():
                if name.endswith("weight"):
                    nn.init.kaiming_uniform_(values, mode="fan_out")
                else:
                    nn.init.zeros_(values)
        channels_last(self)

    def forward(self, bars: Tensor) -> Tensor:
        rebuilt: Tensor = self.decoder(self.encoder(bars))
        return rebuilt

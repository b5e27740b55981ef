"""What the recipes of the supervised encoders share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from ..models.layers import Network
from ..pipeline.settings import resolve_settings
from ..pretrained.loader import load_network
from .corpus import Corpus, TrainingSong
from .loop import Recipe

GRAPH_NETWORK = {
    "width": 64,
    "link_width": 32,
    "rounds": [[1, 2, 4, 8], [1, 3, 9, 20], [1, 2, 5, 12, 27, 45]],
    "dropout": 0.1,
}
REPEAT_ENCODER = {"encoder": "repeats", **GRAPH_NETWORK}
_BODY = ("frames", "links", "rounds", "curves")
_BODY_RATE = 0.2


class SupervisedRecipe(Recipe):
    """The default encoder starts from the body of `deep`, and can learn from chroma too."""

    @property
    def _reads_repeats(self) -> bool:
        return bool(self.preset.network["encoder"] == "repeats")

    def usable(self, corpus: Corpus) -> Corpus:
        labelled = corpus.annotated()
        audio = labelled.with_audio()
        if not self._reads_repeats or audio.valid != labelled.valid:
            return audio
        return replace(audio, train=[song for song in labelled.train if song.files.audio])

    def initial_network(self) -> Network:
        network = super().initial_network()
        if self.init is None and self._reads_repeats:
            self.origin = resolve_settings().weights_file("deep")
            start = load_network("deep", self.origin).state_dict()
            shapes = {name: value.shape for name, value in network.state_dict().items()}
            fitting = {n: value for n, value in start.items() if shapes.get(n) == value.shape}
            network.load_state_dict(fitting, strict=False)
        return network

    def parameter_groups(self) -> list[dict[str, Any]]:
        named = [(n, p) for n, p in self.network.named_parameters() if p.requires_grad]
        body = [parameter for name, parameter in named if name.startswith(_BODY)]
        rest = [parameter for name, parameter in named if not name.startswith(_BODY)]
        rate = _BODY_RATE * self.preset.schedule.learning_rate
        return [{"params": rest}, {"params": body, "lr": rate}] if body else [{"params": rest}]

    def loss(self, rng: np.random.Generator) -> Tensor:
        return self.song_loss(self.corpus.draw(rng, self.options["shares"]), rng)

    @abstractmethod
    def song_loss(self, song: TrainingSong, rng: np.random.Generator) -> Tensor: ...

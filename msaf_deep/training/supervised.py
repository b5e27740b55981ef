"""What the supervised encoders' recipes share: a self-supervised start, and its loss in the mix."""

from abc import abstractmethod
from functools import cached_property
from typing import cast

import numpy as np
from torch import Tensor

from .._settings import resolve_settings
from ..models.encoder import Encoder
from ..models.network import Network
from ..models.song_encoder import SongEncoder
from ..pretrained.catalog import weights_path
from ..pretrained.loader import load_network
from .corpus import Corpus, Track, draw
from .loop import Recipe
from .losses import time_loss
from .recipes.mlevel import CONTRASTIVE
from .takes import varied_take

_TIME_LOSS_WEIGHT = 0.1


class SupervisedRecipe(Recipe):
    """Songs without references, if there are any, take `unlabelled_share` of the steps."""

    def usable(self, corpus: Corpus) -> Corpus:
        audio = corpus.with_audio()
        labelled = audio.annotated(self.options["level"])
        self._unlabelled = [track for track in audio.train if track.reference_path is None]
        return labelled

    def initial_network(self) -> Network:
        network = super().initial_network()
        if self.init is None and isinstance(network, SongEncoder):
            start = load_network("mlevel", weights_path("mlevel", resolve_settings())).state_dict()
            shapes = {name: value.shape for name, value in network.state_dict().items()}
            fitting = {
                name: value for name, value in start.items() if shapes.get(name) == value.shape
            }
            network.load_state_dict(fitting, strict=False)
        return network

    @cached_property
    def encoder(self) -> Encoder:
        return cast(Encoder, self.network)

    def loss(self, rng: np.random.Generator) -> Tensor:
        if not self._unlabelled or rng.random() >= self.options["unlabelled_share"]:
            return self.labelled_loss(self.corpus.draw(rng, self.options["shares"]), rng)
        track = draw(self._unlabelled, rng)
        take = varied_take(self.encoder, track, self.options["seconds"], rng)
        embeddings = take.encode(self.encoder, track.tracked_beats().times)
        return _TIME_LOSS_WEIGHT * time_loss(embeddings, CONTRASTIVE | {"flat": True}, rng)

    @abstractmethod
    def labelled_loss(self, track: Track, rng: np.random.Generator) -> Tensor: ...

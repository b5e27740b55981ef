"""`deep`, the recommended pipeline: its network applied to a song of any length."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import torch
from torch import Tensor

from ..audio.descriptors import FRAME_SECONDS, Descriptors, feature_descriptors, frame_count, select
from ..audio.repeats import NODE_SECONDS, VIEWS, Similarities, section_inputs, view_rows
from ..audio.timeline import Array, Embedding, overlapping_windows
from ..errors import SettingsError
from ..features.encoding import repeat_graph
from ..features.mlevel import song_descriptors
from ..models.deep import DeepNetwork
from .deep_decoding import cluster, coarser, confidence, finer, main_boundaries
from .structure import FUNCTIONS, Segmentation, Structure, letters
from .table import Request

_WINDOW, _MARGIN = 2600, 200  # frames: eight minutes, and 37 s
_OWN_FEATURE = "deep_mlevel"


def segment(request: Request) -> Structure:
    song, beats = request.song, None
    if request.config["deep_inputs"] == "auto" and request.feature == _OWN_FEATURE:
        descriptors, beats = song_descriptors(song), song.beats
    else:
        descriptors = feature_descriptors(request.feature, request.embedding(), song.duration)
    prediction = Prediction(cast(DeepNetwork, song.network("deep")), descriptors)
    if request.boundaries is not None:
        return Structure([prediction.label(request.boundaries)])
    threshold = prediction.network.config["threshold"]
    granularity = request.config["deep_granularity"]
    found = main_boundaries(prediction.curves, song.duration, beats, threshold, granularity)
    main = prediction.label(found)
    rows = np.hstack(list(view_rows(descriptors).values()))
    return Structure(
        [coarser(main), main, finer(main, prediction.curves, beats)],
        main_level=1,
        curve_times=np.arange(len(prediction.curves)) * FRAME_SECONDS,
        curve=prediction.curves[:, 1],
        compared=Embedding(rows, np.arange(len(rows)) * NODE_SECONDS),
    )


class WindowOutputs:
    """The network's outputs for one window of descriptors, with gradients for training."""

    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        self._network, self._similarities = network, Similarities(descriptors)
        states, _ = network.propagate(repeat_graph(network, descriptors, self._similarities))
        self._states = states[-1]
        # Layers x frames x CURVES, as log odds.
        logits = network.boundary_logits(torch.stack(states))
        self.curves: Tensor = logits[:, : frame_count(descriptors)].float()

    def sections(self, boundaries: Array) -> tuple[Tensor, Tensor]:
        """Log odds that two sections are the same music (S x S), and function logits (S x 7)."""
        nodes = self._similarities.nodes
        starts = np.minimum(np.rint(boundaries[:-1] / NODE_SECONDS).astype(int), nodes - 1)
        # Sections shorter than a node share their neighbour's answers.
        starts, owner = np.unique(starts, return_inverse=True)
        end = np.clip(round(boundaries[-1] / NODE_SECONDS), starts[-1] + 1, nodes)
        inputs = section_inputs(self._similarities, np.append(starts, end))
        pooling, sizes, pairs = map(self._network.tensor, inputs)
        same, functions = self._network.sections(pooling @ self._states, sizes, pairs)
        return same[owner][:, owner], functions[owner]


class Prediction:
    """Boundary probabilities for a whole song (`curves`, frames x 3), and labels on request."""

    @torch.no_grad()
    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        known = {n: rows for n, rows in descriptors.items() if n in network.config["groups"]}
        if known.keys().isdisjoint(VIEWS):
            raise SettingsError(
                f"these deep weights were not trained on {', '.join(descriptors)} input"
            )
        self.network, self._descriptors, self._frames = network, known, frame_count(known)
        parts = []
        for start, stop, keep in overlapping_windows(self._frames, _WINDOW, _MARGIN):
            self._last = WindowOutputs(network, select(known, slice(start, stop)))
            parts.append(self._last.curves[-1, keep].sigmoid())
        self.curves: Array = torch.cat(parts).cpu().numpy()

    @torch.no_grad()
    def label(self, boundaries: Array) -> Segmentation:
        """The sections between `boundaries`, with letters, functions and confidences."""
        groups: list[tuple[int, int]] = []
        functions: list[str] = []
        for window, (same, logits) in enumerate(self._section_outputs(boundaries)):
            clusters = cluster(same.sigmoid().cpu().numpy(), self.network.config["same_threshold"])
            groups += [(window, group) for group in clusters]
            functions += [FUNCTIONS[index] for index in logits.argmax(1).tolist()]
        confidences = 1.0, *confidence(self.curves, boundaries[1:-1])
        return Segmentation(boundaries, letters(groups), tuple(functions), confidences)

    def _section_outputs(self, boundaries: Array) -> Iterator[tuple[Tensor, Tensor]]:
        """For each run of whole sections that fits a window."""
        if self._frames <= _WINDOW:
            yield self._last.sections(boundaries)
            return
        frames = np.minimum(boundaries / FRAME_SECONDS, self._frames - 1).astype(int)
        runs = frames[:-1] * -(-self._frames // _WINDOW) // self._frames
        for run in np.unique(runs):
            members = np.flatnonzero(runs == run)
            start = frames[members[0]]
            stop = min(frames[members[-1] + 1] + 1, start + _WINDOW + _MARGIN)
            window = WindowOutputs(self.network, select(self._descriptors, slice(start, stop)))
            yield window.sections(boundaries[members[0] : members[-1] + 2] - start * FRAME_SECONDS)

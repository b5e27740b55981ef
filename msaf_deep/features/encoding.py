"""Between a song's arrays and a network's tensors: what all encoders share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.checkpoint import checkpoint

from ..audio.descriptors import FRAME_SECONDS, Descriptors, frame_count, select, spectra_descriptors
from ..audio.repeats import NODE_SECONDS, Similarities, link_inputs, node_inputs
from ..audio.timeline import Array, Embedding, overlapping_windows, pool_intervals, unit_rows
from ..base.errors import SettingsError
from ..models.deep import RepeatGraph
from ..models.layers import Network
from ..models.pooling import CONTENT_VIEWS
from .song import Song

_FINEST_SECONDS = 0.15
_GPU_BATCHES = 16  # times as many patches at once as suit a CPU's cache
_WINDOW_SECONDS, _MARGIN_SECONDS = 480, 20


class Encoder(ABC):
    """A network with its front end. Training and inference both go through it."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @abstractmethod
    def inputs(self, song: Song) -> Any:
        """The front end's output for the whole song."""

    @abstractmethod
    def encode(self, inputs: Any, starts: Array, ends: Array) -> Tensor:
        """One unit vector for each interval, in seconds."""

    @torch.no_grad()
    def rows(self, inputs: Any, times: Array, duration: float) -> Embedding:
        vectors = self.encode(inputs, times, np.append(times[1:], duration))
        return Embedding(vectors.cpu().numpy(), times)

    def embed(self, song: Song, times: Array) -> Embedding:
        """Rows far shorter than a beat are cut from beat-long ones, as training saw no others."""
        own = times
        if len(times) > 1 and np.median(np.diff(times)) < _FINEST_SECONDS:
            own = np.arange(0, song.duration, 3 * _FINEST_SECONDS)
        return interpolate(self.rows(self.inputs(song), own, song.duration), times, song.duration)

    def cross_faded(
        self,
        run: Callable[[int, int, Array, Array], Tensor],
        length: int,
        seconds: float,
        starts: Array,
        ends: Array,
    ) -> Tensor:
        """`run(first, last, starts, ends)` over `length` frames that each last `seconds`.

        Long audio goes in overlapping windows, cross-faded so that seams are no boundaries.
        """
        middles, parts, tensor = (starts + ends) / 2, [], self.network.tensor
        size, margin = round(_WINDOW_SECONDS / seconds), round(_MARGIN_SECONDS / seconds)
        for first, last, _ in overlapping_windows(length, size, margin):
            begin = first * seconds
            # How far each interval lies from a seam; the song's own ends are none.
            inset = last * seconds - middles if last < length else np.full(len(middles), np.inf)
            if first:
                inset = np.minimum(inset, middles - begin)
            if len(rows := np.flatnonzero(inset > 0)):
                fade = tensor(np.minimum(inset[rows] / (2 * _MARGIN_SECONDS), 1))[:, None]
                vectors = run(first, last, starts[rows] - begin, ends[rows] - begin)
                parts.append((rows, fade * vectors))
        vectors = torch.cat([part for _, part in parts])
        owners = tensor(np.concatenate([rows for rows, _ in parts])).long()
        sums = vectors.new_zeros(len(starts), vectors.shape[1]).index_add(0, owners, vectors)
        return functional.normalize(sums)

    def in_batches(self, patches: Callable[[slice], Tensor], count: int, size: int) -> Tensor:
        """The network on `patches(rows)`, `size` at a time, and more on a GPU or in training."""
        if self.network.training:
            return self._in_training_parts(patches, count, size * _GPU_BATCHES)
        if not next(self.network.parameters()).is_cpu:
            size *= _GPU_BATCHES
        return torch.cat([self.network(patches(slice(a, a + size))) for a in range(0, count, size)])

    def _in_training_parts(
        self, patches: Callable[[slice], Tensor], count: int, most: int
    ) -> Tensor:
        """Memory holds one part's activations, which the backward pass computes again.

        The parts take turns at the rows, so that batch norm sees the whole song in each.
        """
        parts = math.ceil(count / most)
        if parts == 1:
            whole: Tensor = self.network(patches(slice(None)))
            return whole
        turns = [slice(first, None, parts) for first in range(parts)]
        vectors = [checkpoint(self.network, patches(rows), use_reentrant=False) for rows in turns]
        order = np.concatenate([np.arange(count)[rows] for rows in turns])
        return torch.cat(vectors)[np.argsort(order)]


class GraphEncoder(Encoder):
    """Runs a `SectionAttention` network on the graph of a song's repeats."""

    def inputs(self, song: Song) -> Descriptors:
        return spectra_descriptors(song.spectra)

    def node_rows(self, descriptors: Descriptors, similarities: Similarities) -> Array:
        """What the network averages: nodes x columns."""
        views, count = similarities.views, similarities.nodes
        return np.hstack([views.get(n, np.zeros((count, w))) for n, w in CONTENT_VIEWS.items()])

    def tensors(self, descriptors: Descriptors) -> tuple[RepeatGraph, Tensor]:
        similarities = Similarities(descriptors)
        rows = self.network.tensor(self.node_rows(descriptors, similarities))
        return repeat_graph(self.network, descriptors, similarities), rows

    def encode(self, inputs: Descriptors, starts: Array, ends: Array) -> Tensor:
        def run(first: int, last: int, starts: Array, ends: Array) -> Tensor:
            nodes = self.network(*self.tensors(select(inputs, slice(first, last))))
            weights = interval_weights(len(nodes), NODE_SECONDS, starts, ends)
            return functional.normalize(self.network.tensor(weights) @ nodes)

        return self.cross_faded(run, frame_count(inputs), FRAME_SECONDS, starts, ends)


def check_dimensions(network: Network, embedding: Embedding) -> None:
    """For a network that was trained on a feature."""
    feature, found = network.config["feature"], embedding.vectors.shape[1]
    if found != feature["dimensions"]:
        raise SettingsError(
            f"the weights were trained on the feature {feature['name']} with "
            f"{feature['dimensions']} dimensions, and this one has {found}"
        )


def repeat_graph(
    network: Network, descriptors: Descriptors, similarities: Similarities
) -> RepeatGraph:
    partners, links = map(network.tensor, link_inputs(similarities))
    nodes = network.tensor(node_inputs(descriptors, similarities))
    return RepeatGraph(nodes, partners.long(), links)


def interval_weights(count: int, seconds: float, starts: Array, ends: Array) -> Array:
    """Intervals x frames: the weights that average frames, each counted as far as it overlaps."""
    middles = np.clip((starts + ends) / 2 / seconds, 0, count).astype(np.float32)[:, None]
    spans = np.maximum((ends - starts) / seconds, 1).astype(np.float32)[:, None]
    offsets = np.abs(np.arange(0.5, count, dtype=np.float32) - middles)
    weights = np.clip(spans / 2 + 0.5 - offsets, 0, 1)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def cut_patches(rows: Tensor, centres: Array, length: int, fill: float) -> Tensor:
    """Patches x length x ..., centred on row indices and filled beyond the ends."""
    firsts = torch.as_tensor(np.rint(centres).astype(int) - length // 2, device=rows.device)
    index = firsts[:, None] + torch.arange(length, device=rows.device)
    inside = index.clamp(0, len(rows) - 1)
    outside = (index != inside).view(index.shape + (1,) * (rows.ndim - 1))
    return rows[inside].masked_fill_(outside, fill)


def interpolate(embedding: Embedding, times: Array | None, duration: float) -> Embedding:
    """Unit rows for the intervals that start at `times`."""
    vectors, own = embedding
    if times is None or np.array_equal(own, times):
        return embedding
    # Interpolating first keeps neighbouring rows distinct, which MSAF's algorithms need.
    middles = (own + np.append(own[1:], duration)) / 2
    fine = np.append(np.arange(0, duration, _FINEST_SECONDS / 2), duration)
    place = np.interp((fine[1:] + fine[:-1]) / 2, middles, np.arange(len(own)))
    low, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
    smooth = vectors[low] * (1 - share) + vectors[np.minimum(low + 1, len(own) - 1)] * share
    return Embedding(unit_rows(pool_intervals(smooth, fine, np.append(times, duration))), times)

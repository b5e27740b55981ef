"""The `deep` network: a graph network over a song's repeats, and one over its sections."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..audio.intervals import MOTION_INPUTS, TRANSPOSITION_INPUTS
from ..audio.repeats import (
    FRAMES_PER_NODE,
    LINK_INPUTS,
    NODE_INPUTS,
    PAIR_INPUTS,
    SECTION_INPUTS,
    VIEW_CHANGES,
    VOICE_INPUTS,
)
from .layers import Network, dilated_stack, perceptron

# A boundary within a quarter of a second, one within about a second, and a phrase's.
CURVES = ("exact", "near", "phrase")
# Kinds of music whose annotators cut and name sections differently.
STYLES = ("song", "jazz", "classical")
_USUAL_FUNCTIONS = 7  # without a vocabulary of their own
SECTION_LAYERS = 2  # unless the config says otherwise
_FEATURE_DROPOUT = 0.3
_LONGEST_SECTION, _SHORTEST_SECTION = 128, 10  # nodes, for `regularity`


class RepeatGraph(NamedTuple):
    """T nodes with K edges each; `audio.repeats` computes it."""

    nodes: Tensor  # T x NODE_INPUTS
    partners: Tensor  # T x K: the node that each edge leads to
    links: Tensor  # T x K x LINK_INPUTS


class MessagePassing(nn.Module):
    """Each node (T x width) aggregates its K repeats by maximum and mean.

    Dilated convolutions then mix neighbouring nodes.
    """

    def __init__(self, width: int, link: int, dilations: list[int], dropout: float) -> None:
        super().__init__()
        self.send = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, link))
        self.weigh = nn.Linear(link, link)
        self.receive = nn.Linear(2 * link, width)
        self.neighbours = dilated_stack(width, dilations, dropout)

    def forward(self, nodes: Tensor, links: Tensor, partners: Tensor) -> Tensor:
        sent = self.send(nodes).index_select(0, partners.flatten()).view_as(links)
        messages = (self.weigh(links) + sent).relu()
        aggregated = torch.cat([messages.amax(1), messages.mean(1)], -1)
        result: Tensor = self.neighbours(nodes + self.receive(aggregated))
        return result


class RepeatGraphNetwork(Network):
    """Message-passing layers and a boundary head, for `deep` and the pooling networks."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__()
        width, link, dropout = config["width"], config["link_width"], config["dropout"]
        self.frames = nn.Linear(NODE_INPUTS, width)
        self.links = nn.Sequential(nn.Linear(LINK_INPUTS, link), nn.ReLU())
        self.rounds = nn.ModuleList(
            MessagePassing(width, link, d, dropout) for d in config["rounds"]
        )
        curves = nn.Linear(width, FRAMES_PER_NODE * len(CURVES))
        nn.init.constant_(curves.bias, -3.0)
        self.curves = nn.Sequential(nn.LayerNorm(width), curves)

    def propagate(self, graph: RepeatGraph) -> tuple[list[Tensor], Tensor]:
        """The node embeddings (T x width) after each layer, and the edge embeddings."""
        links, states = self.links(graph.links), [self.frames(graph.nodes).float()]
        for layer in self.rounds:
            states.append(layer(states[-1], links, graph.partners))
        return states[1:], links

    def boundary_logits(self, states: Tensor) -> Tensor:
        """(..., T, width) to (..., 2 T, CURVES): log odds for each frame."""
        logits: Tensor = self.curves(states)
        return logits.view(*states.shape[:-2], -1, len(CURVES))


class SectionGraph(nn.Module):
    """A fully connected graph network over S sections, which updates nodes and edges in turn."""

    def __init__(
        self, frame_width: int, width: int, functions: int, layers: int, dropout: float
    ) -> None:
        super().__init__()
        self.summarise = nn.Sequential(
            nn.LayerNorm(frame_width), nn.Dropout(dropout), nn.Linear(frame_width, width)
        )
        self.sizes = nn.Linear(SECTION_INPUTS, width)
        self.pairs = perceptron(PAIR_INPUTS, width, width)
        self.pair_updates = nn.ModuleList(
            perceptron(6 * width, width, width) for _ in range(layers)
        )
        self.updates = nn.ModuleList(perceptron(5 * width, width, width) for _ in range(layers))
        self.same = nn.Linear(width, 1)
        self.function = nn.Sequential(nn.Dropout(dropout), nn.Linear(width, functions))

    def forward(
        self, means: Tensor, sizes: Tensor, pairs: Tensor, added: tuple[Tensor, Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Log odds that two sections are the same music (S x S), and their states (S x width).

        `added` is what other layers add to the first nodes and edges.
        """
        nodes = self.summarise(means) + self.sizes(sizes) + added[0]
        edges = self.pairs(pairs) + added[1]
        for update_pairs, update in zip(self.pair_updates, self.updates, strict=True):
            # Weighing by likeness makes sameness transitive: a twin's twin is a twin.
            likeness = self.same(edges)[..., 0].softmax(-1)
            through = torch.einsum("ik,kjc->ijc", likeness, edges)
            mine, theirs = nodes[:, None].expand_as(edges), nodes[None].expand_as(edges)
            parts = [edges, edges.transpose(0, 1), through, mine, theirs, (mine - theirs).abs()]
            edges = edges + update_pairs(torch.cat(parts, -1))
            padded = nn.functional.pad(nodes, (0, 0, 1, 1))
            parts = [nodes, padded[:-2], padded[2:], likeness @ nodes, edges.mean(1)]
            nodes = nodes + update(torch.cat(parts, -1))
        same = self.same(edges)[..., 0].float()
        return (same + same.T) / 2, nodes


class Context(nn.Module):
    """The layers that add the voice, the style and the usual section length to the embeddings.

    They start by adding zero.
    """

    def __init__(self, width: int, section_width: int) -> None:
        super().__init__()
        self.voice = perceptron(VOICE_INPUTS, width, width)
        self.style_cues = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width), nn.ReLU())
        self.style = nn.Linear(width, len(STYLES))
        self.style_embedding = nn.Linear(len(STYLES), width)
        self.regularity = perceptron(4 + len(STYLES), width, width)
        self.sections = perceptron(VOICE_INPUTS + len(STYLES), width, section_width)
        last = self.voice[-1], self.regularity[-1], self.sections[-1]
        for layer in (*last, self.style, self.style_embedding):
            for parameter in layer.parameters():
                nn.init.zeros_(parameter)
        nn.init.constant_(self.style.bias[:1], 3.0)


class IntervalLayers(nn.Module):
    """The layers that read how the treble moves, and transposed repeats. They start by adding 0."""

    def __init__(self, width: int, section_width: int) -> None:
        super().__init__()
        self.frames = perceptron(MOTION_INPUTS, width, width)
        self.sections = perceptron(MOTION_INPUTS, width, section_width)
        self.pairs = perceptron(TRANSPOSITION_INPUTS, width, section_width)
        for layers in (self.frames, self.sections, self.pairs):
            for parameter in layers[-1].parameters():
                nn.init.zeros_(parameter)


class FeatureLayers(nn.Module):
    """The layers that read a user's embedding. They start by adding zero.

    Frames, sections and functions read its content. Frames also read how fast it changes, and
    pairs of sections how alike it is in both.
    """

    mean: Tensor
    scale: Tensor

    def __init__(self, dimensions: int, width: int, section_width: int, functions: int) -> None:
        super().__init__()
        # Of each dimension over the training songs.
        self.register_buffer("mean", torch.zeros(dimensions))
        self.register_buffer("scale", torch.ones(dimensions))
        self.frames = nn.Linear(2 * dimensions + len(VIEW_CHANGES), width, bias=False)
        self.sections = nn.Linear(2 * dimensions, section_width, bias=False)
        self.pairs = nn.Linear(1, section_width, bias=False)
        self.function = nn.Linear(2 * dimensions, functions, bias=False)
        for parameter in self.parameters():
            nn.init.zeros_(parameter)

    def content(self, rows: Tensor) -> Tensor:
        """From T x D to T x 2 D: standardised, as they are and relative to the song's mean."""
        standard = ((rows - self.mean) / self.scale).clamp(-5, 5) / len(self.mean) ** 0.5
        # Whole dimensions: neighbouring frames would fill in for single dropped values.
        kept = nn.functional.dropout(torch.ones_like(self.mean), _FEATURE_DROPOUT, self.training)
        return torch.cat([standard * kept, (standard - standard.mean(0)) * kept], 1)


def regularity(chance: Tensor) -> Tensor:
    """From boundary chances (T) to T x 4: is there one a usual section's length before or after?

    Lengths count by the squared autocorrelation of the chances. There are two pairs of columns,
    because the best lengths alone, and all likely ones, say different things.
    """
    reach = _LONGEST_SECTION
    around = nn.functional.pad(chance, (reach, reach)).unfold(0, 2 * reach + 1, 1)
    before, after = around[:, : reach + 1].flip(1), around[:, reach:]
    sides = torch.stack([before, after], 1)[..., _SHORTEST_SECTION:]
    correlation = ((chance - chance.mean()) @ sides[:, 1]).relu()
    weights = torch.stack([(correlation / (correlation.max() + 1e-6)) ** p for p in (2, 8)], 1)
    support = (sides @ (weights / (weights.sum(0) + 1e-6))).flatten(1)
    return support / (chance.square().mean().sqrt() + 0.02) / 2


class DeepNetwork(RepeatGraphNetwork):
    """`config` may hold a vocabulary (`functions`), and a `feature` that the network reads."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        super().__init__(config)
        widths = config["width"], config["section_width"]
        functions = len(config.get("functions", ())) or _USUAL_FUNCTIONS
        layers = config.get("section_layers", SECTION_LAYERS)
        self.sections = SectionGraph(*widths, functions, layers, dropout=2 * config["dropout"])
        self.context = Context(*widths)
        if config.get("intervals"):
            self.intervals = IntervalLayers(*widths)
        if "feature" in config:
            self.feature = FeatureLayers(config["feature"]["dimensions"], *widths, functions)

    def forward(self, graph: RepeatGraph, added: Tensor) -> tuple[list[Tensor], Tensor]:
        """The node embeddings (T x width) after each layer, and the logits of STYLES.

        `added` is what the voice's and the feature's layers add to the first nodes. The first
        layer's nodes tell the style, and the later layers are told it in turn.
        """
        links = self.links(graph.links)
        nodes = (self.frames(graph.nodes) + added).float()
        states = [self.rounds[0](nodes, links, graph.partners)]
        logits = self.context.style(self.context.style_cues(states[0]).mean(0)).float()
        style = logits.softmax(0).detach()
        for layer in self.rounds[1:]:
            chance = self.curves(states[-1]).detach().float()[:, :: len(CURVES)].sigmoid().mean(1)
            cues = torch.cat([regularity(chance), style.expand(len(chance), -1)], 1)
            nodes = states[-1] + self.context.style_embedding(style) + self.context.regularity(cues)
            states.append(layer(nodes, links, graph.partners))
        return states, logits


def build(config: Mapping[str, Any]) -> DeepNetwork:
    return DeepNetwork(config)

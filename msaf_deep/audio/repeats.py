"""A song as a graph of its repeats, which carries over between kinds of music.

A node is two frames (372 ms). Each of up to four descriptors (views) gives a self-similarity
matrix, and a node's edges lead to the nodes that best share its future or its past. An absent
descriptor gives zeros, and a flag says so.
"""

import math

import numpy as np

from .descriptors import FRAME_SECONDS, GROUPS, Descriptors, change, frame_count, group_frames
from .timeline import Array, even_edges, pool_intervals, subdivide, unit_rows

VIEWS = ("harmony", "bass", "timbre", "learned")
SCALES = (2, 5, 12, 28, 64)  # nodes over which pasts and futures are compared
LINKS = 24  # repeats per node
FRAMES_PER_NODE = 2
NODE_SECONDS = FRAMES_PER_NODE * FRAME_SECONDS
_SHORTEST_LAG = 5  # nodes
_COLUMN_BITS = 12


def view_rows(descriptors: Descriptors) -> dict[str, Array]:
    """Per view, one unit vector per node, relative to the song's mean."""
    views = {}
    for name in VIEWS:
        if name not in descriptors:
            continue
        rows = group_frames(descriptors[name], FRAMES_PER_NODE).mean(axis=1)
        if name in ("harmony", "bass"):
            sizes = np.linalg.norm(rows, axis=1, keepdims=True)
            rows = rows / (sizes + 0.1 * sizes.mean() + 1e-9)
        rows = rows - rows.mean(axis=0)
        if name == "timbre":
            spread = rows.std(axis=0)
            rows = np.clip(rows / (spread + 0.3 * spread.mean() + 1e-6), -3, 3)
        views[name] = unit_rows(rows).astype(np.float32)
    return views


class Similarities:
    """The views' matrices, after their mean, summed along diagonals for means of any length."""

    def __init__(self, descriptors: Descriptors) -> None:
        self.views = view_rows(descriptors)
        self.nodes = nodes = math.ceil(frame_count(descriptors) / FRAMES_PER_NODE)
        self._slots = [0, *(1 + VIEWS.index(name) for name in self.views)]
        sums = np.zeros((len(self._slots), nodes + 1, nodes + 1), np.float32)
        for matrix, rows in zip(sums[1:], self.views.values(), strict=True):
            matrix[1:, 1:] = rows @ rows.T.copy()
        self.mean = sums[1:, 1:, 1:].mean(axis=0)
        sums[0, 1:, 1:] = self.mean
        for row in range(1, nodes + 1):
            sums[:, row, 1:] += sums[:, row - 1, :-1]
        self._sums = sums

    def along(self, first: Array, second: Array, steps: Array) -> Array:
        """Per view, the mean over `steps` nodes from each pair; negative steps look back.

        Nodes outside the song count as 0, and so do views that are absent.
        """
        inside = np.clip(steps, -np.minimum(first, second), self.nodes - np.maximum(first, second))
        flat = self._sums.reshape(len(self._slots), -1)
        start = first * (self.nodes + 1) + second
        totals = flat.take(start + inside * (self.nodes + 2), axis=1) - flat.take(start, axis=1)
        means = np.zeros((1 + len(VIEWS), *totals.shape[1:]), np.float32)
        means[self._slots] = totals / steps.astype(np.float32)
        return means

    def ahead(self, steps: int) -> Array:
        """Nodes x nodes: the mean view, averaged over the next `steps` nodes."""
        sums, last = self._sums[0], max(0, self.nodes - steps + 1)
        means: Array = np.zeros_like(self.mean)
        means[:last, :last] = (sums[steps:, steps:] - sums[:last, :last]) / steps
        return means

    def strongest_repeats(self) -> Array:
        """Nodes x links: the nodes that best share each one's future, then its past."""
        short, long = SCALES[2], SCALES[3]
        near, far = self.ahead(short), self.ahead(long)
        behind = np.zeros_like(near)
        behind[short:, short:] += near[:-short, :-short]
        behind[long:, long:] += far[:-long, :-long]
        return np.hstack([_best_columns(scores, LINKS // 2) for scores in (near + far, behind)])


def _best_columns(scores: Array, count: int) -> Array:
    """Per row, its highest local maxima away from the diagonal, in no order."""
    nodes = len(scores)
    peak = np.ones(scores.shape, bool)
    peak[:, 1:] = scores[:, 1:] > scores[:, :-1]
    peak[:, :-1] &= ~peak[:, 1:]
    cost = np.where(peak, -scores, 4 - scores)
    rows = np.arange(nodes)[:, None]
    cost[rows, np.clip(rows + np.arange(1 - _SHORTEST_LAG, _SHORTEST_LAG), 0, nodes - 1)] = 9
    if nodes <= count:
        return np.tile(np.arange(count) % nodes, (nodes, 1))
    # With the column packed into the low bits, a plain partition does it several times sooner.
    packed = (cost * np.float32(1 << 14)).astype(np.int32) << _COLUMN_BITS | rows.T.astype(np.int32)
    packed.partition(count, axis=1)
    return np.asarray(packed[:, :count] & (1 << _COLUMN_BITS) - 1, int)


LINK_INPUTS = (1 + len(VIEWS)) * 2 * len(SCALES) + 2
_NEAR = 24  # nodes on each side of the diagonal
VIEW_CHANGES, _CHORD_CHANGES = (1, 2, 5, 10, 20, 40), (1, 2, 4)
_WIDTHS = {"level": 2, "sound": 13, "pulse": 2}
_STEPS = np.array([*SCALES, *(-scale for scale in SCALES)])
_MAJOR = np.array([3, -2, 1, -2, 2, 1, -2, 3, -2, 2, -2, 0], np.float32)
_COVER_NODES = 10
_SIGNATURE_PARTS = 8
_POSITIONS = 5  # the place in the song, and two decays from either end
_CHORD_INPUTS = 2 * (len(_CHORD_CHANGES) + 12)
NODE_INPUTS = (
    (2 * _NEAR + 1)
    + len(VIEWS) * len(VIEW_CHANGES)
    + FRAMES_PER_NODE * (sum(_WIDTHS.values()) + _CHORD_INPUTS)
    + _POSITIONS
    + len(GROUPS)
)
VOICE_INPUTS = 4 * FRAMES_PER_NODE + 2
SECTION_INPUTS = 2 + 2 * _POSITIONS
# Three alignments in each view and their mean, two likenesses per view, cover, sizes and order.
PAIR_INPUTS = 3 * (1 + len(VIEWS)) + 2 * len(VIEWS) + 7


def node_inputs(descriptors: Descriptors, similarities: Similarities) -> Array:
    """Nodes x NODE_INPUTS: the diagonal's band, novelty, levels, chords and position."""
    nodes = np.arange(similarities.nodes)
    around = nodes[:, None] + np.arange(-_NEAR, _NEAR + 1)
    inside = (around >= 0) & (around < len(nodes))
    columns = [np.where(inside, similarities.mean[nodes[:, None], around.clip(0, nodes[-1])], 0)]
    for name in VIEWS:
        rows = similarities.views.get(name)
        absent = np.zeros((len(nodes), len(VIEW_CHANGES)))
        columns.append(absent if rows is None else change(rows, VIEW_CHANGES) - 0.5)
    count = frame_count(descriptors)
    frames = [descriptors.get(name, np.zeros((count, width))) for name, width in _WIDTHS.items()]
    frames.append(_chords(descriptors))
    columns.append(group_frames(np.hstack(frames), FRAMES_PER_NODE).reshape(len(nodes), -1))
    flags = [0.5 if name in descriptors else 0.0 for name in GROUPS]
    columns += [_position(nodes, len(nodes)), np.tile(flags, (len(nodes), 1))]
    return np.hstack(columns, dtype=np.float32)


def voice_inputs(descriptors: Descriptors) -> Array:
    """Nodes x VOICE_INPUTS: singing and repeated words, as they are and relative to the song."""
    voice = descriptors.get("voice", np.zeros((frame_count(descriptors), 2)))
    # The root lifts the faint traces that a buried voice leaves.
    chance, words = np.sqrt(voice[:, 0]), voice[:, 1]
    clearest, usual = np.quantile(chance, 0.9), words @ chance**2 / (chance @ chance + 1e-6)
    columns = [2 * chance, 2 * chance / (clearest + 0.2), 3 * words, 6 * (words - usual) * chance]
    nodes = group_frames(np.stack(columns, axis=1), FRAMES_PER_NODE)
    whole = np.tile([clearest, -3.0 if "voice" in descriptors else 0.0], (len(nodes), 1))
    return np.hstack([nodes.reshape(len(nodes), -1), whole], dtype=np.float32)


def feature_inputs(frames: Array) -> tuple[Array, Array, Array]:
    """Per node: a user's embedding, that as a view, and the view's VIEW_CHANGES."""
    view = view_rows({"timbre": frames})["timbre"]
    return (
        group_frames(frames, FRAMES_PER_NODE).mean(axis=1),
        view,
        change(view, VIEW_CHANGES) - 0.5,
    )


def link_inputs(similarities: Similarities) -> tuple[Array, Array]:
    """Each node's repeats (nodes x LINKS), and those edges' features (... x LINK_INPUTS)."""
    partners = similarities.strongest_repeats()
    nodes = np.arange(similarities.nodes)[:, None]
    means = similarities.along(nodes[None], partners[None], _STEPS[:, None, None])
    lags = partners - nodes
    extras = np.stack([np.log1p(np.abs(lags)) - 4, np.sign(lags)], dtype=np.float32) / 2
    values = np.concatenate([2 * means.reshape(-1, *partners.shape), extras])
    return partners, np.moveaxis(values, 0, -1)


def section_inputs(similarities: Similarities, cuts: Array) -> tuple[Array, Array, Array]:
    """For the S sections between the rising nodes `cuts`, the inputs of the section graph.

    Pooling weights (S x nodes), sizes (S x SECTION_INPUTS) and pairs (S x S x PAIR_INPUTS).
    """
    starts, ends, lengths = cuts[:-1], cuts[1:], np.diff(cuts)
    nodes = np.arange(similarities.nodes)
    inside = (nodes >= starts[:, None]) & (nodes < ends[:, None])
    pooling = np.where(inside, 1 / lengths[:, None], 0).astype(np.float32)
    relative = np.stack([lengths * NODE_SECONDS / 16, lengths / np.median(lengths)], axis=1)
    sizes = np.hstack([np.log(relative), *(_position(at, len(nodes)) for at in (starts, ends))])
    shorter, slips = np.minimum.outer(lengths, lengths), np.arange(-3, 4)[:, None, None]
    pairs = []
    for edge, steps in ((starts, shorter), (starts, np.minimum(shorter, 16)), (ends, -shorter)):
        other = np.clip(edge + slips, 0, len(nodes))
        pairs += list(similarities.along(edge[:, None], other, steps).max(axis=1))
    for name in VIEWS:
        means = pooling @ similarities.views.get(name, np.zeros((len(nodes), 1)))
        pairs += [unit_rows(means) @ unit_rows(means).T, 2 * means @ means.T]
    # How well each moment of one section is matched anywhere in the other.
    best = np.maximum.reduceat(similarities.ahead(_COVER_NODES)[:, : cuts[-1]], starts, axis=1)
    cover = pooling @ np.roll(best, _COVER_NODES // 2, axis=0)
    order = np.subtract.outer(range(len(starts)), range(len(starts)))
    pairs += [cover, cover.T, shorter / np.maximum.outer(lengths, lengths)]
    pairs += [order == 0, order == 1, order == -1, np.sign(order) / 2]
    return pooling, sizes, np.stack(pairs, axis=-1, dtype=np.float32)


def section_signatures(descriptors: Descriptors, boundaries: Array) -> Array:
    """One unit vector per section, to find its likely repeats: its views' means, and by eighths."""
    rows = np.hstack(list(view_rows(descriptors).values()))
    edges = subdivide(boundaries, _SIGNATURE_PARTS)
    parts = pool_intervals(rows, even_edges(len(rows), NODE_SECONDS), edges)
    parts = parts.reshape(len(boundaries) - 1, _SIGNATURE_PARTS, -1)
    both = unit_rows(parts.mean(axis=1)), unit_rows(parts.reshape(len(parts), -1))
    return unit_rows(np.hstack(both))


def _chords(descriptors: Descriptors) -> Array:
    """Per frame, for treble and bass: how fast they change, and their degrees in the song's key."""
    count = frame_count(descriptors)
    treble = descriptors.get("harmony", np.zeros((count, 0)))
    profile = treble.mean(axis=0) if treble.shape[1] == 12 else np.zeros(12)
    tonic = int(np.argmax([np.roll(_MAJOR, shift) @ profile for shift in range(12)]))
    columns = []
    for name in ("harmony", "bass"):
        rows = descriptors.get(name, np.zeros((count, 12)))
        keyed = profile.any() and rows.shape[1] == 12
        degrees = np.roll(unit_rows(rows), -tonic, axis=1) if keyed else np.zeros((count, 12))
        columns += [3 * change(rows, _CHORD_CHANGES), degrees - degrees.mean(axis=0)]
    return np.hstack(columns)


def _position(nodes: Array, count: int) -> Array:
    seconds, duration = nodes * NODE_SECONDS, count * NODE_SECONDS
    fading = [np.exp(-side / scale) for side in (seconds, duration - seconds) for scale in (3, 25)]
    return np.stack([2 * seconds / duration - 1, *fading], axis=1)

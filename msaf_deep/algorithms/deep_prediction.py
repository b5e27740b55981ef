"""The `deep` network applied to the descriptors of a song of any length."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..audio.descriptors import FRAME_SECONDS, Descriptors, between, frame_count, select
from ..audio.intervals import motion_inputs, transposition_inputs
from ..audio.repeats import (
    NODE_SECONDS,
    VIEWS,
    Similarities,
    feature_inputs,
    section_inputs,
    section_signatures,
    voice_inputs,
)
from ..audio.timeline import Array, overlapping_windows
from ..base.errors import SettingsError
from ..features.encoding import repeat_graph
from ..models.deep import STYLES, DeepNetwork
from .deep_decoding import confidence, expected_score
from .deep_form import SectionScores, cluster, decode_form, prior_of
from .structure import FUNCTIONS, Segmentation, letters

WINDOW_FRAMES, _MARGIN = 2600, 200  # eight minutes, and 37 s
_RUN = 1600  # frames of a longer song that are lettered at once, beside as many of its past
# The section graph compares every pair, so it reads at most this many sections at once.
_MOST_SECTIONS = 128
# First frames and speeds. Where the frames happen to fall moves an answer, and their mean less.
_PLAYBACKS = (0.0, 1.0), (0.5, 1.1)


def vocabulary_of(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of these weights' functions, in the order of their outputs."""
    return tuple(config.get("functions", FUNCTIONS))


class SectionOutputs(NamedTuple):
    same: Tensor  # S x S log odds that two sections are the same music
    functions: Tensor  # S x functions: logits
    # What those logits are a linear function of: the sections' states, and a feature's content.
    evidence: list[Tensor]


class WindowOutputs:
    """The network's outputs for one window of descriptors, with gradients for training."""

    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        self._network, self._similarities = network, Similarities(descriptors)
        self._voice = network.tensor(voice_inputs(descriptors))
        added = network.context.voice(self._voice)
        if network.config.get("intervals"):
            self._descriptors = descriptors
            self._motion = network.tensor(motion_inputs(descriptors))
            added = added + network.intervals.frames(self._motion)
        if "feature" in network.config:
            rows, self._view, changes = map(network.tensor, feature_inputs(descriptors["feature"]))
            self._content = network.feature.content(rows)
            added = added + network.feature.frames(torch.cat([self._content, changes], 1))
        graph = repeat_graph(network, descriptors, self._similarities)
        states, self.style = network(graph, added)
        self._states = states[-1]
        # Layers x frames x CURVES, as log odds.
        logits = network.boundary_logits(torch.stack(states))
        self.curves: Tensor = logits[:, : frame_count(descriptors)].float()

    def sections(self, boundaries: Array) -> SectionOutputs:
        network, nodes = self._network, self._similarities.nodes
        starts = np.minimum(np.rint(boundaries[:-1] / NODE_SECONDS).astype(int), nodes - 1)
        # Sections shorter than a node share their neighbour's answers.
        starts, owner = np.unique(starts, return_inverse=True)
        end = np.clip(round(boundaries[-1] / NODE_SECONDS), starts[-1] + 1, nodes)
        cuts = np.append(starts, end)
        pooling, sizes, pairs = map(network.tensor, section_inputs(self._similarities, cuts))
        style = self.style.softmax(0).detach().expand(len(starts), -1)
        context = network.context.sections(torch.cat([pooling @ self._voice, style], 1))
        means, alike = pooling @ self._states, pairs.new_zeros(())
        if network.config.get("intervals"):
            context = context + network.intervals.sections(3 * pooling @ self._motion)
            transposed = network.tensor(transposition_inputs(self._descriptors, cuts))
            alike = network.intervals.pairs(transposed)
        if "feature" in network.config:
            content, view = pooling @ self._content, functional.normalize(pooling @ self._view)
            likeness = network.feature.pairs((view @ view.T)[..., None])
            added = context + network.feature.sections(content), alike + likeness
            same, states = network.sections(means, sizes, pairs, added)
            logits = network.sections.function(states) + network.feature.function(content)
            evidence = [states[owner], content[owner]]
        else:
            same, states = network.sections(means, sizes, pairs, (context, alike))
            logits, evidence = network.sections.function(states), [states[owner]]
        return SectionOutputs(same[owner][:, owner], logits[owner].float(), evidence)


class _Readings:
    """The mean of the network's answers for one window, read at each of `_PLAYBACKS`."""

    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        frames, curves = np.arange(frame_count(descriptors)), []
        self._windows, self._same_threshold = [], network.config["same_threshold"]
        for start, speed in _PLAYBACKS:
            places = np.arange(start, len(frames), speed)
            self._windows.append(window := WindowOutputs(network, between(descriptors, places)))
            chances = window.curves[-1].sigmoid().cpu().numpy()
            curves.append(np.column_stack([np.interp(frames, places, c) for c in chances.T]))
        self.curves: Array = np.asarray(np.mean(curves, axis=0), np.float32)
        self.styles = _mean([window.style.softmax(0) for window in self._windows])

    def scores(self, boundaries: Array) -> SectionScores:
        outputs = [
            window.sections(np.maximum(boundaries - start * FRAME_SECONDS, 0) / speed)
            for window, (start, speed) in zip(self._windows, _PLAYBACKS, strict=True)
        ]
        margins = _mean([each.same.sigmoid() for each in outputs]) - self._same_threshold
        chances = _mean([each.functions.softmax(1) for each in outputs])
        seconds = np.maximum(np.diff(boundaries), FRAME_SECONDS)
        return SectionScores(margins, np.log(chances + 1e-30), seconds)


def _mean(values: list[Tensor]) -> Array:
    return torch.stack(values).mean(0).cpu().numpy()


class Prediction:
    """A whole song's `curves` (frames x 3) and chances of STYLES, and sections on request."""

    @torch.no_grad()
    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        trained = {*network.config["groups"], *network.config["inputs"]}
        if "feature" in network.config:
            trained |= {"feature", "timbre"}  # alone, it gives the similarities as timbre does
        known = {name: rows for name, rows in descriptors.items() if name in trained}
        if known.keys().isdisjoint(VIEWS):
            raise SettingsError(
                f"these deep weights were not trained on {', '.join(descriptors)} input"
            )
        self.network, self._descriptors, self._frames = network, known, frame_count(known)
        curves, styles = [], []
        for start, stop, keep in overlapping_windows(self._frames, WINDOW_FRAMES, _MARGIN):
            self._last = _Readings(network, select(known, slice(start, stop)))
            curves.append(self._last.curves[keep])
            styles.append(self._last.styles)
        self.curves: Array = np.concatenate(curves)
        self.styles: Array = np.mean(styles, axis=0)
        self.vocabulary, self._prior = vocabulary_of(network.config), prior_of(network.config)

    @property
    def main_functions(self) -> list[str]:
        return [self.vocabulary[index] for index in np.flatnonzero(self._prior.stages)]

    @property
    def threshold(self) -> float:
        """For boundaries: lower where the network is unsure, unless the weights hold fixed ones."""
        config = self.network.config
        if "relative_threshold" in config:
            return float(config["relative_threshold"] * expected_score(self.curves))
        thresholds = [config.get(f"{style}_threshold", config["threshold"]) for style in STYLES]
        return float(self.styles @ thresholds)

    @torch.no_grad()
    def label(
        self, boundaries: Array, n_labels: int | None = None, sounding: Array | None = None
    ) -> Segmentation:
        """The sections between `boundaries`, with letters, functions and confidences.

        Those that are marked as `sounding` are not named silence.
        """
        if self._frames <= WINDOW_FRAMES and len(boundaries) <= _MOST_SECTIONS:
            scores = self._last.scores(boundaries)
            given = None
        else:
            signatures = section_signatures(self._descriptors, boundaries)
            given, chances = self._letters_in_runs(boundaries, signatures)
            same = signatures @ signatures.T if n_labels else np.zeros((0, 0))
            scores = SectionScores(same, chances, np.maximum(np.diff(boundaries), FRAME_SECONDS))
        if sounding is not None:
            scores.functions[sounding, self.vocabulary.index("silence")] = -np.inf
        groups, functions = self._decode(scores, given)
        if n_labels:
            # The letters that were found are joined or split, but not shuffled.
            likeness = np.where(groups[:, None] == groups, scores.same + 2.0, scores.same)
            groups, functions = self._decode(scores, cluster(likeness, n_labels))
        names = tuple(self.vocabulary[function] for function in functions)
        confidences = 1.0, *confidence(self.curves, boundaries[1:-1])
        return Segmentation(boundaries, letters(groups), names, confidences)

    def _decode(self, scores: SectionScores, groups: Array | None = None) -> tuple[Array, Array]:
        # Our names are those of songs, so their prior counts as far as the music is likely to be
        # one. A vocabulary's own prior was counted from the music that it is meant for.
        strength = 1.0 if "functions" in self.network.config else self.styles[0]
        return decode_form(scores, self._prior, strength, groups)

    def _letters_in_runs(self, boundaries: Array, signatures: Array) -> tuple[Array, Array]:
        """For a long song, or many sections: each section's letter, and its functions' scores.

        The network reads a run of sections after the earlier ones that are most like them,
        however far back. So memory does not grow with the square of the length.
        """
        starts = np.minimum(np.rint(boundaries[:-1] / FRAME_SECONDS), self._frames - 1).astype(int)
        lengths = np.diff(starts, append=self._frames).clip(1, _RUN // 2)
        runs = starts * math.ceil(self._frames / _RUN) // self._frames
        # A run with too many sections is divided, to leave room for as many earlier ones.
        places = np.arange(len(runs)) - np.searchsorted(runs, runs)
        runs = np.cumsum(places % (_MOST_SECTIONS // 2) == 0)
        groups, functions = np.full(len(starts), -1), []
        for run in np.unique(runs):
            members = np.flatnonzero(runs == run)
            earlier = _best_matches(signatures[members] @ signatures[: members[0]].T, lengths)
            # The next section is there so that the run's last is not taken for an outro.
            read = np.concatenate([earlier, members, np.flatnonzero(runs > run)[:1]])
            frames = np.concatenate([starts[each] + np.arange(lengths[each]) for each in read])
            spliced = _Readings(self.network, select(self._descriptors, frames))
            scores = spliced.scores(np.cumsum([0, *lengths[read]]) * FRAME_SECONDS)
            own = slice(len(earlier), len(earlier) + len(members))
            functions.append(scores.functions[own])
            inner = SectionScores(scores.same[own, own], functions[-1], scores.seconds[own])
            found = self._decode(inner)[0]
            for letter in np.unique(found):
                margins = scores.same[own, : len(earlier)][found == letter].mean(axis=0)
                sections, alike = members[found == letter], earlier[margins > 0]
                if len(alike):
                    # They may have several letters, of which each section keeps its closest's.
                    closest = (signatures[sections] @ signatures[alike].T).argmax(axis=1)
                    groups[sections] = groups[alike[closest]]
                else:
                    groups[sections] = groups.max() + 1
        return groups, np.vstack(functions)


def _best_matches(likeness: Array, lengths: Array) -> Array:
    """The columns that are some row's best, in their order; the best first if not all fit."""
    if not likeness.size:
        return np.zeros(0, int)
    matches = np.unique(likeness.argmax(axis=1))
    matches = matches[np.argsort(-likeness[:, matches].max(axis=0), kind="stable")]
    return np.sort(matches[np.cumsum(lengths[matches]) <= _RUN])

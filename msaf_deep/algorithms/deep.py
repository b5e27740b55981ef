"""`deep`, the recommended pipeline: its network applied to a song of any length."""

import math
from collections.abc import Collection
from typing import cast

import numpy as np
import torch
from torch import Tensor

from ..audio.descriptors import (
    FRAME_SECONDS,
    Descriptors,
    audio_descriptors,
    feature_descriptors,
    frame_count,
    select,
)
from ..audio.repeats import (
    NODE_SECONDS,
    VIEWS,
    Similarities,
    section_inputs,
    section_signatures,
    view_rows,
    voice_inputs,
)
from ..audio.timeline import Array, Embedding, overlapping_windows
from ..base.errors import SettingsError
from ..features.encoding import repeat_graph
from ..features.mlevel import song_descriptors
from ..features.song import Song
from ..features.voice import song_voice
from ..models.deep import STYLES, DeepNetwork
from .deep_decoding import coarser, confidence, finer, main_boundaries
from .deep_form import SectionScores, cluster, decode_form
from .structure import FUNCTIONS, Segmentation, Structure, letters
from .table import Request

_WINDOW, _MARGIN = 2600, 200  # frames: eight minutes, and 37 s
_RUN = 1600  # frames of a longer song that are lettered at once, beside as many of its past


def segment(request: Request) -> Structure:
    song, config, beats = request.song, request.config, None
    network = cast(DeepNetwork, song.network("deep"))
    n_sections, n_labels = config["deep_n_sections"], config["deep_n_labels"]
    if n_sections and n_labels and n_labels > n_sections:
        raise SettingsError(f"{n_sections} sections cannot have {n_labels} different labels")
    if request.feature is None:
        descriptors, beats = own_descriptors(song, network.config["inputs"]), song.beats
    else:
        descriptors = feature_descriptors(request.feature, request.embedding(), song.duration)
    prediction = Prediction(network, descriptors)
    curves = prediction.curves
    if request.boundaries is None:
        wanted = config["deep_granularity"], n_sections, n_labels or 1
        found = main_boundaries(curves, song.duration, beats, prediction.threshold, *wanted)
        main = prediction.label(found, n_labels)
        levels = [coarser(main), main, finer(main, curves, beats)]
    else:
        levels = [prediction.label(request.boundaries, n_labels)]
    rows = np.hstack(list(view_rows(descriptors).values()))
    return Structure(
        levels,
        main_level=len(levels) // 2,
        curve_times=np.arange(len(curves)) * FRAME_SECONDS,
        curve=curves[:, 1],
        compared=Embedding(rows, np.arange(len(rows)) * NODE_SECONDS),
        voice=song_voice(song)["adapted"] if "voice" in descriptors else np.zeros(0),
    )


def own_descriptors(song: Song, inputs: Collection[str]) -> Descriptors:
    """All that the song has, and the `mlevel` encoder's rows only if `inputs` asks for them."""
    if song.is_chroma:
        return song_descriptors(song)
    if "learned" in inputs:
        descriptors = song_descriptors(song)
    else:
        descriptors = song.remember(
            "plain descriptors",
            lambda: audio_descriptors(song.spectra, song.beats),
            uses_beats=True,
        )
    return descriptors | {"voice": song_voice(song)["curves"]}


class WindowOutputs:
    """The network's outputs for one window of descriptors, with gradients for training."""

    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        self._network, self._similarities = network, Similarities(descriptors)
        self._voice = network.tensor(voice_inputs(descriptors))
        graph = repeat_graph(network, descriptors, self._similarities)
        states, self.style = network(graph, self._voice)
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
        style = self.style.softmax(0).detach().expand(len(starts), -1)
        context = self._network.context.sections(torch.cat([pooling @ self._voice, style], 1))
        same, functions = self._network.sections(pooling @ self._states, sizes, pairs, context)
        return same[owner][:, owner], functions[owner]


class Prediction:
    """A whole song's `curves` (frames x 3) and chances of STYLES, and sections on request."""

    @torch.no_grad()
    def __init__(self, network: DeepNetwork, descriptors: Descriptors) -> None:
        trained = {*network.config["groups"], *network.config["inputs"]}
        known = {name: rows for name, rows in descriptors.items() if name in trained}
        if known.keys().isdisjoint(VIEWS):
            raise SettingsError(
                f"these deep weights were not trained on {', '.join(descriptors)} input"
            )
        self.network, self._descriptors, self._frames = network, known, frame_count(known)
        curves, styles = [], []
        for start, stop, keep in overlapping_windows(self._frames, _WINDOW, _MARGIN):
            self._last = WindowOutputs(network, select(known, slice(start, stop)))
            curves.append(self._last.curves[-1, keep].sigmoid())
            styles.append(self._last.style.softmax(0))
        self.curves: Array = torch.cat(curves).cpu().numpy()
        self.styles: Array = torch.stack(styles).mean(0).cpu().numpy()

    @property
    def threshold(self) -> float:
        """For boundaries: the one that training chose for the song's style."""
        config = self.network.config
        thresholds = [config.get(f"{style}_threshold", config["threshold"]) for style in STYLES]
        return float(self.styles @ thresholds)

    @torch.no_grad()
    def label(self, boundaries: Array, n_labels: int | None = None) -> Segmentation:
        """The sections between `boundaries`, with letters, functions and confidences."""
        if self._frames <= _WINDOW:
            scores = self._scores(self._last, boundaries)
            groups, functions = decode_form(scores, self.styles[0])
        else:
            signatures = section_signatures(self._descriptors, boundaries)
            groups, chances = self._letters_in_runs(boundaries, signatures)
            same = signatures @ signatures.T if n_labels else np.zeros((0, 0))
            scores = SectionScores(same, chances, np.maximum(np.diff(boundaries), FRAME_SECONDS))
            groups, functions = decode_form(scores, self.styles[0], groups)
        if n_labels:
            # The letters that were found are joined or split, but not shuffled.
            likeness = np.where(groups[:, None] == groups, scores.same + 2.0, scores.same)
            groups, functions = decode_form(scores, self.styles[0], cluster(likeness, n_labels))
        names = tuple(FUNCTIONS[function] for function in functions)
        confidences = 1.0, *confidence(self.curves, boundaries[1:-1])
        return Segmentation(boundaries, letters(groups), names, confidences)

    def _scores(self, window: WindowOutputs, boundaries: Array) -> SectionScores:
        same, functions = window.sections(boundaries)
        margins = same.sigmoid().cpu().numpy() - self.network.config["same_threshold"]
        seconds = np.maximum(np.diff(boundaries), FRAME_SECONDS)
        return SectionScores(margins, functions.log_softmax(1).cpu().numpy(), seconds)

    def _letters_in_runs(self, boundaries: Array, signatures: Array) -> tuple[Array, Array]:
        """For a song of several windows: each section's letter, and its functions' scores.

        The network reads a run of sections after the earlier ones that are most like them,
        however far back. So memory does not grow with the square of the length.
        """
        starts = np.minimum(np.rint(boundaries[:-1] / FRAME_SECONDS), self._frames - 1).astype(int)
        lengths = np.diff(starts, append=self._frames).clip(1, _RUN // 2)
        runs = starts * math.ceil(self._frames / _RUN) // self._frames
        groups, functions = np.full(len(starts), -1), []
        for run in np.unique(runs):
            members = np.flatnonzero(runs == run)
            earlier = _best_matches(signatures[members] @ signatures[: members[0]].T, lengths)
            # The next section is there so that the run's last is not taken for an outro.
            read = np.concatenate([earlier, members, np.flatnonzero(runs > run)[:1]])
            frames = np.concatenate([starts[each] + np.arange(lengths[each]) for each in read])
            spliced = WindowOutputs(self.network, select(self._descriptors, frames))
            scores = self._scores(spliced, np.cumsum([0, *lengths[read]]) * FRAME_SECONDS)
            own = slice(len(earlier), len(earlier) + len(members))
            functions.append(scores.functions[own])
            inner = SectionScores(scores.same[own, own], functions[-1], scores.seconds[own])
            found = decode_form(inner, self.styles[0])[0]
            for letter in np.unique(found):
                margins = scores.same[own, : len(earlier)][found == letter].mean(axis=0)
                if margins.max(initial=0) > 0:
                    groups[members[found == letter]] = groups[earlier[margins.argmax()]]
                else:
                    groups[members[found == letter]] = groups.max() + 1
        return groups, np.vstack(functions)


def _best_matches(likeness: Array, lengths: Array) -> Array:
    """The columns that are some row's best, in their order; the best first if not all fit."""
    if not likeness.size:
        return np.zeros(0, int)
    matches = np.unique(likeness.argmax(axis=1))
    matches = matches[np.argsort(-likeness[:, matches].max(axis=0), kind="stable")]
    return np.sort(matches[np.cumsum(lengths[matches]) <= _RUN])

"""`deep`, from annotated audio and annotated chroma together."""

from collections import defaultdict
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ...algorithms.deep import Prediction, WindowOutputs, own_descriptors
from ...algorithms.deep_decoding import main_boundaries
from ...algorithms.deep_form import STAGES
from ...algorithms.structure import FUNCTIONS
from ...audio.descriptors import CHROMA_GROUPS, FRAME_SECONDS, GROUPS
from ...audio.timeline import Array, interval_starts
from ...base.errors import SettingsError
from ...datasets.functions import named_sections
from ...evaluation.metrics import flat_scores
from ...models.deep import STYLES, DeepNetwork
from ...models.layers import Network
from ...pipeline.system import System
from ..augment_descriptors import VariedDescriptors, vary_song
from ..corpus import Corpus, TrainingSong
from ..loop import Preset, Recipe
from ..losses import boundary_errors
from ..schedule import Schedule
from ..simulated_voice import simulated_voice
from ..supervised import GRAPH_NETWORK
from ..targets import UNKNOWN, affinity, function_ids

_CURVE_WEIGHTS = (10.0, 3.0, 2.0)
_FUNCTION_WEIGHT, _STYLE_WEIGHT = 0.35, 0.05
_THRESHOLDS = 0.2, 0.25, 0.3, 0.35, 0.4, 0.45
_SUNG_SHARE = 0.25  # of its frames, from which a recording is taken to have a singer
_SIMULATED_SHARE = 0.5  # of the draws of a song without one
_DEFAULT = Preset(
    {
        **GRAPH_NETWORK,
        "section_width": 48,
        # What it can read as a lone feature, and what it reads of a song by default.
        "groups": list(GROUPS),
        "inputs": [*(name for name in GROUPS if name != "learned"), "voice"],
        "threshold": 0.3,
        "same_threshold": 0.45,
    },
    Schedule(12000, 2000, 2e-3, "adamw", 0.08, accumulate=2, cosine=True, average=0.998, clip=1.0),
    {"shares": [], "styles": []},
)
# Goes on from trained weights with hundreds of songs, with these inputs and new thresholds.
_LONG = Schedule(5000, 2500, 1e-3, "adamw", 0.08, cosine=True, average=0.998, clip=1.0)
_EXTEND = replace(_DEFAULT, schedule=_LONG, fine_tunes=True)


class DeepRecipe(Recipe):
    method = "deep"
    system = System(None, "deep")
    presets: ClassVar = {"default": _DEFAULT, "extend": _EXTEND}

    def usable(self, corpus: Corpus) -> Corpus:
        corpus, styles = corpus.annotated(), self.options["styles"]
        folders = list(dict.fromkeys(song.path.parent for song in corpus.train))
        if styles and (len(styles) != len(folders) or any(s not in STYLES for s in styles)):
            raise SettingsError(
                f"styles needs one of {', '.join(STYLES)} for each of the {len(folders)} folders"
            )
        self._styles = dict(zip(folders, styles, strict=False))
        return corpus

    def initial_network(self) -> Network:
        network = super().initial_network()
        if self.init is None and all(song.is_chroma for song in self.corpus.train):
            network.config["groups"] = network.config["inputs"] = list(CHROMA_GROUPS)
        elif self.preset.fine_tunes and "timbre" in network.config["groups"]:
            network.config["inputs"] = self.preset.network["inputs"]
        return network

    def loss(self, rng: np.random.Generator) -> Tensor:
        song = self.corpus.draw(rng, self.options["shares"])
        varied = self._varied(song, rng)
        run = WindowOutputs(cast(DeepNetwork, self.network), varied.descriptors)
        upper = varied.boundaries(song.sections())
        lower = varied.boundaries(song.reference.find("lower") or song.sections())
        weights = np.array(_CURVE_WEIGHTS)
        if len(lower) <= 1.4 * len(upper):  # such a lower level says nothing about phrases
            weights[2] = 0
        by_layer = boundary_errors(run.curves, upper, lower) @ self.network.tensor(weights)
        loss = by_layer[-1] + 0.2 * by_layer[:-1].sum()
        boundaries = _imperfect(upper, len(varied.origin), rng)
        loss = loss + self._section_loss(run, song, varied.origin, boundaries)
        if style := self._styles.get(song.path.parent):
            loss = loss - _STYLE_WEIGHT * run.style.log_softmax(0)[STYLES.index(style)]
        return loss

    def _is_song(self, song: TrainingSong) -> bool:
        return self._styles.get(song.path.parent, "song") == "song"

    def _varied(self, song: TrainingSong, rng: np.random.Generator) -> VariedDescriptors:
        """A song in which the detector hears nobody is often given a simulated singer."""
        descriptors = own_descriptors(song, self.network.config["inputs"])
        is_sung = "voice" in descriptors and np.mean(descriptors["voice"][:, 0] > 0.5) > _SUNG_SHARE
        varied = vary_song(descriptors, song.sections(), rng)
        groups, named = varied.descriptors, named_sections(song.reference)
        if list(groups) == ["timbre"] and rng.random() < 0.5:
            # The views are all alike to the network, so this stands in for a user's embedding.
            groups["learned"] = groups.pop("timbre")
        has_names = STAGES[function_ids(named)].any() and self._is_song(song)
        if "voice" not in self.network.config["inputs"]:
            groups.pop("voice", None)
        elif has_names and not is_sung and len(groups) > 1 and rng.random() < _SIMULATED_SHARE:
            groups["voice"] = simulated_voice(named, varied.origin, rng)
        return varied

    def _section_loss(
        self, run: WindowOutputs, song: TrainingSong, origin: Array, boundaries: Array
    ) -> Tensor:
        same, functions = run.sections(boundaries)
        frames = (boundaries[1:] + boundaries[:-1]) / 2 / FRAME_SECONDS
        middles = origin[frames.astype(int)]
        truth, known = affinity(song.sections(), song.sections().section_at(middles))
        lengths = np.diff(boundaries) / boundaries[-1]
        weights = np.where(known, np.outer(lengths, lengths), 0)
        np.fill_diagonal(weights, 0)
        pairs = functional.binary_cross_entropy_with_logits(
            same, self.network.tensor(truth), self.network.tensor(weights), reduction="sum"
        )
        named = named_sections(song.reference)
        ids = function_ids(named)[named.section_at(middles)]
        if not self._is_song(song):
            ids[ids == UNKNOWN] = FUNCTIONS.index("instrumental")
        names = self.network.tensor(ids).long()
        errors = functional.cross_entropy(functions, names, ignore_index=UNKNOWN, reduction="none")
        shares = self.network.tensor((lengths + 1 / len(lengths)) / 2)
        return pairs + _FUNCTION_WEIGHT * errors @ shares

    def validate(self, network: Network) -> float:
        """The mean of HR.5F, HR3F and PWF, at each style's best of a few boundary thresholds."""
        scores: dict[int, list[Array]] = defaultdict(list)
        for song in self.corpus.valid:
            descriptors = own_descriptors(song, network.config["inputs"])
            prediction = Prediction(cast(DeepNetwork, network), descriptors)
            duration, beats = len(prediction.curves) * FRAME_SECONDS, song.beats
            by_count, row = {}, []
            for threshold in _THRESHOLDS:
                found = main_boundaries(prediction.curves, duration, beats, threshold)
                if len(found) not in by_count:
                    flat = flat_scores(song.sections(), prediction.label(found))
                    by_count[len(found)] = (flat["HR.5F"] + flat["HR3F"] + flat["PWF"]) / 3
                row.append(by_count[len(found)])
            scores[int(prediction.styles.argmax())].append(np.array(row))
        totals = {style: np.sum(rows, axis=0) for style, rows in scores.items()}
        for style, total in totals.items():
            network.config[f"{STYLES[style]}_threshold"] = _THRESHOLDS[total.argmax()]
        return float(sum(total.max() for total in totals.values()) / len(self.corpus.valid))


def _imperfect(inner: Array, frames: int, rng: np.random.Generator) -> Array:
    """Boundaries as the first stage finds them: a little off, some missed, some extra."""
    duration = frames * FRAME_SECONDS
    edges = np.concatenate([[0], inner, [duration]])
    halves = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 12]
    kept = inner[rng.random(len(inner)) > 0.08]
    extra = halves[rng.random(len(halves)) < rng.uniform(0, 0.3)]
    times = np.concatenate([kept, extra])
    times += rng.normal(0, np.where(rng.random(len(times)) < 0.1, 2.0, 0.2))
    return np.append(interval_starts(times, duration, shortest=0.4), duration)


RECIPE = DeepRecipe

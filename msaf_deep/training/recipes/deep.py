"""`deep`, from annotated audio and annotated chroma together."""

from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ...algorithms.deep import Prediction, WindowOutputs
from ...algorithms.deep_decoding import main_boundaries
from ...algorithms.structure import Segmentation
from ...audio.descriptors import CHROMA_GROUPS, FRAME_SECONDS, GROUPS, frame_count
from ...audio.timeline import Array
from ...datasets.annotations import Reference
from ...evaluation.metrics import flat_scores
from ...features.mlevel import song_descriptors
from ...host.system import System
from ...models.deep import DeepNetwork
from ...models.layers import Network
from ..corpus import Corpus, TrainingSong
from ..loop import Preset, Recipe
from ..losses import boundary_errors
from ..replays import Replay, varied_replay
from ..schedule import Schedule
from ..supervised import READER
from ..targets import UNKNOWN, affinity, function_ids

_CURVE_WEIGHTS = (10.0, 3.0, 2.0)


class DeepRecipe(Recipe):
    method = "deep"
    system = System(None, "deep")
    presets: ClassVar = {
        "default": Preset(
            {
                **READER,
                "section_width": 48,
                "groups": list(GROUPS),
                "threshold": 0.3,
                "same_threshold": 0.45,
            },
            Schedule(
                12000, 2000, 2e-3, "adamw", 0.08, accumulate=2, cosine=True, average=0.998, clip=1.0
            ),
            {"shares": []},
        )
    }

    def usable(self, corpus: Corpus) -> Corpus:
        return corpus.annotated()

    def initial_network(self) -> Network:
        network = super().initial_network()
        if self.init is None and all(song.is_chroma for song in self.corpus.train):
            network.config["groups"] = list(CHROMA_GROUPS)
        return network

    def loss(self, rng: np.random.Generator) -> Tensor:
        song = self.corpus.draw(rng, self.options["shares"])
        replay = varied_replay(song_descriptors(song), song.sections(), rng)
        run = WindowOutputs(cast(DeepNetwork, self.network), replay.descriptors)
        sections = self._section_loss(run, replay, song, rng)
        return self._curve_loss(run, replay, song) + sections

    def _curve_loss(self, run: WindowOutputs, replay: Replay, song: TrainingSong) -> Tensor:
        upper = replay.boundaries(song.sections())
        lower = replay.boundaries(song.reference.find("lower") or song.sections())
        errors = boundary_errors(run.curves, upper, lower)
        # A lower level that hardly divides the sections says nothing about phrases.
        weights = np.array(_CURVE_WEIGHTS) * (1, 1, len(lower) > 1.4 * len(upper))
        rounds = errors @ self.network.tensor(weights)
        return rounds[-1] + 0.2 * rounds[:-1].sum()

    def _section_loss(
        self, run: WindowOutputs, replay: Replay, song: TrainingSong, rng: np.random.Generator
    ) -> Tensor:
        boundaries = _imperfect(replay.boundaries(song.sections()), len(replay.origin), rng)
        same, functions = run.sections(boundaries)
        middles = replay.origin[
            ((boundaries[1:] + boundaries[:-1]) / 2 / FRAME_SECONDS).astype(int)
        ]
        truth, known = affinity(song.sections(), song.sections().section_at(middles))
        lengths = np.diff(boundaries) / boundaries[-1]
        weights = np.outer(lengths, lengths) * known * ~np.eye(len(lengths), dtype=bool)
        pairs = functional.binary_cross_entropy_with_logits(
            same, self.network.tensor(truth), self.network.tensor(weights), reduction="sum"
        )
        named = function_reference(song.reference)
        names = self.network.tensor(function_ids(named)[named.section_at(middles)]).long()
        errors = functional.cross_entropy(functions, names, ignore_index=UNKNOWN, reduction="none")
        return pairs + 0.25 * errors @ self.network.tensor((lengths + 1 / len(lengths)) / 2)

    def validate(self, network: Network) -> float:
        """The mean of HR.5F, HR3F and PWF, at the best of a few boundary thresholds."""
        thresholds = 0.2, 0.25, 0.3, 0.35, 0.4
        scores = np.zeros(len(thresholds))
        for song in self.corpus.valid:
            descriptors = song_descriptors(song)
            prediction, beats = Prediction(cast(DeepNetwork, network), descriptors), song.beats
            duration = frame_count(descriptors) * FRAME_SECONDS
            for index, threshold in enumerate(thresholds):
                found = main_boundaries(prediction.curves, duration, beats, threshold)
                row = flat_scores(song.sections(), prediction.label(found))
                scores[index] += (row["HR.5F"] + row["HR3F"] + row["PWF"]) / 3
        network.config["threshold"] = thresholds[int(scores.argmax())]
        return float(scores.max() / len(self.corpus.valid))


def function_reference(reference: Reference) -> Segmentation:
    """The function level, or else the upper one, whose labels may be names too."""
    return reference.find("function") or reference.find() or reference.annotations[0].segmentation


def _imperfect(inner: Array, frames: int, rng: np.random.Generator) -> Array:
    """Boundaries as the first stage finds them: a little off, some missed, some extra."""
    duration = frames * FRAME_SECONDS
    edges = np.concatenate([[0], inner, [duration]])
    halves = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 12]
    times = np.concatenate(
        [
            inner[rng.random(len(inner)) > 0.08],
            halves[rng.random(len(halves)) < rng.uniform(0, 0.3)],
        ]
    )
    times += rng.normal(0, np.where(rng.random(len(times)) < 0.1, 2.0, 0.2))
    return np.concatenate(
        [[0], np.unique(times[(times > 0.4) & (times < duration - 0.4)]), [duration]]
    )


RECIPE = DeepRecipe

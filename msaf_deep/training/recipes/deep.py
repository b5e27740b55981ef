"""`deep`, from annotated audio and annotated chroma together."""

from typing import ClassVar, cast

import numpy as np
from torch import Tensor
from torch.nn import functional

from ..._timeline import Array, Segmentation
from ...algorithms.deep.decoding import label_sections, main_boundaries
from ...algorithms.deep.pipeline import as_segmentation, read
from ...algorithms.deep.reading import Pass
from ...audio.repeats.evidence import CHROMA_GROUPS, GROUPS, TICK_SECONDS, tick_count
from ...datasets.references import Reference
from ...evaluation.metrics import flat_scores
from ...models.deep import DeepNetwork
from ...models.network import Network
from ..corpus import Corpus, Track
from ..deep_examples import Example, changed_example, track_evidence
from ..loop import Preset, Recipe
from ..losses import boundary_errors
from ..schedule import Schedule
from ..supervised import READER
from ..targets import UNKNOWN, affinity, function_ids

_CURVE_WEIGHTS = (10.0, 3.0, 2.0)


class DeepRecipe(Recipe):
    method = "deep"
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
        if self.init is None and all(track.is_chroma for track in self.corpus.train):
            network.config["groups"] = list(CHROMA_GROUPS)
        return network

    def loss(self, rng: np.random.Generator) -> Tensor:
        track = self.corpus.draw(rng, self.options["shares"])
        example = changed_example(track_evidence(track), track.sections(), rng)
        run = Pass(cast(DeepNetwork, self.network), example.evidence)
        sections = self._section_loss(run, example, track, rng)
        return self._curve_loss(run, example, track) + sections

    def _curve_loss(self, run: Pass, example: Example, track: Track) -> Tensor:
        upper = example.boundaries(track.sections())
        lower = example.boundaries(track.reference().find("lower") or track.sections())
        errors = boundary_errors(run.curves, upper, lower)
        # A lower level that hardly divides the sections says nothing about phrases.
        weights = np.array(_CURVE_WEIGHTS) * (1, 1, len(lower) > 1.4 * len(upper))
        rounds = errors @ self.network.tensor(weights)
        return rounds[-1] + 0.2 * rounds[:-1].sum()

    def _section_loss(
        self, run: Pass, example: Example, track: Track, rng: np.random.Generator
    ) -> Tensor:
        boundaries = _imperfect(example.boundaries(track.sections()), len(example.origin), rng)
        same, functions = run.sections(boundaries)
        middles = example.origin[
            ((boundaries[1:] + boundaries[:-1]) / 2 / TICK_SECONDS).astype(int)
        ]
        truth, known = affinity(track.sections(), track.sections().section_at(middles))
        lengths = np.diff(boundaries) / boundaries[-1]
        weights = np.outer(lengths, lengths) * known * ~np.eye(len(lengths), dtype=bool)
        pairs = functional.binary_cross_entropy_with_logits(
            same, self.network.tensor(truth), self.network.tensor(weights), reduction="sum"
        )
        named = function_reference(track.reference())
        names = self.network.tensor(function_ids(named)[named.section_at(middles)]).long()
        errors = functional.cross_entropy(functions, names, ignore_index=UNKNOWN, reduction="none")
        return pairs + 0.25 * errors @ self.network.tensor((lengths + 1 / len(lengths)) / 2)

    def validate(self, network: Network) -> float:
        """The mean of HR.5F, HR3F and PWF, at the best of a few boundary thresholds."""
        thresholds = 0.2, 0.25, 0.3, 0.35, 0.4
        scores = np.zeros(len(thresholds))
        for track in self.corpus.valid:
            evidence = track_evidence(track)
            reading = read(cast(DeepNetwork, network), evidence)
            beats = None if track.is_chroma else track.tracked_beats()
            duration = tick_count(evidence) * TICK_SECONDS
            for index, threshold in enumerate(thresholds):
                found = main_boundaries(reading.curves, duration, beats, {"threshold": threshold})
                estimate = as_segmentation(label_sections(reading, found, network.config))
                row = flat_scores(track.sections(), estimate)
                scores[index] += (row["HR.5F"] + row["HR3F"] + row["PWF"]) / 3
        network.config["threshold"] = thresholds[int(scores.argmax())]
        return float(scores.max() / len(self.corpus.valid))


def function_reference(reference: Reference) -> Segmentation:
    """The function level, or else the upper one, whose labels may be names too."""
    return reference.find("function") or reference.find() or reference.annotations[0].segmentation


def _imperfect(inner: Array, ticks: int, rng: np.random.Generator) -> Array:
    """Boundaries as the first stage finds them: a little off, some missed, some extra."""
    duration = ticks * TICK_SECONDS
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

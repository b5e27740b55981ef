"""`deep`, from annotated songs: their audio, their chroma or a user's embedding of them."""

import copy
from collections import defaultdict
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...algorithms.deep import has_own_inputs, own_descriptors
from ...algorithms.deep_decoding import main_boundaries
from ...algorithms.deep_prediction import Prediction, SectionOutputs, WindowOutputs, vocabulary_of
from ...algorithms.structure import FUNCTIONS, Structure
from ...audio.descriptors import (
    CHROMA_GROUPS,
    FRAME_SECONDS,
    GROUPS,
    Descriptors,
    feature_frames,
    with_feature,
)
from ...audio.timeline import Array, interval_starts
from ...base.errors import SettingsError
from ...datasets.functions import check_vocabulary, function_of, named_sections, names_for
from ...models.deep import STYLES, DeepNetwork
from ...models.layers import Network
from ...pipeline.system import System
from .. import deep_start
from ..augment_descriptors import VariedDescriptors, vary_song
from ..corpus import Corpus, TrainingSong
from ..form_prior import Form, form_of
from ..function_head import Examples, matching_functions
from ..held_out import by_metric, mean_score, song_scores
from ..loop import Preset, Recipe
from ..losses import boundary_errors
from ..schedule import Schedule
from ..simulated_voice import simulated_voice
from ..supervised import GRAPH_NETWORK
from ..targets import UNKNOWN, affinity, function_ids
from ..user_feature import user_feature

_CURVE_WEIGHTS = (10.0, 3.0, 2.0)
_FUNCTION_WEIGHT, _STYLE_WEIGHT = 0.35, 0.05
_THRESHOLDS = 0.2, 0.25, 0.3, 0.35, 0.4, 0.45
_SUNG_SHARE = 0.25  # of its frames, from which a recording is taken to have a singer
_SIMULATED_SHARE = 0.5  # of the draws of a song without one
_SUNG = FUNCTIONS.index("verse"), FUNCTIONS.index("chorus")
# The functions' layer is fitted to this many varied songs, and a song comes at most four times.
_FITTED_SONGS, _MOST_COPIES = 200, 4
_SCHEDULE = Schedule(
    12000, 2000, 2e-3, "adamw", 0.08, accumulate=2, cosine=True, average=0.998, clip=1.0, epochs=19
)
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
    _SCHEDULE,
    {"shares": [], "styles": [], "feature": "", "functions": []},
)
# Goes on from trained weights with hundreds of songs, and chooses new thresholds.
_LONG = replace(
    _SCHEDULE, steps=5000, validate_every=2500, learning_rate=1e-3, accumulate=1, epochs=4
)
_EXTEND = replace(_DEFAULT, schedule=_LONG, fine_tunes=True)


class DeepRecipe(Recipe):
    method = "deep"
    system = System(None, "deep")
    presets: ClassVar = {"default": _DEFAULT, "extend": _EXTEND}

    def usable(self, corpus: Corpus) -> Corpus:
        corpus, styles = corpus.annotated(), self.options["styles"]
        self._feature = user_feature(self, feature_frames)
        if not self._feature:
            corpus = corpus.having("audio or chroma, or --features", has_own_inputs)
        folders = list(dict.fromkeys(song.folder for song in corpus.train))
        if styles and (len(styles) != len(folders) or any(s not in STYLES for s in styles)):
            raise SettingsError(
                f"styles needs one of {', '.join(STYLES)} for each of the {len(folders)} folders"
            )
        self._styles = dict(zip(folders, styles, strict=False))
        return corpus

    def initial_network(self) -> Network:
        """With the run's inputs. `prepare` adds what needs a look at the songs."""
        network = super().initial_network()
        config, name = network.config, self._feature.name if self._feature else ""
        if self.options["functions"]:
            check_vocabulary(self.options["functions"])
        self._vocabulary = tuple(self.options["functions"]) or vocabulary_of(config)
        # Whether our names have their usual meanings, on which the simulated voice relies.
        self._usual_names = self._vocabulary == FUNCTIONS
        if "inputs" in self.chosen:
            config["inputs"] = deep_start.own_inputs(self.chosen["inputs"], name)
        elif name and not any(has_own_inputs(song) for song in self.corpus.train):
            config["inputs"] = []
        elif self.init is None and not any(song.has_audio for song in self.corpus.train):
            config["groups"] = config["inputs"] = list(CHROMA_GROUPS)
        elif self.preset.fine_tunes and not name and "learned" in config["inputs"]:
            config["inputs"] = self.preset.network["inputs"]
        return network

    def prepare_song(self, song: TrainingSong) -> None:
        if "voice" in self._descriptors(song):
            _ = song.beats, song.parts  # for scoring

    def prepare(self) -> Network:
        """Step 0 is the starting weights, changed only to read the feature and give the names."""
        start, songs = cast(DeepNetwork, self.network), self.corpus.train
        named = (named_sections(song.reference) for song in songs)
        deep_start.report_labels(named, self._vocabulary, bool(self.options["functions"]))
        if self._feature:
            record = self._feature.record(songs[0], start.config.get("feature"))
            if "feature" not in start.config:
                rows = map(self._feature.rows, songs)
                start = deep_start.with_feature_layers(start, record, rows)
            start.config["feature"] = record
        self.network = copy.deepcopy(start)
        forms = [self._form(song) for song in songs]
        if not any(len(form.functions) for form in forms):
            return start
        examples = self._examples(forms)
        named_examples = examples.where(examples.functions != UNKNOWN)
        self.network = self._renamed(start, named_examples, forms)
        has_names = self._vocabulary == vocabulary_of(start.config)
        if len(named_examples.functions) and (self.init or self._feature):
            # Only weights that know the names have an opinion on the unnamed sections.
            fitted = examples if has_names and self.init else named_examples
            deep_start.refit_functions(self.network, fitted)
        return start if has_names else copy.deepcopy(self.network)

    def _form(self, song: TrainingSong) -> Form:
        return form_of(song.sections(), named_sections(song.reference), self._vocabulary)

    def _renamed(self, start: DeepNetwork, examples: Examples, forms: list[Form]) -> DeepNetwork:
        """With the run's vocabulary, each name as the function that it matches, and their prior."""
        before = vocabulary_of(start.config)
        meant = [function_of(name, names_for(before)) for name in self._vocabulary]
        usual = [before.index(name) if name else UNKNOWN for name in meant]
        # The guesses of an untrained network say nothing about what a name means.
        matches = matching_functions(examples, usual) if self.init else np.maximum(usual, 0)
        self._usual_names &= list(matches) == usual
        prior = deep_start.counted_prior(start.config, self._vocabulary, matches, forms)
        config = start.config | {"functions": list(self._vocabulary), "prior": prior}
        if self._vocabulary == FUNCTIONS:
            del config["functions"]
        return deep_start.with_names(start, config, matches, examples)

    @torch.no_grad()
    def _examples(self, forms: list[Form]) -> Examples:
        """The sections of varied training songs, as the starting network sees them."""
        rng, network = np.random.default_rng(0), cast(DeepNetwork, self.network).eval()
        songs = [s for s, form in zip(self.corpus.train, forms, strict=True) if len(form.functions)]
        copies = int(np.clip(_FITTED_SONGS // 2 // len(songs), 1, _MOST_COPIES))
        works, parts = sorted({song.group for song in songs}), []
        for index in rng.permutation(len(songs))[:_FITTED_SONGS].repeat(copies):
            song = songs[index]
            varied = self._varied(song, rng)
            run = WindowOutputs(network, varied.descriptors)
            outputs, lengths, middles = _sections(run, varied, song, rng)
            ids = torch.tensor(self._function_ids(song, middles))
            weights = network.tensor((lengths * len(lengths) + 1) / 2 / copies)
            work = torch.full_like(ids, works.index(song.group))
            parts.append((torch.cat(outputs.evidence, 1), outputs.functions, ids, weights, work))
        return Examples(*map(torch.cat, zip(*parts, strict=True)))

    def _descriptors(self, song: TrainingSong) -> Descriptors:
        own = own_descriptors(song, self.network.config["inputs"])
        if self._feature:
            return with_feature(own, self._feature.rows(song))
        if not own:
            raise SettingsError(f"{song.path}: a song without audio has none of these inputs")
        return own

    def loss(self, rng: np.random.Generator) -> Tensor:
        song = self.corpus.draw(rng, self.options["shares"])
        varied = self._varied(song, rng, may_simulate=self._usual_names)
        run = WindowOutputs(cast(DeepNetwork, self.network), varied.descriptors)
        upper = varied.boundaries(song.sections())
        lower = varied.boundaries(song.reference.find("lower") or song.sections())
        weights = np.array(_CURVE_WEIGHTS)
        if len(lower) <= 1.4 * len(upper):  # such a lower level says nothing about phrases
            weights[2] = 0
        by_layer = boundary_errors(run.curves, upper, lower) @ self.network.tensor(weights)
        loss = by_layer[-1] + 0.2 * by_layer[:-1].sum()
        loss = loss + self._section_loss(song, *_sections(run, varied, song, rng))
        if style := self._styles.get(song.folder):
            loss = loss - _STYLE_WEIGHT * run.style.log_softmax(0)[STYLES.index(style)]
        return loss

    def _is_song(self, song: TrainingSong) -> bool:
        return bool(self._styles.get(song.folder, "song") == "song")

    def _varied(
        self, song: TrainingSong, rng: np.random.Generator, may_simulate: bool = False
    ) -> VariedDescriptors:
        """A song in which the detector hears nobody is often given a simulated singer."""
        descriptors = dict(self._descriptors(song))
        feature = descriptors.pop("feature", None)
        is_sung = "voice" in descriptors and np.mean(descriptors["voice"][:, 0] > 0.5) > _SUNG_SHARE
        varied = vary_song(descriptors, song.sections(), rng)
        groups, named = varied.descriptors, named_sections(song.reference)
        if list(groups) == ["timbre"] and feature is None and rng.random() < 0.5:
            # The views are all alike to the network, so this stands in for a user's embedding.
            groups["learned"] = groups.pop("timbre")
        has_names = self._is_song(song) and any(np.isin(function_ids(named), _SUNG))
        may_simulate = may_simulate and has_names and not is_sung and len(groups) > 1
        if "voice" not in self.network.config["inputs"]:
            groups.pop("voice", None)
        elif may_simulate and rng.random() < _SIMULATED_SHARE:
            groups["voice"] = simulated_voice(named, varied.origin, rng)
        if feature is not None:  # its layers have their own dropout
            groups["feature"] = feature[np.rint(varied.origin / FRAME_SECONDS).astype(int)]
        return varied

    def _section_loss(
        self, song: TrainingSong, outputs: SectionOutputs, lengths: Array, middles: Array
    ) -> Tensor:
        same, functions, _ = outputs
        truth, known = affinity(song.sections(), song.sections().section_at(middles))
        weights = np.where(known, np.outer(lengths, lengths), 0)
        np.fill_diagonal(weights, 0)
        pairs = functional.binary_cross_entropy_with_logits(
            same, self.network.tensor(truth), self.network.tensor(weights), reduction="sum"
        )
        names = self.network.tensor(self._function_ids(song, middles)).long()
        errors = functional.cross_entropy(functions, names, ignore_index=UNKNOWN, reduction="none")
        shares = self.network.tensor((lengths + 1 / len(lengths)) / 2)
        return pairs + _FUNCTION_WEIGHT * errors @ shares

    def _function_ids(self, song: TrainingSong, times: Array) -> Array:
        named = named_sections(song.reference)
        ids = function_ids(named, self._vocabulary)[named.section_at(times)]
        if self._vocabulary == FUNCTIONS and not self._is_song(song):
            ids[ids == UNKNOWN] = FUNCTIONS.index("instrumental")
        return np.asarray(ids)

    def validate(self, network: Network) -> float:
        """The mean of HR.5F, HR3F, PWF and ACC, at each style's best of a few thresholds."""
        scores: dict[int, list[Array]] = defaultdict(list)
        for song in self.corpus.valid:
            descriptors = self._descriptors(song)
            prediction = Prediction(cast(DeepNetwork, network), descriptors)
            duration = len(prediction.curves) * FRAME_SECONDS
            beats = song.beats if "voice" in descriptors else None
            by_count, row = {}, []
            for threshold in _THRESHOLDS:
                found = main_boundaries(prediction.curves, duration, beats, threshold)
                if len(found) not in by_count:
                    estimate = Structure([prediction.label(found)], vocabulary=self._vocabulary)
                    by_count[len(found)] = mean_score(by_metric([song_scores(song, estimate)]))
                row.append(by_count[len(found)])
            scores[int(prediction.styles.argmax())].append(np.array(row))
        totals = {style: np.sum(rows, axis=0) for style, rows in scores.items()}
        for style, total in totals.items():
            network.config[f"{STYLES[style]}_threshold"] = _THRESHOLDS[total.argmax()]
        return float(sum(total.max() for total in totals.values()) / len(self.corpus.valid))


def _sections(
    run: WindowOutputs, varied: VariedDescriptors, song: TrainingSong, rng: np.random.Generator
) -> tuple[SectionOutputs, Array, Array]:
    """For imperfect boundaries: the outputs, and each section's share of the time and middle."""
    boundaries = _imperfect(varied.boundaries(song.sections()), len(varied.origin), rng)
    frames = (boundaries[1:] + boundaries[:-1]) / 2 / FRAME_SECONDS
    lengths = np.diff(boundaries) / boundaries[-1]
    return run.sections(boundaries), lengths, varied.origin[frames.astype(int)]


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

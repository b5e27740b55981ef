"""`deep`, from annotated songs as audio, chroma or a user's embedding, and from copies of audio."""

import copy
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
import torch
from torch import Tensor

from ...algorithms.deep import has_own_inputs, own_descriptors
from ...algorithms.deep_decoding import expected_score, main_boundaries
from ...algorithms.deep_prediction import Prediction, vocabulary_of
from ...algorithms.structure import FUNCTIONS, Structure
from ...audio.descriptors import (
    CHROMA_GROUPS,
    FRAME_SECONDS,
    GROUPS,
    Descriptors,
    feature_frames,
    with_feature,
)
from ...audio.timeline import Array
from ...base.errors import SettingsError
from ...base.options import Option
from ...datasets.functions import check_vocabulary, function_of, named_sections, names_for
from ...models.deep import STYLES, DeepNetwork
from ...models.layers import Network
from ...pipeline.system import System
from .. import deep_losses, deep_start
from ..augment_descriptors import VariedDescriptors
from ..copies import COPIES, Copy, song_copy, unvaried, vary_copy
from ..corpus import Corpus, TrainingSong
from ..form_prior import Form, form_of
from ..function_head import Examples, matching_functions
from ..held_out import by_metric, mean_score, needed_gain, song_scores
from ..loop import Preset, Recipe
from ..schedule import Schedule
from ..supervised import GRAPH_NETWORK
from ..targets import UNKNOWN, function_ids
from ..user_feature import user_feature

# Shares of the expected score. The first stays, unless another gains more than chance can give.
_THRESHOLDS = 0.4, 0.2, 0.3, 0.5, 0.6
_PAIRED_SHARE = 0.2  # of the draws of an annotated song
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
        "inputs": [name for name in GROUPS if name != "learned"],
        "threshold": 0.3,
        "same_threshold": 0.45,
    },
    _SCHEDULE,
    {
        "shares": [],
        "styles": [],
        "feature": "",
        "functions": [],
        "agreement": 0.0,  # the weight of the loss between copies
        "clips": 0.2,  # the share of the draws that are cut to a clip
        "deeper": False,
        "intervals": False,
    },
)
# Goes on from trained weights with hundreds of songs, and chooses a new threshold.
_LONG = replace(
    _SCHEDULE, steps=5000, validate_every=2500, learning_rate=1e-3, accumulate=1, epochs=4
)
_EXTEND = replace(_DEFAULT, schedule=_LONG, fine_tunes=True)


class DeepRecipe(Recipe):
    method = "deep"
    system = System(None, "deep")
    presets: ClassVar = {"default": _DEFAULT, "extend": _EXTEND}
    ranges: ClassVar = {
        "agreement": Option(kind=float, low=0),
        "clips": Option(kind=float, low=0, high=1),
        "same_threshold": Option(kind=float, low=0, high=1),
    }

    def usable(self, corpus: Corpus) -> Corpus:
        given, corpus, styles = corpus, corpus.annotated(), self.options["styles"]
        self._feature = user_feature(self, feature_frames)
        if not self._feature:
            corpus = corpus.having("audio or chroma, or --features", has_own_inputs)
        folders = list(dict.fromkeys(song.folder for song in corpus.train))
        if styles and (len(styles) != len(folders) or any(s not in STYLES for s in styles)):
            raise SettingsError(
                f"styles needs one of {', '.join(STYLES)} for each of the {len(folders)} folders "
                "with annotations"
            )
        self._styles = dict(zip(folders, styles, strict=False))
        if self.init is None:
            return corpus
        # The starting weights stand in for an annotation, if a song has none by any annotator.
        annotated = {song.files for song in given.train if song.has_sections}
        kept = {*corpus.train}
        kept |= {s for s in given.train if s.files not in annotated and self._copy_count(s) > 1}
        return replace(corpus, train=[song for song in given.train if song in kept])

    def initial_network(self) -> Network:
        """With the run's inputs. `prepare` adds what needs a look at the songs."""
        network = super().initial_network()
        config, name = network.config, self._feature.name if self._feature else ""
        if self.options["functions"]:
            check_vocabulary(self.options["functions"])
        self._vocabulary = tuple(self.options["functions"]) or vocabulary_of(config)
        if "same_threshold" in self.chosen:
            config["same_threshold"] = self.chosen["same_threshold"]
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
        for number in range(self._copy_count(song)):
            self._copy(song, number)
        if song.has_audio and song.has_sections and self.network.config["inputs"]:
            _ = song.beats, song.parts  # for scoring

    def prepare(self) -> Network:
        step_zero = self._fit_start()
        if not all(song.has_sections for song in self.corpus.train):
            self._teacher = cast(DeepNetwork, copy.deepcopy(step_zero).eval())
        if self.options["deeper"]:
            self.network = deep_start.deepened(cast(DeepNetwork, self.network))
        if self.options["intervals"]:
            self.network = deep_start.with_intervals(cast(DeepNetwork, self.network))
        return step_zero

    def _fit_start(self) -> Network:
        """Step 0 is the starting weights, changed only to read the feature and give the names."""
        start = cast(DeepNetwork, self.network)
        songs = [song for song in self.corpus.train if song.has_sections]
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
        named_songs = [song for song, form in zip(songs, forms, strict=True) if len(form.functions)]
        examples = self._examples(named_songs)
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
        prior = deep_start.counted_prior(start.config, self._vocabulary, matches, forms)
        config = start.config | {"functions": list(self._vocabulary), "prior": prior}
        if self._vocabulary == FUNCTIONS:
            del config["functions"]
        return deep_start.with_names(start, config, matches, examples)

    @torch.no_grad()
    def _examples(self, songs: list[TrainingSong]) -> Examples:
        """The sections of varied training songs, as the starting network sees them."""
        rng, network = np.random.default_rng(0), cast(DeepNetwork, self.network).eval()
        copies = int(np.clip(_FITTED_SONGS // 2 // len(songs), 1, _MOST_COPIES))
        works, parts = sorted({song.group for song in songs}), []
        for index in rng.permutation(len(songs))[:_FITTED_SONGS].repeat(copies):
            song = songs[index]
            varied = self._varied(song, False, rng)
            answer = deep_losses.answer(network, varied, song.sections(), rng)
            outputs, lengths = answer.sections, answer.lengths
            ids = torch.tensor(self._function_ids(song, answer.middles))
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

    def _copy_count(self, song: TrainingSong) -> int:
        """A user's feature is known only for the song itself."""
        return COPIES if self.options["agreement"] and song.has_audio and not self._feature else 1

    def _copy(self, song: TrainingSong, number: int) -> Copy:
        if number:
            return song_copy(song, self.network.config["inputs"], number)
        return Copy({n: rows for n, rows in self._descriptors(song).items() if n != "feature"})

    def loss(self, rng: np.random.Generator) -> Tensor:
        """Of a varied song. With `agreement`, often of two copies, which should get one answer."""
        network = cast(DeepNetwork, self.network)
        song = self.corpus.draw(rng, self.options["shares"])
        truth, count = song.reference.find(song.level), self._copy_count(song)
        if count == 1 or (truth is not None and rng.random() > _PAIRED_SHARE):
            varied = self._varied(song, rng.random() < self.options["clips"], rng)
            return self._error(song, deep_losses.answer(network, varied, truth, rng))
        pair = unvaried([self._copy(song, int(n)) for n in rng.permutation(count)[:2]], rng)
        answers = [deep_losses.answer(network, each, None, rng) for each in pair]
        loss: Tensor = self.options["agreement"] * deep_losses.disagreement(*answers)
        if truth is not None:
            return loss + torch.stack([self._error(song, each) for each in answers]).mean()
        # Agreement alone is best met by being unsure of everything, so the start teaches too.
        with torch.no_grad():
            teacher = self._teacher.to(loss.device)
            taught = [deep_losses.answer(teacher, each, None, rng) for each in pair]
        errors = [deep_losses.disagreement(own, other) for own in answers for other in taught]
        return loss + torch.stack(errors).mean()

    def _error(self, song: TrainingSong, answer: deep_losses.Answer) -> Tensor:
        sections = song.sections()
        error = deep_losses.curve_loss(answer, sections, song.reference.find("lower") or sections)
        error = error + deep_losses.letter_loss(answer, sections)
        functions = self._function_ids(song, answer.varied.origin)
        error = error + deep_losses.function_loss(answer, functions)
        if style := self._styles.get(song.folder):
            error = error + deep_losses.style_loss(answer, STYLES.index(style))
        return error

    def _is_song(self, song: TrainingSong) -> bool:
        return bool(self._styles.get(song.folder, "song") == "song")

    def _varied(
        self, song: TrainingSong, is_clip: bool, rng: np.random.Generator
    ) -> VariedDescriptors:
        chosen = self._copy(song, int(rng.integers(self._copy_count(song))))
        varied = vary_copy(chosen, song.sections(), is_clip, rng)
        groups = varied.descriptors
        if self._feature:  # its layers have their own dropout
            frames = np.rint(varied.origin / FRAME_SECONDS).astype(int)
            groups["feature"] = self._descriptors(song)["feature"][frames]
        elif list(groups) == ["timbre"] and rng.random() < 0.5:
            # The views are all alike to the network, so this stands in for a user's embedding.
            groups["learned"] = groups.pop("timbre")
        return varied

    def _function_ids(self, song: TrainingSong, times: Array) -> Array:
        named = named_sections(song.reference)
        ids = function_ids(named, self._vocabulary)[named.section_at(times)]
        if self._vocabulary == FUNCTIONS and not self._is_song(song):
            ids[ids == UNKNOWN] = FUNCTIONS.index("instrumental")
        return np.asarray(ids)

    def validate(self, network: Network) -> float:
        """The mean of HR.5F, HR3F, PWF and ACC, at the best of a few thresholds."""
        rows = [self._scores(cast(DeepNetwork, network), song) for song in self.corpus.valid]
        means = np.mean(rows, axis=0)
        for style in STYLES:
            network.config.pop(f"{style}_threshold", None)
        best = means.argmax() if means.max() > means[0] + needed_gain(self.corpus.valid) else 0
        network.config["relative_threshold"] = _THRESHOLDS[best]
        return float(means[best])

    def _scores(self, network: DeepNetwork, song: TrainingSong) -> list[float]:
        prediction = Prediction(network, self._descriptors(song))
        curves, expected = prediction.curves, expected_score(prediction.curves)
        beats = song.beats if song.has_audio and network.config["inputs"] else None
        by_count, scores = {}, []
        for share in _THRESHOLDS:
            found = main_boundaries(curves, len(curves) * FRAME_SECONDS, beats, share * expected)
            if len(found) not in by_count:
                estimate = Structure([prediction.label(found)], vocabulary=self._vocabulary)
                by_count[len(found)] = mean_score(by_metric([song_scores(song, estimate)]))
            scores.append(by_count[len(found)])
        return scores


RECIPE = DeepRecipe

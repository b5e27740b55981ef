"""Measuring a published table: its songs, the training of its networks, and the scores."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.atomic import PathName
from ..base.cache import cache_key, file_digest
from ..base.errors import MsafDeepError, SettingsError
from ..datasets.collection import SongFiles
from ..evaluation.notes import some_names
from ..evaluation.paper_songs import Dataset, Fold, make_folds, training_annotators, with_audio
from ..evaluation.papers import Table, table_systems
from ..evaluation.reproduce import with_published
from ..evaluation.result import CollectionResult
from ..evaluation.systems import check_systems, parse_systems
from ..pipeline.seen_songs import seen_songs
from ..pipeline.settings import resolve_settings
from ..pipeline.system import System
from .collection import run_collection

Training = Mapping[str, Any]
# By method, and then by song.
_SongWeights = dict[str, dict[str, Path]]


@dataclass(frozen=True)
class Request:
    """The arguments of `msaf-deep reproduce`."""

    # By the dataset that each one is.
    collections: Mapping[str, Path]
    systems: Sequence[str]
    songs: Collection[str] | None
    beats: str | None
    weights: Mapping[str, str]
    train: bool
    steps: int | None
    output: Path | None
    jobs: int
    scheduler: str | None
    progress: bool


class NoSongsError(MsafDeepError):
    """The user lacks a table's audio, which is no fault of the command."""


class Reproduction:
    """One paper's tables, which share their collections and their trained networks."""

    def __init__(self, paper: Mapping[str, Any], request: Request) -> None:
        methods = {training["method"] for training in paper.get("training", {}).values()}
        if request.train and (both := methods & request.weights.keys()):
            raise SettingsError(f"--train makes the weights of {min(both)}; leave out --weights")
        if request.steps and not request.train:
            raise SettingsError("--steps needs --train")
        # A misspelled system is reported now, and not after hours of training.
        settings = resolve_settings(weights=request.weights)
        check_systems(parse_systems(request.systems), {}, settings)
        self._paper, self._request, self._device = paper, request, settings.device
        self._datasets = {name: Dataset(name, path) for name, path in request.collections.items()}
        # The step that each weight file was taken from.
        self._best_steps: dict[Path, int] = {}

    def tables(self) -> list[Table]:
        """With `--steps` given to the networks that are fitted to each song as it is analysed."""
        tables: list[Table] = []
        for table in self._paper["table"]:
            rows = [dict(row) for row in table["rows"]]
            for row in rows:
                if self._request.steps and "steps" in row:
                    row["ours"] += f",{row['steps']}={self._request.steps}"
            tables.append({**table, "rows": rows})
        return tables

    def measure(self, table: Table) -> CollectionResult:
        request, dataset = self._request, self._datasets.get(table["dataset"])
        if dataset is None:
            raise NoSongsError("Our figures need its audio and annotations:")
        subset = dataset.subset(table)
        songs = with_audio(subset)
        count = f"The published table uses {table['songs']} songs"
        remarks = [f"{count}; the collection has audio for {len(songs)}."]
        if request.songs is not None:
            songs = [song for song in songs if song.name in request.songs]
            remarks.append(f"Of those, --songs keeps {len(songs)}.")
        if not songs:
            raise NoSongsError(f"{dataset.folder} has nothing to score. {' '.join(remarks)}")

        trained: _SongWeights = {}
        for name in table.get("train", []) if request.train else []:
            training = self._paper["training"][name]
            trained[training["method"]], lines = self._train_folds(training, subset, songs)
            songs = [song for song in songs if song.name in trained[training["method"]]]
            remarks += lines
        if not trained:
            remarks.append("Shipped weights were not trained on the paper's data.")

        systems = list(dict.fromkeys([*table_systems(table), *request.systems]))
        if seen := self._seen(parse_systems(systems).values(), trained, songs):
            if len(seen) == len(songs):
                raise MsafDeepError(f"{dataset.folder}: the weights learned from all these songs")
            remarks.append(f"Left out, because the weights learned from them: {some_names(seen)}.")

        weights: dict[str, Any] = dict(request.weights)
        for method, files in trained.items():
            first, *others = set(files.values())
            weights[method] = files if others else first
        result = run_collection(
            dataset.folder,
            systems,
            protocol=self._paper["protocol"],
            metrics=table["metrics"],
            songs=[song.name for song in songs if song.name not in seen],
            beats=request.beats,
            weights=weights,
            output=request.output and request.output / dataset.name,
            n_jobs=request.jobs,
            scheduler=request.scheduler,
            progress=request.progress,
            **{"annotator": dataset.annotator, **table.get("options", {})},
        )
        return with_published(result, table, remarks)

    def _seen(
        self, systems: Iterable[System], trained: _SongWeights, songs: Sequence[SongFiles]
    ) -> list[str]:
        """The songs that their weights learned from. Even a held-out one may be another's copy."""
        groups = defaultdict(list)
        for song in songs:
            groups[tuple(files[song.name] for files in trained.values())].append(song)
        seen = set()
        for system in systems:
            for files, group in groups.items():
                weights: dict[str, PathName] = dict(self._request.weights)
                weights.update(zip(trained, files, strict=True))
                settings = resolve_settings(weights=weights)
                seen |= {song.name for song in seen_songs(system, settings, group, shipped=False)}
        return sorted(seen)

    def _train_folds(
        self, training: Training, subset: Sequence[SongFiles], songs: Sequence[SongFiles]
    ) -> tuple[dict[str, Path], list[str]]:
        """The weights for each of `songs` that is held out, and what the table says of them."""
        method, wanted = training["method"], set(songs)
        sources = [self._datasets[name] for name in training["on"] if name in self._datasets]
        flags = " or ".join(f"--{name}" for name in training["on"])
        if not sources:
            raise MsafDeepError(f"training {method} for this table needs {flags}")
        folds = [fold for fold in make_folds(training, subset, sources) if wanted & set(fold.test)]
        if not folds:
            raise MsafDeepError(f"{sources[0].folder}: none of these songs is a held-out one")
        if any(not fold.train or len(fold.train) + len(fold.valid) < 2 for fold in folds):
            raise MsafDeepError(
                f"training {method} needs the audio of at least two songs from {flags}, "
                "besides those that it is scored on"
            )
        files: dict[str, Path] = {}
        for fold in folds:
            path = self._train(training, fold, sources)
            files |= {song.name: path for song in fold.test if song in wanted}
        lines = [_held_out_note(training, folds, sources, self._request.steps)]
        if "init" in training and not all(self._best_steps[path] for path in files.values()):
            lines.append("No step clearly beat the shipped weights, so they were kept.")
        if "note" in training:
            lines.append(training["note"])
        return files, lines

    def _train(self, training: Training, fold: Fold, sources: Sequence[Dataset]) -> Path:
        """The file is named by all that makes it, so that only the very same run is resumed."""
        from .train import train

        options: dict[str, Any] = {
            "preset": training.get("preset", "paper"),
            "init": training.get("init"),
            "level": training.get("level"),
            "annotator": training_annotators(training, sources),
            "steps": self._request.steps,
        }
        songs = [list(map(_identity, part)) for part in (fold.train, fold.valid)]
        # Beside the songs that it learns from, so that other papers find it too.
        homes = [each.folder for each in (*sources, *self._datasets.values()) if each.is_labelled]
        folder = (self._request.output or homes[0]) / "trained"
        key = cache_key(options, songs, version=1)
        path = folder / f"{training['method']}-{key[:8]}.safetensors"
        if path not in self._best_steps:
            used = {*fold.train, *fold.valid}
            self._best_steps[path] = train(
                training["method"],
                [source.folder for source in sources if used.intersection(source.songs)],
                path,
                songs=[song.name for song in fold.train],
                split="all",
                valid_songs=[song.name for song in fold.valid] or None,
                scratch=folder / "scratch",
                device=self._device,
                n_jobs=self._request.jobs,
                resume=True,
                progress=self._request.progress,
                **options,
            ).step
        return path


def _held_out_note(
    training: Training, folds: Sequence[Fold], sources: Sequence[Dataset], steps: int | None
) -> str:
    how = "fine-tuned from the shipped weights" if "init" in training else "trained"
    count = max(len(fold.train) + len(fold.valid) for fold in folds)
    names = " and ".join(source.name for source in sources)
    note = f"Held out: {training['method']} was {how} on {count} other songs of {names}"
    if "folds" in training:
        note += f" for each of {training['folds']} folds"
    if steps:
        note += f", for {steps} steps instead of its whole schedule"
    return f"{note}."


def _identity(song: SongFiles) -> list[object]:
    """Hashing all the audio would take minutes, and its size tells one recording from another."""
    size = song.audio.stat().st_size if song.audio else None
    return [song.name, size, file_digest(song.reference) if song.reference else None]

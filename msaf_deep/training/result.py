"""What a training run returns, and its summary in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import gt, lt
from pathlib import Path
from statistics import fmean

from .corpus import Corpus, song_names
from .held_out import means
from .progress import Progress

_FEW_SONGS = 10


@dataclass(frozen=True)
class TrainingResult:
    """What `train` returns. Printing it gives the command's summary.

    Attributes
    ----------
    method : str
    weights : Path or None
        The weight file. With `folds`, each fold has its own, and this is None.
    scores : dict
        The means of HR.5F, HR3F, PWF and ACC on the held-out songs, as far as the method and
        the references have them; otherwise the method's own score, as ``"validation"``.
        It is empty if no song was held out.
    held_out : tuple of str
        The songs of `scores`. Without `folds` they also chose the step, which flatters it a little.
    trained_on : tuple of str
        The training songs.
    step : int
        The step whose weights were kept. 0 means that fine-tuning did not beat the starting ones.
    before : dict
        In fine-tuning, the scores of step 0 on the validation songs.
    history : tuple
        For each validation, the step, the mean training loss and the validation score.
    folds : tuple of TrainingResult
        One for each fold, with the scores of the songs that it left out.
    estimations : Path or None
        With `folds`, the folder of every song's held-out estimation, for `run_collection`.
    """

    method: str
    weights: Path | None
    scores: Mapping[str, float]
    held_out: tuple[str, ...]
    trained_on: tuple[str, ...] = ()
    step: int = 0
    before: Mapping[str, float] = field(default_factory=dict)
    history: tuple[tuple[int, float, float], ...] = ()
    folds: tuple["TrainingResult", ...] = ()
    estimations: Path | None = None
    _summary: str = field(default="", repr=False)
    _advice: str = field(default="", repr=False)

    def __str__(self) -> str:
        if not self.folds:
            return self._summary + self._advice
        lines = [fold._summary for fold in self.folds]
        if self.scores:
            songs = _counted(len(self.held_out), "song")
            lines.append(f"On {songs}, each by the fold that never saw it: {_listed(self.scores)}")
        return "\n".join(lines)


def run_result(method: str, output: Path, corpus: Corpus, progress: Progress) -> TrainingResult:
    trained_on, advice = song_names(corpus.train), ""
    is_new = progress.best_step or progress.new_settings
    if is_new and (progress.held_out or not progress.before):
        advice = f"\nUse it with MSAF_DEEP_WEIGHTS_{method.upper()}={output}"
    return TrainingResult(
        method,
        output,
        means(progress.scores or {}),
        song_names(corpus.held_out),
        trained_on,
        progress.best_step,
        means(progress.before),
        tuple(progress.history),
        _summary="\n".join(_summary(output, len(trained_on), progress)),
        _advice=advice,
    )


def _summary(output: Path, songs: int, progress: Progress) -> Iterator[str]:
    yield (
        f"{output}: validation score {progress.best_score:.4f} at step {progress.best_step}, "
        f"from {_counted(songs, 'song')} in {progress.cpu_seconds / 60:.1f} CPU minutes."
    )
    held_out = _counted(progress.held_out, "held-out song")
    if progress.before:
        where = held_out if progress.held_out else "the training songs"
        yield f"Before and after fine-tuning, on {where}:"
        yield from _comparison(output, progress)
    if progress.scores and progress.scores.keys() - {"validation", *progress.before}:
        yield f"On {held_out}: {_listed(means(progress.scores))}"


def _comparison(output: Path, progress: Progress) -> Iterator[str]:
    for name, after in progress.after.items():
        before = progress.before[name]
        better, worse = sum(map(gt, after, before)), sum(map(lt, after, before))
        counts = f"  ({better} better, {worse} worse)" if len(before) > 1 else ""
        yield f"  {name:6} {fmean(before):.3f} -> {fmean(after):.3f}{counts}"
    if not progress.best_step:
        lost = f"Fine-tuning did not gain the {progress.needed_gain:.3f} that chance can give"
        if progress.new_settings:
            new = [f"{k}={v}" if v is not None else k for k, v in progress.new_settings.items()]
            yield f"{lost}, so {output} is step 0: the starting network with new {', '.join(new)}."
        else:
            yield f"{lost}, so {output} holds the starting weights. More songs may help."
    elif not progress.held_out:
        yield "No song was held out, so other music may fare worse. Add songs to find out."
    elif progress.held_out < _FEW_SONGS:
        yield "So few songs give a rough figure, and they chose the step; --folds gives a fair one."


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _listed(scores: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.3f}" for name, value in scores.items())

"""What every table, plot and report says about its rows."""

from collections import Counter
from collections.abc import Sequence

from ..output.cells import printable
from .confusion import IOU, Confusion, is_function_metric, pooled
from .protocols import lower_is_better
from .rows import SIGNIFICANCE, Row


def is_best(rows: Sequence[Row], row: Row, metric: str) -> bool:
    """Among two rows or more, to the three decimals that tables show."""
    means = {r.system: round(r.scores[metric].mean, 3) for r in rows if metric in r.scores}
    best = min if lower_is_better(metric) else max
    return len(means) > 1 and means.get(row.system) == best(means.values())


def notes(
    rows: Sequence[Row], metrics: Sequence[str], protocol: str, intervals: bool = True
) -> list[str]:
    """The protocol, how to read the figures, and the caveats."""
    lines = [printable(protocol)]
    if intervals:
        lines.append("Means, with 95% bootstrap intervals over songs.")
    if len(rows) > 1:
        lines.append(
            f"A star marks a difference from the first row: paired Wilcoxon test, "
            f"p < {SIGNIFICANCE} after Holm's correction over the table."
        )
    if any(metric not in row.scores for row in rows for metric in metrics):
        lines.append("A dash marks a metric that the system, or the references, cannot have.")
    return lines + caveats(rows, metrics)


def caveats(rows: Sequence[Row], metrics: Sequence[str]) -> list[str]:
    """What the means leave out, and what each system is."""
    lines = []
    if any(row.oracle for row in rows):
        lines.append("Oracle rows used the reference, to make a choice or as an input.")
    if any(metric.startswith(IOU) for metric in metrics):
        lines.append("An IoU pools the seconds of all songs.")
    systems: dict[str, list[str]] = {}
    for row in rows:
        systems.setdefault(row.description, []).append(row.system)
    described = [f"{' and '.join(names)} = {text}" for text, names in systems.items() if text]
    return [*lines, *map(printable, [*_undefined(rows), *_unnamed(rows, metrics), *described])]


def _undefined(rows: Sequence[Row]) -> list[str]:
    """The songs that a mean leaves out."""
    systems: dict[str, list[str]] = {}
    for row in rows:
        for metric in (name for name in row.scores if not name.startswith(IOU)):
            absent = row.scored - len({song.song for song in row.songs if metric in song.scores})
            if absent:
                fact = f"{metric} is undefined, and left out, on {absent} of {row.scored} songs"
                systems.setdefault(fact, []).append(row.system)
    return [
        f"{fact}." if len(names) == len(rows) else f"{fact} for {'; '.join(names)}."
        for fact, names in systems.items()
    ]


def _unnamed(rows: Sequence[Row], metrics: Sequence[str]) -> list[str]:
    """The references' time that function scores leave out."""
    songs = (song for row in rows for song in row.songs if song.confusion != Confusion())
    once = {(song.song, song.annotator): song.confusion for song in songs}
    total = pooled(once.values())
    unnamed = Counter(total.unnamed)
    if not unnamed or not any(map(is_function_metric, metrics)):
        return []
    share = unnamed.total() / (unnamed.total() + sum(total.seconds.values()))
    labels = ", ".join(repr(label) for label, _ in unnamed.most_common(3))
    return [f"Function scores leave out {share:.1%} of reference time, such as {labels}."]
